"""Carry out a plan as Dagster runs in this process."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import dagster as dg

from lp_pipeline.days import ONE_DAY
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.dagster_assets import table_definitions
from lp_pipeline.orchestration.names import PLANNED_TAG, STARTED_BY_TAG, TABLES_JOB, TABLES_STEP
from lp_pipeline.orchestration.planner import Partition
from lp_pipeline.orchestration.record import Record
from lp_pipeline.orchestration.resource import SiteInSession
from lp_pipeline.orchestration.session import Session
from lp_pipeline.store.files import digest

DAYS_A_RUN = 31


@dataclass
class _Stretch:
    """Consecutive days that need the same work. They share a run, which is several times quicker than one each."""

    tables: list[str]
    force: bool
    days: list[date]

    def runs_on_into(self, other: "_Stretch") -> bool:
        is_same_work = self.tables == other.tables and self.force == other.force
        return is_same_work and other.days[0] == self.days[-1] + ONE_DAY and len(self.days) < DAYS_A_RUN


def _stretches(plan: list[Partition], forced_days: Collection[date]) -> Iterator[_Stretch]:
    stretch = None
    for day, partitions in groupby(plan, key=lambda partition: partition[1]):
        following = _Stretch([table for table, _ in partitions], day in forced_days, [day])
        if stretch and stretch.runs_on_into(following):
            stretch.days.append(day)
            continue
        if stretch:
            yield stretch
        stretch = following
    if stretch:
        yield stretch


class Launcher:
    """Launches the runs of one session. ``started_by`` is the id of the Dagster run that the session is part of."""

    def __init__(self, session: Session, record: Record, last_day: date, started_by: str | None) -> None:
        site = session.planner.site
        self._session = session
        self._record = record
        self._names = record.names
        definitions = table_definitions(site, self._names, SiteInSession(session, record), last_day)
        self._job = definitions.resolve_job_def(self._names.of(TABLES_JOB))
        self._tags = {PLANNED_TAG: digest(site.root)}
        if started_by:
            self._tags[STARTED_BY_TAG] = started_by

    def launch(self, plan: list[Partition], forced_days: Collection[date]) -> None:
        for stretch in _stretches(plan, forced_days):
            self._run(stretch)

    def _run(self, stretch: _Stretch) -> None:
        first = stretch.days[0]
        last = stretch.days[-1]
        span = {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}
        config = {"force": stretch.force, "keep_older_versions": True}
        failures = self._session.outcome.failures
        known_failures = len(failures)
        result = self._job.execute_in_process(
            run_config={
                "ops": {self._names.of(TABLES_STEP): {"config": config}},
                "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
            },
            instance=self._record.instance,
            partition_key=str(first) if first == last else None,
            tags=self._tags if first == last else self._tags | span,
            asset_selection=[dg.AssetKey(self._names.path(table)) for table in stretch.tables],
            raise_on_error=False,
        )
        errors = [event.step_failure_data.error for event in result.all_events if event.is_step_failure]
        if any(error and error.cls_name == "DagsterExecutionInterruptedError" for error in errors):
            raise KeyboardInterrupt
        if not result.success and len(failures) == known_failures:
            error = errors[0] if errors else None
            cause = (error.cause or error).message.strip() if error else Message("run.see_dagster")
            failures.append(Message("run.failed", first=first, last=last, cause=cause))
