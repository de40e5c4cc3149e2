"""The nightly schedule and the inbox sensor. Both launch the job that does what ``lp-pipeline run`` does."""

import json
import time
from pathlib import Path

import dagster as dg

from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import open_or_alert, send_alert
from lp_pipeline.orchestration.names import CATCH_UP_JOB, NIGHTLY_TAG, NO_RETRY_TAG, RECORD_JOB, SITE_RESOURCE, Names
from lp_pipeline.orchestration.orphans import showing_life
from lp_pipeline.orchestration.resource import LogProgress, already_alerted, site_of
from lp_pipeline.orchestration.run import CallingRun, bring_up_to_date, update_record
from lp_pipeline.settings import Operations
from lp_pipeline.site import Site
from lp_pipeline.store.files import digest

SENSOR_SECONDS = 30


def _catch_up(context: dg.OpExecutionContext, names: Names) -> None:
    site = site_of(context, names).open()
    caller = CallingRun(context.instance, names, context.run.run_id)
    outcome = bring_up_to_date(site, progress=LogProgress(context), caller=caller)
    context.log.info(f"Took in {len(outcome.taken_in)} files and built {len(outcome.built)} partitions.")
    for message in (*outcome.messages, *outcome.mishaps, *outcome.problems):
        context.log.warning(str(message))
    problems = outcome.new_problems
    is_nightly = NIGHTLY_TAG in context.run.tags or "dagster/schedule_name" in context.run.tags
    if is_nightly and site.yesterday not in outcome.days and not site.settings.site.synthetic:
        no_readings = Message("run.no_readings_last_night", day=site.yesterday)
        problems.append(no_readings)
        if trouble := send_alert(site.root, [no_readings]):
            context.log.error(str(trouble))
    if problems and not outcome.unbuilt:
        context.instance.add_run_tags(context.run.run_id, {NO_RETRY_TAG: context.run.run_id})
    if problems:
        raise dg.Failure("\n".join(map(str, problems)))


def catch_up_job(names: Names) -> dg.JobDefinition:
    @dg.op(name=names.of("take_in_and_rebuild"), required_resource_keys={names.of(SITE_RESOURCE)})
    def take_in_and_rebuild(context: dg.OpExecutionContext) -> None:
        """Takes in new files, then launches a run for each stretch of stale days."""
        with showing_life(context, names), already_alerted(context):
            _catch_up(context, names)

    @dg.job(name=names.of(CATCH_UP_JOB), executor_def=dg.in_process_executor)
    def catch_up() -> None:
        """The same as `lp-pipeline run`."""
        take_in_and_rebuild()

    return catch_up


def record_job(names: Names) -> dg.JobDefinition:
    @dg.op(name=names.of("compare_with_store"), required_resource_keys={names.of(SITE_RESOURCE)})
    def compare_with_store(context: dg.OpExecutionContext) -> None:
        """Logs each day that Dagster has wrong."""
        with showing_life(context, names):
            caller = CallingRun(context.instance, names, context.run.run_id)
            update_record(site_of(context, names).open(), LogProgress(context), caller)

    @dg.job(name=names.of(RECORD_JOB), executor_def=dg.in_process_executor)
    def update() -> None:
        """Brings Dagster's record into line with `lp-pipeline status`. It builds nothing."""
        compare_with_store()

    return update


def nightly_schedule(site: Site, names: Names, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    hour, minute = site.settings.operations.nightly_hour_and_minute
    return dg.ScheduleDefinition(
        name=names.of("nightly"),
        job=job,
        cron_schedule=f"{minute} {hour} * * *",
        execution_timezone=site.settings.site.timezone,
        tags={NIGHTLY_TAG: "true"},
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Brings every day up to yesterday up to date.",
    )


def sensor_seconds(operations: Operations) -> int:
    return min(SENSOR_SECONDS, operations.settle_seconds)


def open_in_sensor(root: Path, context: dg.SensorEvaluationContext) -> Site:
    """A fault in the settings fails the tick, which the UI shows, and raises one alert."""
    try:
        return open_or_alert(root)
    except Exception as error:
        for note in getattr(error, "__notes__", ()):
            context.log.error(note)
        raise


def inbox_decision(site: Site, cursor: str | None, now: float) -> tuple[dg.RunRequest | dg.SkipReason, str]:
    """Whether to run, and the new cursor. A run starts once the waiting files' sizes and times stop changing.

    The cursor holds their fingerprint and when it was first seen. The wait is timed on our own clock, because a
    copy may keep its source's old modification time.
    """
    waiting = site.files_waiting()
    if not waiting:
        return dg.SkipReason("No new files."), ""
    sizes_and_times = [(file.name, file.size, file.modified_ns) for file in waiting]
    state = digest(sizes_and_times, site.settings.model_dump_json())
    unchanged_since = now
    if cursor:
        last_state, first_seen = json.loads(cursor)
        if last_state == state:
            unchanged_since = first_seen
    cursor = json.dumps([state, unchanged_since])
    if now - unchanged_since < site.settings.operations.settle_seconds:
        return dg.SkipReason(f"Waiting for {len(waiting)} files to stop changing."), cursor
    return dg.RunRequest(run_key=f"{state}-{unchanged_since}"), cursor


def inbox_sensor(site: Site, names: Names, job: dg.JobDefinition) -> dg.SensorDefinition:
    root = site.root

    @dg.sensor(
        name=names.of("inbox"),
        job=job,
        minimum_interval_seconds=sensor_seconds(site.settings.operations),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Takes in new or changed files once they have stopped growing.",
    )
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        decision, cursor = inbox_decision(open_in_sensor(root, context), context.cursor, time.time())
        context.update_cursor(cursor)
        return decision

    return inbox
