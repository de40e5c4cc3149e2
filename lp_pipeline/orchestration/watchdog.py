"""The sensors that notice what a run can't report itself: that it died, or that Dagster's record is behind."""

import time

import dagster as dg

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import open_or_alert, send_alert
from lp_pipeline.orchestration.automation import open_in_sensor, sensor_seconds
from lp_pipeline.orchestration.instance import HomeNotes
from lp_pipeline.orchestration.names import (
    ALERTED_TAG,
    ATTEMPT_TAG,
    CATCH_UP_JOB,
    NIGHTLY_TAG,
    NO_RETRY_TAG,
    PLANNED_TAG,
    RECORD_JOB,
    Names,
)
from lp_pipeline.orchestration.orphans import fail_orphans, is_our_run, unfinished_runs
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.record import events_state
from lp_pipeline.orchestration.settled import store_state
from lp_pipeline.site import Site
from lp_pipeline.store.store import is_locked

MOST_ATTEMPTS = 3


def _attempt(run: dg.DagsterRun) -> int:
    return int(run.tags.get(ATTEMPT_TAG, 1))


def _failure_message(context: dg.RunFailureSensorContext, names: Names) -> Message:
    run = context.dagster_run
    errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
    causes = [(error.cause or error).message.strip() for error in errors if error]
    cause = causes[0] if causes else Message("run.process_died")
    if run.job_name != names.of(CATCH_UP_JOB):
        next_step = Message("run.launch_again")
    elif _attempt(run) < MOST_ATTEMPTS:
        next_step = Message("run.will_retry")
    else:
        next_step = Message("run.no_more_retries", attempts=MOST_ATTEMPTS)
    return Message("run.died", run=run.run_id[:8], cause=cause, next_step=next_step)


def failure_sensor(site: Site, names: Names) -> dg.SensorDefinition:
    root = site.root

    @dg.run_failure_sensor(
        name=names.of("run_failed"),
        monitor_all_code_locations=True,
        minimum_interval_seconds=sensor_seconds(site.settings.operations),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Sends an alert about each of the site's failed runs that could not send its own.",
    )
    def run_failed(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        # The session that launches runs in its own process speaks for them.
        is_planned = PLANNED_TAG in run.tags and run.remote_job_origin is None
        if not is_our_run(run, names) or is_planned or run.tags.get(ALERTED_TAG) == run.run_id:
            return
        try:
            open_or_alert(root)
        except UserError:
            return  # that is why the run failed, and it has its own alert
        if trouble := send_alert(root, [_failure_message(context, names)]):
            context.log.error(str(trouble))

    return run_failed


def _retry(site: Site, instance: dg.DagsterInstance, names: Names) -> dg.RunRequest | None:
    """Another try, if the newest catch_up run died or could not build a table. Each waits longer than the last."""
    job_name = names.of(CATCH_UP_JOB)
    for newest in instance.get_run_records(dg.RunsFilter(job_name=job_name), limit=1):
        run = newest.dagster_run
        attempt = _attempt(run)
        is_hopeless = run.tags.get(NO_RETRY_TAG) == run.run_id
        if run.status != dg.DagsterRunStatus.FAILURE or is_hopeless or attempt >= MOST_ATTEMPTS:
            return None
        waited_seconds = time.time() - newest.update_timestamp.timestamp()
        if waited_seconds < attempt * site.settings.operations.settle_seconds:
            return None
        tags = {ATTEMPT_TAG: str(attempt + 1)}
        if NIGHTLY_TAG in run.tags:
            tags[NIGHTLY_TAG] = "true"
        return dg.RunRequest(run_key=f"retry-{run.run_id}", job_name=job_name, tags=tags)
    return None


def _watch(context: dg.SensorEvaluationContext, site: Site, names: Names) -> dg.RunRequest | dg.SkipReason:
    instance = context.instance
    notes = HomeNotes(instance.root_directory, names)
    notes.claim_for(site.root)
    orphans = fail_orphans(instance, names, site.store.lock_file)
    if orphans and (trouble := send_alert(site.root, orphans)):
        context.log.error(str(trouble))
    if unfinished_runs(instance, names) or is_locked(site.store.lock_file):
        return dg.SkipReason("A run is under way.")
    if retry := _retry(site, instance, names):
        return retry
    stored = store_state(Planner(site))
    logged = events_state(instance, names)
    if not site.ledger.deliveries or (notes.is_recorded(stored) and notes.has_same_events(logged)):
        context.update_cursor("")
    elif context.cursor != stored + logged:
        # The cursor keeps a job that fails from being launched for ever.
        context.update_cursor(stored + logged)
        return dg.RunRequest(job_name=names.of(RECORD_JOB))
    return dg.SkipReason("Nothing to retry or to record.")


def watchdog_sensor(site: Site, names: Names, jobs: list[dg.JobDefinition]) -> dg.SensorDefinition:
    root = site.root

    @dg.sensor(
        name=names.of("watchdog"),
        jobs=jobs,
        minimum_interval_seconds=sensor_seconds(site.settings.operations),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Fails runs whose process is gone, retries catch_up, and keeps the record in line with the store.",
    )
    def watchdog(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        return _watch(context, open_in_sensor(root, context), names)

    return watchdog
