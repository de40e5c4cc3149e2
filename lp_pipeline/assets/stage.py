"""A stage makes one table's day. It declares what it reads, and ``Build`` hands it nothing else.

Dagster's lineage, the planner's staleness and each partition's provenance all come from those declarations.
Helpers that reports and back-tests share read the store directly, so their reads must be declared by hand.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import pandas as pd
import pyarrow as pa

from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.store.provenance import Input, Provenance
from lp_pipeline.store.registry import TABLES, Table

# Sources that are delivered rather than built.
READINGS, GRID_READINGS, EVENTS = "readings", "grid_readings", "events"

Result = TypeVar("Result")
Rows: TypeAlias = pd.DataFrame | Iterable[pa.Table] | None
"""A whole day in any order, batches already sorted by key, or None for no rows."""


class MapBatches(Protocol):
    def __call__(self, function: Callable[..., Result], batches: Iterable[tuple]) -> Iterator[Result]:
        """Apply a module-level function to each tuple of arguments, here or on a cluster, and yield in order."""


@dataclass(frozen=True)
class Read:
    source: str
    days_back: Callable[[Settings], int] = lambda settings: 0
    days_ahead: int = 0
    only: Callable[[Site, date], Iterable[date]] | None = None
    """Narrows the range to the days that matter for a given day."""

    def resolve(self, site: Site, day: date) -> Input:
        first, last = (day - timedelta(days=self.days_back(site.settings)), day + timedelta(days=self.days_ahead))
        only = self.only and tuple(sorted({other for other in self.only(site, day) if first <= other <= last}))
        return Input(source=self.source, first_day=first, last_day=last, only=only)


class Build:
    """One stage's work on one day."""

    def __init__(self, site: Site, day: date, provenance: Provenance, map_batches: MapBatches) -> None:
        self.site, self.day, self.map_batches = site, day, map_batches
        self.settings, self.references = site.settings, site.references
        self._provenance = provenance

    def path(self, table: str, day: date | None = None) -> Path | None:
        """A partition's file, or None if that day has none."""
        day = day or self.day
        if not any(read.source == table and read.among([day]) for read in self._provenance.inputs):
            raise LookupError(f"the stage reads {table} for {day} without declaring it")
        return self.site.store.existing(table, day)

    def own_path(self, table: str) -> Path:
        """This day's file of an earlier stage, which the planner has built first."""
        path = self.path(table)
        assert path is not None
        return path

    def paths(self, table: str, days: Iterable[date]) -> list[Path | None]:
        return [self.path(table, day) for day in days]

    def read(self, table: str, columns: Sequence[str] | None = None, day: date | None = None) -> pa.Table:
        self.path(table, day)
        return self.site.store.read(table, day or self.day, columns)

    def frame(
        self, table: str, columns: Sequence[str] | None = None, days: Iterable[date] | None = None
    ) -> pd.DataFrame:
        """This day's rows, or those of several days one after another."""
        days = [self.day] if days is None else list(days)
        self.paths(table, days)
        return self.site.store.frame(table, days, columns)

    def note(self, text: str) -> None:
        """Something that the user should know. It is kept with the partition, and shown after a run."""
        if text not in self._provenance.notes:
            self._provenance.notes.append(text)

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
    code_version: str

    @property
    def name(self) -> str:
        return self.table.name


def stage(*reads: Read | str, version: int = 1) -> Callable[[Callable[[Build], Any]], Stage]:
    """Declare the function that makes the table of its own name. A plain name reads that source's same day.

    Raise ``version`` whenever a change to the code changes the results.
    """

    def declare(make: Callable[[Build], Rows]) -> Stage:
        return Stage(
            TABLES[make.__name__], make, tuple(Read(r) if isinstance(r, str) else r for r in reads), str(version)
        )

    return declare


def examples(ids: Iterable[str], count: int) -> str:
    """A count of ids with the first few, for a note."""
    first = [str(name) for name, _ in zip(ids, range(3), strict=False)]
    return f"{count:,} ({', '.join(first)}{', ...' if count > len(first) else ''})"
