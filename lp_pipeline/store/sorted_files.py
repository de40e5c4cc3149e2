"""Files that are sorted by id, read one range of ids at a time. A day that is stored in parts reads the same."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.store.added_columns import select_columns
from lp_pipeline.store.columns import to_numpy
from lp_pipeline.store.parts.excerpts import read_excerpt
from lp_pipeline.store.parts.folders import Folder, folder_behind
from lp_pipeline.store.parts.reader import decode, rows_in_parts
from lp_pipeline.store.parts.window import IS_DEFERRED, with_deferred_curves
from lp_pipeline.store.row_groups import IdRange, RowGroup, Selection, found_rows, row_groups
from lp_pipeline.store.small_files import read_if_small

__all__ = [
    "ROW_GROUP_ROWS",
    "IdRange",
    "count_rows",
    "id_ranges",
    "ranges_between",
    "read_all",
    "read_ids",
    "read_range",
]

ROW_GROUP_ROWS = 4096


def _read_parts(folder: Folder, wanted: Selection, columns: Sequence[str] | None) -> pa.Table:
    table = folder.table
    id_column = table.key[0]
    names = list(columns or table.schema.names)
    schema = pa.schema(map(table.schema.field, dict.fromkeys([id_column, *names])))
    cached: list[pa.Table] = []
    if not isinstance(wanted, IdRange):
        cached, wanted = read_excerpt(folder, wanted, schema)
    pieces = []
    for found in rows_in_parts(folder, id_column, wanted):
        rows = decode(folder, found, schema)
        if IS_DEFERRED in found.columns:
            rows = with_deferred_curves(folder, rows, to_numpy(found.read([IS_DEFERRED])[0]))
        pieces.append(rows)
    rows = pa.concat_tables([*cached, *pieces] or [schema.empty_table()])
    return (rows.sort_by(id_column) if cached and pieces else rows).select(names)


def _read(path: Path, id_column: str, wanted: Selection, columns: Sequence[str] | None) -> pa.Table:
    if folder := folder_behind(path):
        return _read_parts(folder, wanted, columns)
    with found_rows(path, id_column, wanted) as found:
        return select_columns(found.read(columns or found.columns), path, columns)


def read_all(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Every row of the file."""
    if folder := folder_behind(path):
        return _read_parts(folder, IdRange(), columns)
    rows = read_if_small(path)
    if rows is None:
        with pq.ParquetFile(path) as file:
            rows = file.read(columns)
    return select_columns(rows, path, columns)


def read_range(path: Path, id_column: str, ids: IdRange, columns: Sequence[str] | None = None) -> pa.Table:
    """The rows in a range of ids: the id and the given columns, or else all columns."""
    return _read(path, id_column, ids, [id_column, *columns] if columns else None)


def read_ids(path: Path, id_column: str, ids: pa.Array, columns: Sequence[str]) -> pa.Table:
    """The rows of the given sorted ids. Row groups that hold none of them are not decoded."""
    return _read(path, id_column, ids, [id_column, *columns])


def _groups_of(path: Path, id_column: str) -> list[RowGroup]:
    if folder := folder_behind(path):
        return [RowGroup(part.lowest_id, part.highest_id, part.rows) for part in folder.parts]
    with pq.ParquetFile(path) as file:
        return row_groups(file, id_column)


def count_rows(paths: Iterable[Path], id_column: str) -> int:
    return sum(group.rows for path in paths for group in _groups_of(path, id_column))


def id_ranges(paths: Iterable[Path], id_column: str, rows: int) -> list[IdRange]:
    """Ranges that cover every id, each with about ``rows`` rows of the files together."""
    paths = list(paths)
    groups = sorted(group for path in paths for group in _groups_of(path, id_column))
    if len(paths) == 1 and folder_behind(paths[0]) and max(group.rows for group in groups) <= 2 * rows:
        rows = 1  # the parts were cut to this size, so each is a batch
    rows_before = np.cumsum([0] + [group.rows for group in groups[:-1]])
    batch_of_group = rows_before // rows
    opens_a_batch = np.flatnonzero(np.diff(batch_of_group)) + 1
    cuts = sorted({groups[number].lowest_id for number in opens_a_batch} - {""})
    return ranges_between(cuts)


def ranges_between(cuts: Sequence[str]) -> list[IdRange]:
    """Ranges that cover every id, with a new one beginning at each of some sorted ids."""
    return [IdRange(first, end) for first, end in zip(["", *cuts], [*cuts, None], strict=True)]
