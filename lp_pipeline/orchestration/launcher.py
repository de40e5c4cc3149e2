"""Carry out a plan as Dagster runs in this process."""

import warnings
from collections.abc import Iterator
from datetime import date
from itertools import groupby

import dagster as dg

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.days import ONE_DAY
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.dagster_assets import stage_asset
from lp_pipeline.orchestration.planner import Partition
from lp_pipeline.orchestration.session import Session, planned_session
from lp_pipeline.site import Site
from lp_pipeline.store.files import digest

TABLES_JOB = "all_tables"
PLANNED_TAG = "lp/planned_for"
DAYS_A_RUN = 31


def table_definitions(site: Site, last_day: date | None = None) -> dg.Definitions:
    """The assets and their job. Partitions end yesterday, unless a later ``last_day`` is asked for."""
    days_past_yesterday = max(0, (last_day - site.yesterday).days) if last_day else 0
    partitions = dg.DailyPartitionsDefinition(
        start_date=str(site.settings.site.first_day),
        timezone=site.settings.site.timezone,
        end_offset=days_past_yesterday,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        warnings.simplefilter("ignore", dg.BetaWarning)
        assets = [stage_asset(stage, site, partitions) for stage in STAGES.values()]
    job = dg.define_asset_job(
        TABLES_JOB, description="Every table for the chosen days. Tag lp/force=true to redo fresh ones."
    )
    return dg.Definitions(assets=assets, jobs=[job], executor=dg.in_process_executor)


def _segments(plan: list[Partition]) -> Iterator[tuple[list[str], list[date]]]:
    """Consecutive days that need the same tables share a run, which is several times quicker than one each."""
    tables: list[str] = []
    days: list[date] = []
    for day, partitions in groupby(plan, key=lambda partition: partition[1]):
        needed = [table for table, _ in partitions]
        if days and (needed != tables or day != days[-1] + ONE_DAY or len(days) == DAYS_A_RUN):
            yield tables, days
            days = []
        tables = needed
        days.append(day)
    if days:
        yield tables, days


class Launcher:
    """Launches the runs of one session. The caller holds the store's lock."""

    def __init__(self, session: Session, instance: dg.DagsterInstance, last_day: date) -> None:
        self._session = session
        self._instance = instance
        self._site_tag = {PLANNED_TAG: digest(session.planner.site.root)}
        self._job = table_definitions(session.planner.site, last_day).resolve_job_def(TABLES_JOB)
        # We hold the lock, so any earlier run of this site that Dagster shows as unfinished was killed.
        unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
        for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags=self._site_tag)):
            instance.report_run_failed(run, "The process was stopped. A later run took up its work.")

    def launch(self, plan: list[Partition]) -> None:
        token = planned_session.set(self._session)
        try:
            for tables, days in _segments(plan):
                self._run(tables, days)
        finally:
            planned_session.reset(token)

    def _run(self, tables: list[str], days: list[date]) -> None:
        span = {"dagster/asset_partition_range_start": str(days[0]), "dagster/asset_partition_range_end": str(days[-1])}
        known_failures = len(self._session.failures)
        result = self._job.execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=self._instance,
            partition_key=str(days[0]) if len(days) == 1 else None,
            tags=self._site_tag | (span if len(days) > 1 else {}),
            asset_selection=[dg.AssetKey(table) for table in tables],
            raise_on_error=False,
        )
        errors = [event.step_failure_data.error for event in result.all_events if event.is_step_failure]
        if any(error and error.cls_name == "DagsterExecutionInterruptedError" for error in errors):
            raise KeyboardInterrupt
        has_new_failure = len(self._session.failures) > known_failures
        has_held_day = any(self._session.planner.is_held(day) for day in days)
        is_explained = has_new_failure or has_held_day
        if not result.success and not is_explained:
            cause = errors[0].message.strip() if errors and errors[0] else Message("run.see_dagster")
            self._session.failures.append(Message("run.failed", first=days[0], last=days[-1], cause=cause))
