"""Parquet files that are sorted by id, read one range of ids at a time."""

import os
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.store.added_columns import select_columns
from lp_pipeline.store.small_files import read_if_small

ROW_GROUP_ROWS = 4096
KEPT_FOOTERS = 48  # a month and the two weeks before it, which every batch of a bill reads
LAST_CHARACTER = "\U0010ffff"


def parquet_options(schema: pa.Schema) -> dict[str, Any]:
    """LZ4 and dictionaries are the quickest to read back. Statistics on curves would only cost time."""
    curves = [field.name for field in schema if pa.types.is_list(field.type)]
    packed = [field.name for field in schema if pa.types.is_fixed_size_binary(field.type)]
    plain = [name for name in schema.names if name not in curves + packed]
    lists = [f"{name}.list.element" for name in curves]
    repetitive = [name for name in plain if name not in ("meter_id", "customer_id")]
    return {"compression": "lz4", "write_statistics": plain, "use_dictionary": repetitive + lists}


@dataclass(frozen=True)
class IdRange:
    """The ids from ``first`` up to but not including ``end``. No end means all the rest."""

    first: str = ""
    end: str | None = None

    def overlaps(self, lowest: str, highest: str) -> bool:
        return highest >= self.first and (self.end is None or lowest < self.end)

    def cut(self, table: pa.Table, id_column: str) -> pa.Table:
        """The rows of a sorted table that are in the range, without a copy."""
        if self == IdRange():
            return table
        ids = table[id_column]
        start = bisect_left(ids, self.first, key=lambda value: value.as_py())
        stop = len(ids) if self.end is None else bisect_left(ids, self.end, key=lambda value: value.as_py())
        return table.slice(start, stop - start)


class _RowGroup(NamedTuple):
    lowest_id: str
    highest_id: str
    rows: int


def _row_groups(file: pq.ParquetFile, id_column: str) -> list[_RowGroup]:
    """From the footer's statistics. A group that has none may hold any id."""
    column = file.schema.names.index(id_column)
    groups = []
    for number in range(file.num_row_groups):
        group = file.metadata.row_group(number)
        statistics = group.column(column).statistics
        if statistics and statistics.has_min_max:
            groups.append(_RowGroup(statistics.min, statistics.max, group.num_rows))
        else:
            groups.append(_RowGroup("", LAST_CHARACTER, group.num_rows))
    return groups


_FOOTERS: OrderedDict[tuple, tuple[pq.FileMetaData, list[_RowGroup]]] = OrderedDict()
_FOOTERS_LOCK = Lock()


@contextmanager
def _opened(path: Path, id_column: str) -> Iterator[tuple[pq.ParquetFile, list[_RowGroup]]]:
    """A file and its row groups. Parsing a large file's footer costs more than a batch's rows, so it is remembered."""
    with pa.OSFile(str(path)) as source:
        # Of the file that is open, since a run may replace the path at any moment.
        status = os.fstat(source.fileno())
        key = (path, id_column, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        footer, groups = _FOOTERS.get(key, (None, None))
        file = pq.ParquetFile(source, metadata=footer, page_checksum_verification=True)
        if groups is None:
            groups = _row_groups(file, id_column)
            with _FOOTERS_LOCK:
                _FOOTERS[key] = (file.metadata, groups)
                if len(_FOOTERS) > KEPT_FOOTERS:
                    _FOOTERS.popitem(last=False)
        yield file, groups


def read_all(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Every row of the file."""
    rows = read_if_small(path)
    if rows is None:
        with pq.ParquetFile(path) as file:
            rows = file.read(columns)
    return select_columns(rows, path, columns)


def read_range(path: Path, id_column: str, ids: IdRange, columns: Sequence[str] | None = None) -> pa.Table:
    """The rows in a range of ids: the id and the given columns, or else all columns."""
    wanted = [id_column, *columns] if columns else None
    rows = read_if_small(path)
    if rows is None:
        with _opened(path, id_column) as (file, groups):
            overlapping = [
                number for number, group in enumerate(groups) if ids.overlaps(group.lowest_id, group.highest_id)
            ]
            rows = file.read_row_groups(overlapping, wanted, use_threads=False)
    return ids.cut(select_columns(rows, path, wanted), id_column)


def read_ids(path: Path, id_column: str, ids: pa.Array, columns: Sequence[str]) -> pa.Table:
    """The rows of the given sorted ids. Row groups that hold none of them are not decoded."""
    wanted = [id_column, *columns]
    if (whole := read_if_small(path)) is not None:
        return select_columns(whole, path, wanted).filter(pc.is_in(whole[id_column], ids))
    id_table = pa.table({id_column: ids})
    span = IdRange(ids[0].as_py(), ids[-1].as_py() + "\0") if len(ids) else IdRange("", "")
    with _opened(path, id_column) as (file, groups):
        parts = [file.read_row_groups([], wanted)]
        for number, group in enumerate(groups):
            if not span.overlaps(group.lowest_id, group.highest_id):
                continue
            just_after_group = group.highest_id + "\0"
            ids_inside = IdRange(group.lowest_id, just_after_group).cut(id_table, id_column)[id_column]
            if len(ids_inside):
                rows = file.read_row_group(number, wanted, use_threads=False)
                if not rows[id_column].equals(ids_inside):
                    rows = rows.filter(pc.is_in(rows[id_column], ids_inside.combine_chunks()))
                parts.append(rows)
    return select_columns(pa.concat_tables(parts), path, wanted)


def id_ranges(paths: Iterable[Path], id_column: str, rows: int) -> list[IdRange]:
    """Ranges that cover every id, each with about ``rows`` rows of the files together."""
    groups = []
    for path in paths:
        with pq.ParquetFile(path) as file:
            groups += _row_groups(file, id_column)
    groups.sort()
    rows_before = np.cumsum([0] + [group.rows for group in groups[:-1]])
    batch_of_group = rows_before // rows
    opens_a_batch = np.flatnonzero(np.diff(batch_of_group)) + 1
    cuts = sorted({groups[number].lowest_id for number in opens_a_batch} - {""})
    return [IdRange(first, end) for first, end in zip(["", *cuts], [*cuts, None], strict=True)]
