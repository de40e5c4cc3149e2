"""Find rows by id in one sorted Parquet file. Row groups that hold none of them are not decoded."""

import os
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from threading import Lock
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.store.columns import ArrowColumn, as_array
from lp_pipeline.store.small_files import read_if_small
from lp_pipeline.store.sorted_ids import is_among_sorted

KEPT_FOOTERS = 256  # a batch may read six weeks of days and span two parts of each, beside another stage's batch
LAST_CHARACTER = "\U0010ffff"


def _count_before(sorted_ids: ArrowColumn, limit: str) -> int:
    # Most ranges hold whole row groups, so the ends are tried first.
    if len(sorted_ids) == 0 or limit <= sorted_ids[0].as_py():
        return 0
    if limit > sorted_ids[-1].as_py():
        return len(sorted_ids)
    return bisect_left(sorted_ids, limit, key=lambda value: value.as_py())


@dataclass(frozen=True)
class IdRange:
    """The ids from ``first`` up to but not including ``end``. No end means all the rest."""

    first: str = ""
    end: str | None = None

    @classmethod
    def through(cls, lowest: str, highest: str) -> "IdRange":
        return cls(lowest, highest + "\0")

    def overlaps(self, lowest: str, highest: str) -> bool:
        return highest >= self.first and (self.end is None or lowest < self.end)

    def among(self, ids: ArrowColumn) -> slice:
        """Where the range lies among sorted ids."""
        return slice(_count_before(ids, self.first), len(ids) if self.end is None else _count_before(ids, self.end))

    def cut(self, table: pa.Table, id_column: str) -> pa.Table:
        """The rows of a sorted table that are in the range, without a copy."""
        return table[self.among(table[id_column])]


Selection: TypeAlias = IdRange | pa.Array
"""A range, or sorted ids."""


def span_of(wanted: Selection) -> IdRange:
    if isinstance(wanted, IdRange):
        return wanted
    return IdRange.through(wanted[0].as_py(), wanted[-1].as_py()) if len(wanted) else IdRange("", "")


class RowGroup(NamedTuple):
    lowest_id: str
    highest_id: str
    rows: int


def row_groups(file: pq.ParquetFile, id_column: str) -> list[RowGroup]:
    """From the footer's statistics. A group that has none may hold any id."""
    column = file.schema.names.index(id_column)
    groups = []
    for number in range(file.num_row_groups):
        group = file.metadata.row_group(number)
        statistics = group.column(column).statistics
        if statistics and statistics.has_min_max:
            groups.append(RowGroup(statistics.min, statistics.max, group.num_rows))
        else:
            groups.append(RowGroup("", LAST_CHARACTER, group.num_rows))
    return groups


_FOOTERS: OrderedDict[tuple, tuple[pq.FileMetaData, list[RowGroup]]] = OrderedDict()
_FOOTERS_LOCK = Lock()


@contextmanager
def _opened(path: Path, id_column: str) -> Iterator[tuple[pq.ParquetFile, list[RowGroup]]]:
    """A file and its row groups. Parsing a large file's footer costs more than a batch's rows, so it is remembered."""
    with pa.OSFile(str(path)) as source:
        # Of the file that is open, since a run may replace the path at any moment.
        status = os.fstat(source.fileno())
        key = (path, id_column, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        footer, groups = _FOOTERS.get(key, (None, None))
        file = pq.ParquetFile(source, metadata=footer, pre_buffer=False, page_checksum_verification=True)
        if groups is None:
            groups = row_groups(file, id_column)
            with _FOOTERS_LOCK:
                _FOOTERS[key] = (file.metadata, groups)
                if len(_FOOTERS) > KEPT_FOOTERS:
                    _FOOTERS.popitem(last=False)
        yield file, groups


def _choose(ids: ArrowColumn, wanted: Selection) -> slice | pa.Array:
    """The wanted ones among sorted ids: a slice where that will do, as it needs no copy, or else their places."""
    inside = span_of(wanted).among(ids)
    if isinstance(wanted, IdRange) or inside.start == inside.stop:
        return inside
    candidates = as_array(ids[inside])
    nearby = wanted[span_of(candidates).among(wanted)]
    if candidates.equals(nearby):
        return inside
    return pa.array(inside.start + np.flatnonzero(is_among_sorted(candidates, nearby)))


def _chosen(rows: pa.Table, choice: slice | pa.Array) -> pa.Table:
    return rows[choice] if isinstance(choice, slice) else rows.take(choice)


class _RowsInMemory:
    def __init__(self, whole: pa.Table, id_column: str, wanted: Selection) -> None:
        self._whole = whole
        self._id_column = id_column
        self._choice = _choose(whole[id_column], wanted)
        self.columns: list[str] = whole.column_names

    @cached_property
    def ids(self) -> pa.Array:
        return as_array(self.read([self._id_column])[0])

    def read(self, columns: Sequence[str]) -> pa.Table:
        return _chosen(self._whole.select([name for name in columns if name in self.columns]), self._choice)


class _RowsOnDisk:
    def __init__(self, file: pq.ParquetFile, groups: list[RowGroup], id_column: str, wanted: Selection) -> None:
        self._file = file
        self._id_column = id_column
        self.columns: list[str] = file.schema_arrow.names
        span = span_of(wanted)
        self._choices: dict[int, slice | pa.Array] = {}
        found_ids = []
        for number, group in enumerate(groups):
            if span.overlaps(group.lowest_id, group.highest_id) and _may_hold(group, wanted):
                ids = file.read_row_group(number, [id_column], use_threads=False)
                choice = _choose(ids[0], wanted)
                if len(chosen := _chosen(ids, choice)):
                    self._choices[number] = choice
                    found_ids += chosen[0].chunks
        self.ids: pa.Array = as_array(pa.chunked_array(found_ids, pa.string()))

    def read(self, columns: Sequence[str]) -> pa.Table:
        stored = [name for name in columns if name in self.columns and name != self._id_column]
        pieces = [
            _chosen(self._file.read_row_group(number, stored, use_threads=False), choice)
            for number, choice in self._choices.items()
            if stored
        ]
        rows = pa.concat_tables(pieces or [self._file.read_row_groups([], stored)])
        if self._id_column not in columns:
            return rows
        return pa.table([self.ids, *rows.columns], [self._id_column, *rows.column_names])


def _may_hold(group: RowGroup, wanted: Selection) -> bool:
    if isinstance(wanted, IdRange):
        return True
    inside = IdRange.through(group.lowest_id, group.highest_id).among(wanted)
    return inside.start < inside.stop


FoundRows: TypeAlias = _RowsInMemory | _RowsOnDisk
"""``ids`` are those found, ``columns`` what the file has, and ``read`` gives whichever of some columns it has."""


@contextmanager
def rows_on_disk(path: Path, id_column: str, wanted: Selection) -> Iterator[FoundRows]:
    """For one of so many files that remembering the small ones would be of no use."""
    with _opened(path, id_column) as (file, groups):
        yield _RowsOnDisk(file, groups, id_column, wanted)


@contextmanager
def found_rows(path: Path, id_column: str, wanted: Selection) -> Iterator[FoundRows]:
    if (whole := read_if_small(path)) is not None:
        yield _RowsInMemory(whole, id_column, wanted)
        return
    with rows_on_disk(path, id_column, wanted) as found:
        yield found
