"""Which partitions are stale. The command line, the schedule, the sensor and the UI all ask here.

A partition is fresh while the inputs that it recorded still have the fingerprint that it recorded, and its day's
master data and settings the same revision. The stage's version is no input, so a new release rewrites nothing until a
day is forced.
"""

from collections.abc import Iterable
from datetime import date
from functools import cached_property

from lp_pipeline.assets.checks import Subject, is_held
from lp_pipeline.assets.graph import METER_TABLES, STAGES
from lp_pipeline.assets.stage import EVENTS, MASTER_DATA, PAYMENTS, POOLS, READINGS, REVIEWS
from lp_pipeline.days import days_between
from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.site import Site
from lp_pipeline.site.billing.months import named_pool
from lp_pipeline.site.reviews import MeterReviews
from lp_pipeline.store import issued
from lp_pipeline.store.files import digest
from lp_pipeline.store.ledger import Delivery
from lp_pipeline.store.provenance import Input, Provenance
from lp_pipeline.store.registry.response import DR_PAYMENTS

Partition = tuple[str, date]
ESSENTIAL_REFERENCES = {"customers", "meters", "calendar"}
LAST_TABLE = "reports"
CURVE_TABLES = ("raw_readings", "meter_weeks", "meter_repairs", "clean_curves", "customer_curves", "typical_days")
"""The large tables, whose old days retention deletes."""
TABLE_ORDER = {table: position for position, table in enumerate(STAGES)}


