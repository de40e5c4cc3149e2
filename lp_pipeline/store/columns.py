"""Between NumPy matrices and Arrow columns."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from lp_pipeline.methods.slots import SLOTS, Ints, Mask
from lp_pipeline.store.sorted_ids import FEWEST_IDS, is_sorted, walk_positions

ArrowColumn: TypeAlias = pa.Array | pa.ChunkedArray
Ids: TypeAlias = ArrowColumn | pd.Index | pd.Series | list[str]

FEW_AMONG_MANY = 8


def as_array(column: ArrowColumn) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def to_numpy(column: ArrowColumn) -> np.ndarray:
    return as_array(column).to_numpy(zero_copy_only=False)


def _offsets(lengths: Ints) -> pa.Array:
    return pa.array(np.append(0, lengths.cumsum()), pa.int32())


def _validity_bits(values: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little"))


def list_column(matrix: np.ndarray, present: Mask | np.bool_ | None = None) -> pa.Array:
    """Each row as a list, with NaN as null. Rows that are not ``present`` are null themselves."""
    lengths = np.full(len(matrix), matrix.shape[1], dtype=np.int32)
    if present is not None and not (np.ndim(present) and present.all()):
        matrix = matrix[present]
        lengths = lengths * present
    flat = np.ascontiguousarray(matrix).ravel()
    if flat.dtype.kind == "f":
        # Arrow's validity bitmap is built here, so that the values need no copy.
        buffers = [_validity_bits(flat), pa.py_buffer(flat)]
        values = pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), len(flat), buffers)
    else:
        values = pa.array(flat)
    absent = None if present is None else pa.array(~present)
    return pa.ListArray.from_arrays(_offsets(lengths), values, mask=absent)


def ragged_column(values: np.ndarray, keep: Mask) -> pa.Array:
    """For each row of ``keep``, a list of the values that it marks."""
    kept = np.broadcast_to(values, keep.shape)[keep]
    return pa.ListArray.from_arrays(_offsets(keep.sum(axis=1)), pa.array(kept))


def _with_nan_for_null(values: pa.Array) -> np.ndarray:
    """Curves from ``list_column`` still have their NaN under each null, and need only a plain copy."""
    if values.null_count and values.type == pa.float32() and values.offset == 0:
        validity, content = values.buffers()
        stored = np.frombuffer(content, np.float32, len(values))
        if _validity_bits(stored).equals(validity):
            return stored.copy()
    return to_numpy(values)


def matrix(column: ArrowColumn, width: int = SLOTS) -> np.ndarray:
    """A column of equally long lists as ``(rows, width)``. Nulls become NaN, or 0 for types that have no NaN."""
    lists = as_array(column)
    values = _with_nan_for_null(lists.flatten()).reshape(-1, width)
    if lists.null_count == 0:
        return values if values.flags.writeable else values.copy()
    full = np.full((len(lists), width), np.nan if values.dtype.kind == "f" else 0, dtype=values.dtype)
    full[to_numpy(lists.is_valid())] = values
    return full


def cell_column(rows: np.ndarray) -> pa.Array:
    """Each row as one binary cell, which Parquet writes and reads several times faster than a list."""
    rows = np.ascontiguousarray(rows)
    return pa.Array.from_buffers(pa.binary(rows.shape[1] * rows.itemsize), len(rows), [None, pa.py_buffer(rows)])


def cell_matrix(column: ArrowColumn, dtype: DTypeLike) -> np.ndarray:
    """The rows behind a ``cell_column``, without a copy."""
    cells = as_array(column)
    width = cells.type.byte_width // np.dtype(dtype).itemsize
    flat = np.frombuffer(cells.buffers()[1] or b"", dtype, len(cells) * width, cells.offset * cells.type.byte_width)
    return flat.reshape(-1, width)


def money_column(cents: Ints) -> pa.Array:
    """Whole cents as exact amounts with two decimals."""
    # A decimal is stored as its digits, so the same bytes with another scale are a hundredth as much.
    digits = pa.array(cents, pa.int64()).cast(pa.decimal128(19, 0)).cast(pa.decimal128(18, 0))
    return digits.view(pa.decimal128(18, 2))


def text_array(ids: Ids) -> pa.Array:
    column = ids if isinstance(ids, ArrowColumn) else pa.array(ids, pa.string())
    return as_array(column).cast(pa.string())


def is_among(ids: Ids, others: Ids) -> Mask:
    """For each id. With ids that Arrow holds, pandas' own ``isin`` goes through Python one by one."""
    return to_numpy(pc.is_in(text_array(ids), text_array(others)))


def positions(ids: ArrowColumn, among: ArrowColumn) -> Ints:
    """Where each id stands among the others, or -1."""
    ids = as_array(ids)
    among = as_array(among)
    if ids.equals(among):  # the usual case from one day to the next, and far cheaper than hashing
        return np.arange(len(ids))
    if len(ids) >= FEWEST_IDS and is_sorted(ids) and is_sorted(among):
        return walk_positions(ids, among)
    if len(among) > FEW_AMONG_MANY * len(ids):
        # Hashing the few and scanning the many is several times quicker than the reverse.
        matches = pc.indices_nonzero(pc.is_in(among, ids))
        found = matches.take(pc.index_in(ids, among.take(matches)))
        return to_numpy(found.cast(pa.int32()).fill_null(-1))
    return to_numpy(pc.index_in(ids, among).fill_null(-1))


def look_up(table: pa.Table, id_column: str, ids: ArrowColumn) -> pa.Table:
    """The table's row for each id, all null where it has none."""
    if len(ids) == len(table) and as_array(ids).equals(as_array(table[id_column])):
        return table
    rows = positions(ids, table[id_column])
    return table.take(pa.array(rows, mask=rows < 0))


def sorted_unique(columns: list[ArrowColumn]) -> pa.Array:
    """Every id of the columns, once and in order. Usually one column is that already, and nothing is hashed."""
    distinct: list[pa.Array] = []
    for column in map(as_array, columns):
        if not distinct or not column.equals(distinct[-1]):
            distinct.append(column)
    filled = [column for column in distinct if len(column)]
    longest = max(filled, key=len, default=None)
    if longest is not None and is_sorted(longest, may_repeat=False):
        filled = [column.filter(positions(column, longest) < 0) for column in filled if column is not longest]
        if not any(map(len, filled)):
            return longest
        filled.append(longest)
    return pc.unique(pa.chunked_array(filled, pa.string())).sort()
