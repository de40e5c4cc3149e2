"""One turn at writing to a site. The command line, the schedule, the sensor and the UI all build through here."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import groupby, starmap
from typing import NamedTuple

from lp_pipeline.assets.checks import Finding, completeness
from lp_pipeline.assets.graph import METER_TABLES
from lp_pipeline.assets.stage import MapBatches
from lp_pipeline.errors import describe_error
from lp_pipeline.ingest.intake import Spread
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import alert_on, send_alert
from lp_pipeline.orchestration.builder import CheckFailed, blocked_by_references, refresh_partition, stage_job
from lp_pipeline.orchestration.compiling import watching_compilation
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.failures import clear_failure, record_failure
from lp_pipeline.orchestration.lanes import STAGES_AT_ONCE, Begun, import_what_stages_will, side_by_side
from lp_pipeline.orchestration.planner import Partition, Planner, in_build_order
from lp_pipeline.orchestration.preparation import prepare
from lp_pipeline.progress import Progress
from lp_pipeline.report.day import Day
from lp_pipeline.report.held import write_held_report
from lp_pipeline.site import Site
from lp_pipeline.store.catalog import refresh_warehouse
from lp_pipeline.store.ledger import Delivery, refusal_messages

FAILURES_A_TABLE = 3
"""A table that fails this often has a fault that is not one day's, and is not tried on further days."""


@dataclass
class Outcome:
    """What a session did, and what went wrong."""

    planner: Planner
    """The store as the session left it."""
    taken_in: list[Delivery]
    messages: list[Message]
    new_doubts: list[Message] = field(default_factory=list)
    days: list[date] = field(default_factory=list)
    """The days asked for that have readings."""
    built: list[Partition] = field(default_factory=list)
    unbuilt: set[Partition] = field(default_factory=set)
    """The partitions that failed, and those that read them."""
    failures: list[Message] = field(default_factory=list)
    mishaps: list[Message] = field(default_factory=list)
    """Dead runs, and a night without readings. They call for an alert, but are no failure of this run."""

    def held(self, days: Iterable[date]) -> list[Message]:
        """Why each of these days that is held back was."""
        reasons = []
        for day in days:
            if not self.planner.is_held(day) or self.planner.is_closed(day):
                continue
            if curves := self.planner.subject(("clean_curves", day)):
                _, finding = completeness(curves)
                reasons.append(Message("run.day_incomplete", day=day, finding=finding))
        return reasons

    @property
    def problems(self) -> list[Message]:
        """Every refused or unconfirmed file, held day and failure, including those from earlier runs."""
        refusals = refusal_messages(self.planner.site.ledger.refused())
        return [*refusals, *self.planner.site.history.unconfirmed(), *self.held(self.days), *self.failures]

    @property
    def new_problems(self) -> list[Message]:
        """What this session found, so that an old refusal doesn't raise the alarm every night."""
        cleaned = [day for table, day in self.built if table == "clean_curves"]
        return [*refusal_messages(self.taken_in), *self.new_doubts, *self.held(cleaned), *self.failures]


class Attempt(NamedTuple):
    """What became of one partition."""

    partition: Partition
    findings: list[Finding] | None = None
    """What its checks found, or None if the stage did not run."""
    error: Exception | None = None


