"""Parquet files that are sorted by id, read one range of ids at a time."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.store.small_files import read_if_small

ROW_GROUP_ROWS = 4096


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


def _group_bounds(file: pq.ParquetFile, id_column: str) -> list[tuple[str, str, int]]:
    """Each row group's lowest id, highest id and rows."""
    column = file.schema.names.index(id_column)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    bounds = [(group.column(column).statistics, group.num_rows) for group in groups]
    return [(s.min, s.max, rows) if s and s.has_min_max else ("", "\U0010ffff", rows) for s, rows in bounds]


def read_range(path: Path, id_column: str, ids: IdRange, columns: Sequence[str] | None = None) -> pa.Table:
    if (whole := read_if_small(path)) is not None:
        return ids.cut(whole.select([id_column, *columns]) if columns else whole, id_column)
    with pq.ParquetFile(path) as file:
        groups = [n for n, (low, high, _) in enumerate(_group_bounds(file, id_column)) if ids.overlaps(low, high)]
        table = file.read_row_groups(groups, columns and [id_column, *columns], use_threads=False)
    return ids.cut(table, id_column)


def read_ids(path: Path, id_column: str, ids: pa.Array, columns: Sequence[str]) -> pa.Table:
    """The rows of the given sorted ids. Row groups that hold none of them are not decoded."""
    if (whole := read_if_small(path)) is not None:
        return whole.select([id_column, *columns]).filter(pc.is_in(whole[id_column], ids))
    wanted = pa.table({id_column: ids})
    with pq.ParquetFile(path) as file:
        parts = [file.read_row_groups([], [id_column, *columns])]
        for group, (low, high, _) in enumerate(_group_bounds(file, id_column)):
            inside = IdRange(low, high + "\0").cut(wanted, id_column)[id_column]
            if len(inside):
                rows = file.read_row_group(group, [id_column, *columns], use_threads=False)
                same = rows[id_column].equals(inside)
                parts.append(rows if same else rows.filter(pc.is_in(rows[id_column], inside.combine_chunks())))
    return pa.concat_tables(parts)


def id_ranges(paths: Iterable[Path], id_column: str, rows: int) -> list[IdRange]:
    """Ranges that cover every id, each with about ``rows`` rows of the files together."""
    groups = []
    for path in paths:
        with pq.ParquetFile(path) as file:
            groups += _group_bounds(file, id_column)
    groups.sort()
    batch = np.cumsum([0] + [size for _, _, size in groups[:-1]]) // rows
    cuts = sorted({groups[n][0] for n in np.flatnonzero(np.diff(batch)) + 1} - {""})
    return [IdRange(first, end) for first, end in zip(["", *cuts], [*cuts, None], strict=True)]
