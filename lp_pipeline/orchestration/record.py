"""Keep Dagster's record of a site in line with the store, with as few events as that takes."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import cached_property
from itertools import chain
from typing import TypeAlias

import dagster as dg

from lp_pipeline.assets.checks import CHECKS, COMPLETENESS, Check, Finding
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import GRID_READINGS, READINGS
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.messages import Message
from lp_pipeline.orchestration import events
from lp_pipeline.orchestration.instance import HomeNotes
from lp_pipeline.orchestration.lineage import LAST_NIGHT, file_asset
from lp_pipeline.orchestration.names import PLANNED_TAG, RECORD_JOB, Names
from lp_pipeline.orchestration.orphans import showing_life
from lp_pipeline.orchestration.planner import Partition, Planner, all_tables
from lp_pipeline.orchestration.settled import store_state
from lp_pipeline.progress import Progress
from lp_pipeline.store.files import digest

EVENTS_A_PAGE = 2000
PASSED = "SUCCEEDED"
FAILED = "FAILED"

Event: TypeAlias = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation
Tags: TypeAlias = dict[str, str]
CheckResults: TypeAlias = dict[tuple[str, str | None], str]
"""By the check's name and the day."""


def _newest_tags(fetch: Callable[..., dg.EventRecordsResult], key: dg.AssetKey) -> dict[str, Tags]:
    """The tags of each partition's newest event."""
    newest: dict[str, Tags] = {}
    cursor = None
    while True:
        page = fetch(key, limit=EVENTS_A_PAGE, cursor=cursor)
        for record in page.records:
            event = record.asset_materialization or record.asset_observation
            if event and event.partition:
                newest.setdefault(event.partition, dict(event.tags or {}))
        if not page.has_more:
            return newest
        cursor = page.cursor


def events_state(instance: dg.DagsterInstance, names: Names) -> str:
    """A hash of each day's newest event. It changes if someone wipes a table, reports a day or deletes a run."""
    newest = []
    for table in STAGES:
        key = dg.AssetKey(names.path(table))
        ids = instance.get_latest_storage_id_by_partition(key, dg.DagsterEventType.ASSET_MATERIALIZATION)
        newest.append(sorted(ids.items()))
    return digest(newest)