class Session:
    """Made by ``open_session``, which holds the store's lock for as long as it is used."""

    def __init__(
        self, outcome: Outcome, progress: Progress, start_workers: Callable[[], MapBatches], lanes: Executor
    ) -> None:
        self.outcome = outcome
        self.planner = outcome.planner
        self.progress = progress
        self.start_workers = start_workers
        """Starts the threads, or connects to the cluster, once. A session with nothing to build needs neither."""
        self._lanes = lanes
        self._failures_by_table: Counter[str] = Counter()
        self._failed_days: set[date] = set()

    def build(self, wanted: Iterable[Partition], redo: Collection[Partition]) -> Iterator[Attempt]:
        """Bring partitions up to date, each after whatever it reads. Those in ``redo`` are built even if fresh.

        A failure stops only what reads the failed partition. Nothing is yielded for those.
        """
        for partition, begun in self._in_turn(wanted, redo):
            table, day = partition
            is_forced = partition in redo
            self.progress.begin(f"{table} {day}")
            if self._can_try(partition):
                for needed in self.planner.plan([partition], is_forced):
                    if needed != partition and self._can_try(needed):
                        yield self._try(needed, force=False)
            if self._can_try(partition) and (is_forced or not self.planner.is_left_out(partition)):
                yield self._try(partition, is_forced, begun)
            self.progress.advance()

    def _in_turn(
        self, wanted: Iterable[Partition], redo: Collection[Partition]
    ) -> Iterator[tuple[Partition, Begun | None]]:
        """In the order of building, until a day turns out to be large."""

        def may_begin(partition: Partition) -> bool:
            if self.outcome.unbuilt or self.planner.blocking_references or not self.planner.belongs(partition):
                return False
            return self.planner.plan([partition], partition in redo) == [partition]

        def begin(partition: Partition) -> Begun:
            if not self.planner.site.settings.compute.scheduler:
                import_what_stages_will()
            return self._lanes.submit(stage_job(self.planner, partition, self.start_workers()))

        for day, partitions in groupby(in_build_order(wanted), key=lambda partition: partition[1]):
            waiting = list(partitions)
            while waiting and not self._is_worth_sharing(day):
                yield waiting.pop(0), None
            yield from side_by_side(self.planner, waiting, may_begin, begin)

    def _is_worth_sharing(self, day: date) -> bool:
        """A small day's stages spend their time in Python, where threads would only take turns."""
        raw = self.planner.provenance(("raw_readings", day))
        return raw is not None and raw.in_parts and self.planner.site.settings.compute.threads != 1

    def _can_try(self, partition: Partition) -> bool:
        table, _ = partition
        if self.planner.blocking_references and table not in METER_TABLES:
            blocked = blocked_by_references(self.planner)
            if blocked not in self.outcome.failures:
                self.outcome.failures.append(blocked)
            return False
        unbuilt = self.outcome.unbuilt
        if not unbuilt:
            return True
        is_given_up = self._failures_by_table[table] >= FAILURES_A_TABLE
        if is_given_up or not unbuilt.isdisjoint(self.planner.needs(partition)):
            unbuilt.add(partition)
        return partition not in unbuilt

    def _try(self, partition: Partition, force: bool, begun: Begun | None = None) -> Attempt:
        table, day = partition
        store = self.planner.site.store
        map_batches = self.start_workers()
        try:
            findings = refresh_partition(self.planner, partition, map_batches, force, begun.result if begun else None)
        except Exception as error:
            failure = Message("run.table_failed", table=table, day=day, cause=describe_error(error))
            self.outcome.failures.append(failure)
            self.outcome.unbuilt.add(partition)
            self._failures_by_table[table] += 1
            if day not in self._failed_days:  # the first is the nearest to the cause
                record_failure(store, day, failure)
            self._failed_days.add(day)
            return Attempt(partition, error.findings if isinstance(error, CheckFailed) else None, error)
        if findings is not None:
            self.outcome.built.append(partition)
            if day not in self._failed_days:
                clear_failure(store, day)
        return Attempt(partition, findings)


def _report_held_days(outcome: Outcome) -> None:
    """A held day has no morning report, so a short one that says why takes its place."""
    planner = outcome.planner
    site = planner.site
    unpublished = set(site.store.days("clean_curves")) - set(site.store.days("reports"))
    for day in sorted(unpublished):
        if planner.is_closed(day) or not planner.is_held(day):
            continue
        page = site.reports / f"{day}.html"
        if not page.exists() or ("clean_curves", day) in outcome.built:
            (why,) = outcome.held([day])
            write_held_report(page, Day(site, day), why)
            outcome.messages.append(Message("run.held_report", day=day, page=page))


def _file_spread(site: Site, start_workers: Callable[[], MapBatches]) -> Spread:
    """A cluster reads several files at once. One machine reads one at a time, which already keeps its cores busy."""
    if not site.settings.compute.scheduler:
        return starmap
    return lambda function, jobs: start_workers()(function, jobs)


@contextmanager
def open_session(site: Site, last_day: date, progress: Progress) -> Iterator[Session]:
    """Lock the store and take in the inbox, with readings up to ``last_day``. Afterwards, alert on what went wrong."""
    outcome = None
    try:
        with ExitStack() as cleanup:
            cleanup.enter_context(site.store.writing(lambda: progress.say(Message("run.waiting_for_lock"))))
            cleanup.enter_context(watching_compilation(progress))
            # The workers stop first, which ends any stage that an interrupt has left running.
            lanes = cleanup.enter_context(ThreadPoolExecutor(STAGES_AT_ONCE))
            start_workers = cache(lambda: cleanup.enter_context(batch_runner(site.settings.compute)))
            planner, intake = prepare(site, last_day, progress, _file_spread(site, start_workers))
            outcome = Outcome(planner, intake.taken_in, list(intake.messages), intake.new_doubts)
            refresh_warehouse(site.store)
            yield Session(outcome, progress, start_workers, lanes)
            _report_held_days(outcome)
    except Exception as error:
        alert_on(error, site.root, [*outcome.mishaps, *outcome.new_problems] if outcome else [])
        raise
    if trouble := send_alert(site.root, [*outcome.mishaps, *outcome.new_problems]):
        outcome.messages.append(trouble)
