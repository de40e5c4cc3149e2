"""The nightly schedule and the inbox sensor. Both launch the job that does what ``lp-pipeline run`` does."""

import json
import time
from pathlib import Path

import dagster as dg

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import send_alert
from lp_pipeline.orchestration.launcher import table_definitions
from lp_pipeline.orchestration.run import bring_up_to_date
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline.store.files import digest

CATCH_UP_JOB = "catch_up"
SENSOR_SECONDS = 30


class _LogProgress(Progress):
    def __init__(self, context: dg.OpExecutionContext) -> None:
        self._log = context.log

    def start(self, task: Message | str, total: int) -> None:
        self._log.info(f"{task}: {total}")

    def say(self, message: Message | str) -> None:
        self._log.info(str(message))


def _catch_up_job(root: Path) -> dg.JobDefinition:
    @dg.op(description="Takes in new files, then launches a run for each stretch of stale days.")
    def take_in_and_rebuild(context: dg.OpExecutionContext) -> None:
        try:
            site = Site.open(root)
            outcome = bring_up_to_date(site, progress=_LogProgress(context), instance=context.instance)
        except UserError as error:
            raise dg.Failure(str(error)) from None
        context.log.info(f"Took in {len(outcome.taken_in)} files and built {len(outcome.built)} partitions.")
        for message in outcome.messages + outcome.problems:
            context.log.warning(str(message))
        problems = outcome.new_problems
        yesterday = site.yesterday
        is_nightly = "dagster/schedule_name" in context.run.tags
        if is_nightly and yesterday not in outcome.days and not site.settings.site.synthetic:
            no_readings = Message("run.no_readings_last_night", day=yesterday)
            problems.append(no_readings)
            send_alert(site, [no_readings])
        if problems:
            raise dg.Failure("\n".join(map(str, problems)))

    @dg.job(name=CATCH_UP_JOB, description="The same as `lp-pipeline run`.", executor_def=dg.in_process_executor)
    def catch_up() -> None:
        take_in_and_rebuild()

    return catch_up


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


def site_definitions(site: Site) -> dg.Definitions:
    root = site.root
    operations = site.settings.operations
    job = _catch_up_job(site.root)
    hour, minute = map(int, operations.nightly_at.split(":"))
    schedule = dg.ScheduleDefinition(
        name="nightly",
        job=job,
        cron_schedule=f"{minute} {hour} * * *",
        execution_timezone=site.settings.site.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Brings every day up to yesterday up to date.",
    )

    @dg.sensor(
        job=job,
        minimum_interval_seconds=min(SENSOR_SECONDS, operations.settle_seconds),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Takes in new or changed files once they have stopped growing.",
    )
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        decision, cursor = inbox_decision(Site.open(root), context.cursor, time.time())
        context.update_cursor(cursor)
        return decision

    return dg.Definitions.merge(
        table_definitions(site), dg.Definitions(jobs=[job], schedules=[schedule], sensors=[inbox])
    )