class Record:
    """What Dagster believes about a site. The caller holds the store's lock, and logs every event that it is given."""

    def __init__(self, planner: Planner, instance: dg.DagsterInstance, names: Names) -> None:
        self.instance = instance
        self.names = names
        self._planner = planner
        self._notes = HomeNotes(instance.root_directory, names)

    def _key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey(self.names.path(asset))

    @cached_property
    def _tables(self) -> dict[str, dict[str, Tags]]:
        """For each table and day that Dagster shows as materialized, its versions."""
        return {table: _newest_tags(self.instance.fetch_materializations, self._key(table)) for table in STAGES}

    def materialization(self, partition: Partition, was_built: bool) -> dg.AssetMaterialization:
        table, day = partition
        event = events.materialization(self._planner, partition, self.names, was_built)
        self._tables[table][str(day)] = dict(event.tags or {})
        return event

    def evaluations(self, partition: Partition, findings: list[Finding]) -> list[dg.AssetCheckEvaluation]:
        """What the checks found. Log these after the partition's materialization, to which they point."""
        if not findings:
            return []
        table, day = partition
        that_day = dg.AssetRecordsFilter(self._key(table), asset_partitions=[str(day)])
        checked = next(iter(self.instance.fetch_materializations(that_day, limit=1).records), None)
        return [events.check_evaluation(partition, finding, self.names, checked) for finding in findings]

    def expect_own_event(self, partition: Partition) -> None:
        """Dagster is about to log a materialization of its own, whose versions will need putting right."""
        table, day = partition
        self._tables[table][str(day)] = {}

    def before_building(self) -> Iterator[Event]:
        """What the inbox brought. Days that are gone are erased now, so that this run's events outlive the wipe."""
        self._notes.claim_for(self._planner.site.root)
        self._notes.note_recorded("")
        self._erase_unless(self._planner.belongs)
        yield from self._reference_files()
        yield from self._delivered(READINGS, self._planner.site.readings.days)
        yield from self._delivered(GRID_READINGS, self._planner.site.grid_readings.days)

    def after_building(self, progress: Progress) -> Iterator[Event]:
        """Whatever else Dagster has wrong: days that it never saw, and days that became stale or stopped being so."""
        planner = self._planner
        self._erase_unless(planner.is_stored)
        stored = filter(planner.is_stored, all_tables(planner.days))
        wrong = [partition for partition in stored if not self._is_right(partition)]
        if wrong:
            progress.start_chore(Message("run.updating_dagster"), len(wrong))
        for partition in wrong:
            progress.begin("Dagster")
            yield self.materialization(partition, was_built=False)
            progress.advance()
        for table in CHECKS:
            yield from self._checks_that_may_fail(table)
        yield from self._last_night()
        self._notes.note_events(events_state(self.instance, self.names))
        self._notes.note_recorded(store_state(planner))

    def report(self, new_events: Iterator[Event]) -> None:
        """Log events that belong to no run."""
        for event in new_events:
            if isinstance(event, dg.AssetCheckEvaluation):
                # Outside a run, Dagster's storage refuses a second result for the same check and day.
                self._log_in_a_run(chain([event], new_events))
                return
            self.instance.report_runless_asset_event(event)

    def _log_in_a_run(self, new_events: Iterator[Event]) -> None:
        @dg.op(name=self.names.of("log_checks"), out={})
        def log_checks(context: dg.OpExecutionContext) -> Iterator[Event]:
            with showing_life(context, self.names):
                yield from new_events

        graph = dg.GraphDefinition(self.names.of(RECORD_JOB), node_defs=[log_checks])
        graph.to_job(executor_def=dg.in_process_executor).execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=self.instance,
            tags={PLANNED_TAG: digest(self._planner.site.root)},
        )

    def _is_right(self, partition: Partition) -> bool:
        table, day = partition
        return self._tables[table].get(str(day)) == events.version_tags(self._planner, partition, self.names)

    def _erase_unless(self, is_kept: Callable[[Partition], bool]) -> None:
        """Dagster can't forget one day of an asset. So it forgets them all, and is told the others again.

        Curves that retention has deleted are left, or that would happen every night.
        """
        for table, recorded in self._tables.items():
            open_days = (day for day in map(date.fromisoformat, recorded) if not self._planner.is_closed(day))
            if not all(is_kept((table, day)) for day in open_days):
                self.instance.wipe_assets([self._key(table)])
                recorded.clear()

    def _checks_that_may_fail(self, table: str) -> Iterator[Event]:
        """Results that Dagster lacks or has wrong. A stored partition has passed every check that would withhold it."""
        checks = [check for check in CHECKS[table] if check.effect != "withhold"]
        if not checks:
            return
        keys = [dg.AssetCheckKey(self._key(table), check.name) for check in checks]
        shown = {
            (result.check_key.name, result.partition_key): result.latest_execution_status.value
            for result in self.instance.event_log_storage.get_asset_check_partition_info(keys)
            if result.is_current
        }
        for day in self._planner.days:
            subject = self._planner.subject((table, day))
            if subject is None or not self._planner.is_stored((table, day)):
                continue
            findings = [check.run(subject) for check in checks if self._is_amiss(check, day, shown)]
            yield from self.evaluations((table, day), findings)

    def _is_amiss(self, check: Check, day: date, shown: CheckResults) -> bool:
        result = shown.get((check.name, str(day)))
        if check is COMPLETENESS:  # the settings can release a held day without its curves being built again
            return result != (FAILED if self._planner.is_held(day) else PASSED)
        return result not in (PASSED, FAILED)

    def _delivered(self, source: str, days: list[date]) -> Iterator[Event]:
        observed = _newest_tags(self.instance.fetch_observations, self._key(source))
        for day in sorted({*days, *map(date.fromisoformat, observed)}):
            event = events.observation(self._planner, source, day, self.names)
            if observed.get(str(day)) != event.tags:
                yield event

    def _last_noted(self, asset: str, name: str) -> object:
        """One value from the metadata of an asset's newest materialization."""
        entry = self.instance.get_latest_materialization_event(self._key(asset))
        event = entry.asset_materialization if entry else None
        return event.metadata[name].value if event and name in event.metadata else None

    def _reference_files(self) -> Iterator[Event]:
        hashes = self._planner.site.references.hashes
        for name in SPECS:
            asset = file_asset(name)
            if self._last_noted(asset, "sha256") == hashes.get(name):
                continue
            if name in hashes:
                yield dg.AssetMaterialization(self._key(asset), metadata={"sha256": hashes[name]})
            else:
                self.instance.wipe_assets([self._key(asset)])

    def _last_night(self) -> Iterator[Event]:
        yesterday = self._planner.site.yesterday
        report = ("reports", yesterday)
        is_done = self._planner.is_stored(report) and not self._planner.is_pending(report)
        if is_done and self._last_noted(LAST_NIGHT, "day") != str(yesterday):
            yield dg.AssetMaterialization(self._key(LAST_NIGHT), metadata={"day": str(yesterday)})