class Planner:
    """Remembers what it has read, so call ``forget`` after writing a partition."""

    def __init__(self, site: Site) -> None:
        self.reopen(site)

    def reopen(self, site: Site) -> None:
        """Start again, after the ledger or the history has changed."""
        self.site = site
        for name in ("refused_references", "blocking_references", "days", "_day_set"):
            self.__dict__.pop(name, None)
        self._provenance: dict[Partition, Provenance | None] = {}
        self._pending: dict[date, dict[str, bool]] = {}
        self._closed_before = site.ledger.closed_before or date.min

    def forget(self, partition: Partition) -> None:
        """Only what is built later can depend on a partition, so a backfill keeps its answers about the rest."""
        table, day = partition
        self._provenance.pop(partition, None)
        same_day = self._pending.get(day, {})
        self._pending = {other: answers for other, answers in self._pending.items() if other < day}
        self._pending[day] = {other: same_day[other] for other in same_day if TABLE_ORDER[other] < TABLE_ORDER[table]}

    def note_retention(self, site: Site) -> None:
        """Take the site as retention has just left it. What has been read of its open days still holds."""
        known = self._provenance
        self.reopen(site)
        self._provenance = {
            partition: stored for partition, stored in known.items() if not self.is_closed(partition[1])
        }

    def provenance(self, partition: Partition) -> Provenance | None:
        if partition not in self._provenance:
            self._provenance[partition] = self.site.store.provenance(*partition)
        return self._provenance[partition]

    def built_tables(self, day: date) -> dict[str, Provenance]:
        return {table: provenance for table in STAGES if (provenance := self.provenance((table, day)))}

    def subject(self, partition: Partition) -> Subject | None:
        """A stored partition as the checks take it; None if it is not there."""
        table, day = partition
        provenance = self.provenance(partition)
        if provenance is None:
            return None
        settings = self.site.with_limit_of(day, self.site.settings)
        return Subject(STAGES[table].table, day, self.site.store.partition(table, day), provenance, settings)

    @cached_property
    def refused_references(self) -> set[str]:
        return {reference_name(d.file) for d in self.site.ledger.refused() if d.stream == "reference"}

    @cached_property
    def blocking_references(self) -> list[str]:
        """Refused files with no earlier version, without which every result would be wrong."""
        return sorted((self.refused_references & ESSENTIAL_REFERENCES) - set(self.site.references.hashes))

    @cached_property
    def days(self) -> list[date]:
        """The days that have readings, or had them before retention closed them."""
        closed = [day for day in self.site.store.days("system_load") if self.is_closed(day)]
        return sorted({*closed, *self.site.readings.days})

    @cached_property
    def _day_set(self) -> set[date]:
        return set(self.days)

    def complete_days(self) -> list[date]:
        """The days with readings that have ended. A plain ``run`` builds these."""
        today = self.site.today
        return [day for day in self.days if day < today]

    def is_closed(self, day: date) -> bool:
        return day < self._closed_before

    def is_frozen(self, partition: Partition) -> bool:
        """Whether its day is closed, and it is not a deleted curve that a reopened day may need again."""
        table, day = partition
        if not self.is_closed(day):
            return False
        is_deleted = self.site.ledger.is_reopening and table in CURVE_TABLES and self.provenance(partition) is None
        return not (is_deleted and all(part.path.exists() for part in self.site.readings.parts(day)))

    def is_held(self, day: date) -> bool:
        """Whether the day's curves failed the completeness check."""
        curves = self.provenance(("clean_curves", day))
        return curves is not None and is_held(day, curves, self.site.with_limit_of(day, self.site.settings))

    def belongs(self, partition: Partition) -> bool:
        """Whether the store should have this partition."""
        table, day = partition
        return day in self._day_set and (table in METER_TABLES or not self.is_held(day))

    def is_stored(self, partition: Partition) -> bool:
        """Whether the store has it, other than as a stray that the next run will remove."""
        return self.belongs(partition) and self.provenance(partition) is not None

    def is_outdated(self, partition: Partition) -> bool:
        """Whether another version of its stage built it, and it can still be rebuilt."""
        table, day = partition
        provenance = self.provenance(partition)
        if provenance is None or self.is_closed(day) or not self.belongs(partition):
            return False
        return provenance.stage_version != STAGES[table].code_version

    def is_newer_than_day(self, partition: Partition) -> bool:
        """Whether the day was finished before the table existed. A day's report lists every table of its time."""
        table, day = partition
        if table == LAST_TABLE or self.provenance(partition) is not None or not self.belongs((LAST_TABLE, day)):
            return False
        report = self.provenance((LAST_TABLE, day))
        return report is not None and all(read.source != table for read in report.inputs)

    def is_left_out(self, partition: Partition) -> bool:
        """Whether a day does without a newer table. It does until it is asked for, or the day is rebuilt anyway."""
        return self.is_newer_than_day(partition) and not self.is_pending((LAST_TABLE, partition[1]))

    def declared_inputs(self, partition: Partition) -> list[Input]:
        table, day = partition
        site = self.site.on(day)
        return [read.resolve(site, day) for read in STAGES[table].reads]

    def deliveries(self, read: Input) -> list[Delivery]:
        """The files behind a read of delivered readings."""
        stream = self.site.readings if read.source == READINGS else self.site.grid_readings
        return stream.deliveries(read.last_day)

    def fingerprint(self, read: Input) -> str:
        """A hash of what a read would find now: the rows of tables, the events, or the delivered files."""
        if read.source in STAGES:
            found = ((day, self.provenance((read.source, day))) for day in read.among(self.days))
            return digest(" ".join(f"{day}{provenance.content}" for day, provenance in found if provenance))
        if read.source == MASTER_DATA:
            return digest([self.site.history.on(day).revision for day in days_between(read.first_day, read.last_day)])
        if read.source == REVIEWS:
            return digest(self._reviews(read.first_day, read.last_day))
        if read.source == PAYMENTS:
            held = self.site.references.events.between(read.first_day, read.last_day)
            issues = (issued.issue_count(self.site.store, DR_PAYMENTS, event.event_id) for event in held)
            # A first issue copies the settlement. Only a correction changes it, by ending its warning that one is due.
            return digest([max(count - 1, 0) for count in issues])
        if read.source == POOLS:
            pool = named_pool(self.site.on(read.last_day), read.last_day)
            return digest(None if pool is None else f"{pool:.2f}")
        if read.source == EVENTS:
            events = self.site.references.events
            return digest([(day, events.fingerprints[day]) for day in read.among(events.days)])
        return digest([delivery.folder for delivery in self.deliveries(read)])

    def _reviews(self, first_day: date, last_day: date) -> list[dict]:
        return MeterReviews(self.site.references.table("meter_reviews")).between(first_day, last_day).to_pylist()

    def _misses_a_review(self, partition: Partition, provenance: Provenance) -> bool:
        """Whether a review covers curves that were cleaned by a release that knew of none."""
        table, day = partition
        if table != "clean_curves" or any(read.source == "meter_repairs" for read in provenance.inputs):
            return False
        return bool(self._reviews(day, day))

    def has_older_edition(self, partition: Partition) -> bool:
        """Whether its day's master data or settings have been changed since it was built."""
        provenance = self.provenance(partition)
        return provenance is not None and provenance.revision != self.site.history.on(partition[1]).revision

    def is_fresh(self, partition: Partition) -> bool:
        """Whether it matches its inputs as they are stored now, which may themselves be stale."""
        provenance = self.provenance(partition)
        if provenance is None or (provenance.provisional and not self.refused_references):
            return False
        if self.has_older_edition(partition) or self._misses_a_review(partition, provenance):
            return False
        return all(self.fingerprint(read) == read.digest for read in provenance.inputs)

    def _upstream(self, inputs: Iterable[Input]) -> list[Partition]:
        return [(read.source, day) for read in inputs if read.source in STAGES for day in read.among(self.days)]

    def is_pending(self, partition: Partition) -> bool:
        """Whether it is missing or stale, or may become so once its inputs are rebuilt."""
        table, day = partition
        if self.is_newer_than_day(partition):
            return self.is_pending((LAST_TABLE, day))
        answers = self._pending.setdefault(day, {})
        if table not in answers:
            answers[table] = self._may_be_built(partition) and self._may_change(partition)
        return answers[table]

    def changed_inputs(self, provenance: Provenance) -> list[Input]:
        """The inputs of a partition that have changed, or may once they are rebuilt."""
        return [
            read
            for read in provenance.inputs
            if self.fingerprint(read) != read.digest or any(map(self.is_pending, self._upstream([read])))
        ]

    def _may_be_built(self, partition: Partition) -> bool:
        table, day = partition
        if self.is_frozen(partition):
            return False
        # A held day may pass its check once its curves are rebuilt.
        return self.belongs(partition) or (table not in METER_TABLES and self.is_pending(("clean_curves", day)))

    def _may_change(self, partition: Partition) -> bool:
        provenance = self.provenance(partition)
        if provenance is None or not self.is_fresh(partition):
            return True
        return any(map(self.is_pending, self._upstream(provenance.inputs)))

    def _may_be_forced(self, day: date) -> bool:
        return day in self._day_set and not self.is_closed(day)

    def needs(self, partition: Partition) -> list[Partition]:
        """The partitions that must be fresh before this one is built."""
        table, day = partition
        inputs = self._upstream(self.declared_inputs(partition))
        if table not in METER_TABLES:
            # Every result waits for the completeness check of its day's curves.
            inputs.append(("clean_curves", day))
        return inputs

    def plan(self, targets: Iterable[Partition], force: bool = False) -> list[Partition]:
        """The targets that need building and all that they need, in an order in which they can be built."""
        queue = [
            (table, day)
            for table, day in targets
            if self.is_pending((table, day)) or (force and self._may_be_forced(day))
        ]
        needed = set(queue)
        while queue:
            partition = queue.pop()
            for upstream in self.needs(partition):
                # A stage can do without some of a table's earlier days, but not without its own day.
                is_lacking = upstream[1] == partition[1] and self.is_newer_than_day(upstream)
                if upstream not in needed and (is_lacking or self.is_pending(upstream)):
                    needed.add(upstream)
                    queue.append(upstream)
        return in_build_order(needed)

    def strays(self) -> list[Partition]:
        """Stored partitions of days that have since been withdrawn or held back."""
        stored = ((table, day) for table in STAGES for day in self.site.store.days(table))
        return [(table, day) for table, day in stored if not self.is_closed(day) and not self.belongs((table, day))]


def in_build_order(partitions: Iterable[Partition]) -> list[Partition]:
    """By day, and within a day so that each table comes after all that it reads."""
    return sorted(partitions, key=lambda partition: (partition[1], TABLE_ORDER[partition[0]]))


def all_tables(days: Iterable[date]) -> list[Partition]:
    return [(table, day) for day in days for table in STAGES]
