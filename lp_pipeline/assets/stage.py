"""A stage makes one table's day. It declares what it reads, and ``Build`` hands it nothing else.

Dagster's lineage, the planner's staleness and each partition's provenance all come from those declarations.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import pandas as pd
import pyarrow as pa

from lp_pipeline.assets.output import Kept, Output
from lp_pipeline.days import ONE_DAY, days_back
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.references import EVENT_FILES
from lp_pipeline.store.parts.folders import Source, folder_behind
from lp_pipeline.store.parts.writer import Staging
from lp_pipeline.store.provenance import Input, Provenance
from lp_pipeline.store.registry import TABLES, Table

# Sources that are delivered rather than built.
READINGS = "readings"
GRID_READINGS = "grid_readings"
EVENTS = "events"
REVIEWS = "reviews"
PAYMENTS = "payments"  # those made final for a day's events
MASTER_DATA = "master_data"
"""For a stage that asks ``site.on`` about other days. Its own day's needs no declaring."""
POOLS = "pools"
"""The month's entry in ``billing.pools``. Unlike other settings, it is dated."""

Result = TypeVar("Result")
Rows: TypeAlias = pd.DataFrame | Iterable[Kept] | None
"""A whole day in any order, batches or parts already sorted by key, or None for no rows."""


class MapBatches(Protocol):
    def __call__(self, function: Callable[..., Result], batches: Iterable[tuple]) -> Iterator[Result]:
        """Apply a module-level function to each tuple of arguments, here or on a cluster, and yield in order."""


@dataclass(frozen=True)
class Read:
    """The days of one table or delivered source that a stage reads, counted from the day that it builds."""

    source: str
    days_back: Callable[[Settings], int] = lambda settings: 0
    days_ahead: int = 0
    only: Callable[[Site, date], Iterable[date]] | None = None
    """Narrows the range to the days that matter for a given day."""
    has_fallback: bool = False
    """Whether the stage does as well on days that were finished before the table existed."""

    def resolve(self, site: Site, day: date) -> Input:
        first = day - timedelta(days=self.days_back(site.settings))
        last = day + timedelta(days=self.days_ahead)
        only = None
        if self.only:
            only = tuple(sorted({other for other in self.only(site, day) if first <= other <= last}))
        return Input(source=self.source, first_day=first, last_day=last, only=only)


class Build:
    """One stage's work on one day. Its ``site``, ``store`` and ``references`` give only what the stage has declared.

    Its ``settings`` and ``references`` are the day's own, which need not be today's.
    """

    def __init__(
        self, site: Site, day: date, provenance: Provenance, map_batches: MapBatches, files: Iterable[str] = ()
    ) -> None:
        self.site = site.on(day).restricted_to(provenance.inputs, files)
        self.store = self.site.store
        self.settings = self.site.settings
        self.references = self.site.references
        self.day = day
        self.map_batches = map_batches
        self._provenance = provenance
        self.output = Output(day)
        """A stage whose day is large replaces this, through ``write_in_parts``."""

    def write_in_parts(self, sources: Iterable[Source] = ()) -> None:
        self.output = Output(self.day, Staging.new(self.store.root), tuple(sources))

    def write_like(self, table: str) -> None:
        """In parts that may borrow this day's curves of another table, if that is in parts."""
        if folder := folder_behind(self.path(table)):
            self.write_in_parts([Source(self.day, folder.path.name, self.day)])

    def path(self, table: str) -> Path:
        """This day's file of an earlier stage, which the planner has built first."""
        return self.store.partition(table, self.day)

    def earlier_paths(self, table: str, count: int) -> list[Path | None]:
        """The files of the days before, newest first, with None for a day that has none."""
        return self.store.paths(table, days_back(self.day - ONE_DAY, count))

    def read(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        return self.store.read(table, self.day, columns)

    def frame(self, table: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.store.frame(table, [self.day], columns)

    def row_count(self, table: str) -> int:
        """Of this day of an earlier stage. No rows are read."""
        provenance = self.store.provenance(table, self.day)
        return provenance.rows if provenance else 0

    def batch_slices(self, count: int) -> list[slice]:
        """Cut rows that are held in memory into batches."""
        size = self.settings.compute.batch_meters
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def note(self, message: Message) -> None:
        """Something that the user should know, kept with the partition, and shown after a run and in the report."""
        if message not in self._provenance.notes:
            self._provenance.notes.append(message)

    def warn(self, message: Message) -> None:
        """A note that calls for action, and so opens the report."""
        if message not in self._provenance.notes:
            self._provenance.warnings.append(message)
        self.note(message)

    def count(self, metric: str, amount: float) -> None:
        """Add to a figure that is kept with the partition and plotted in Dagster."""
        self._provenance.metrics[metric] = self._provenance.metrics.get(metric, 0) + float(amount)

    def metric(self, name: str) -> float:
        return self._provenance.metrics.get(name, 0)


@dataclass(frozen=True)
class Stage:
    table: Table
    make: Callable[[Build], Rows]
    reads: tuple[Read, ...]
    files: tuple[str, ...]
    """The reference files that it reads."""
    code_version: str

    @property
    def name(self) -> str:
        return self.table.name


def stage(*reads: Read | str, files: Sequence[str] = (), version: int = 1) -> Callable[[Callable[[Build], Any]], Stage]:
    """Declare the function that makes the table of its own name. A plain name reads that source's same day.

    ``files`` names the reference files that it reads, such as ``customers``. A read of ``EVENTS`` brings their three.
    Raise ``version`` whenever a change to the code changes the results.
    """
    declared = tuple(Read(read) if isinstance(read, str) else read for read in reads)
    event_files = EVENT_FILES if any(read.source == EVENTS for read in declared) else ()

    def declare(make: Callable[[Build], Rows]) -> Stage:
        return Stage(TABLES[make.__name__], make, declared, (*files, *event_files), str(version))

    return declare
