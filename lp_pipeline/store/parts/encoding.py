"""The columns that stand for a list of 96 values in a part. ``views.py`` decodes the same ones in SQL.

A list is a base with a few exceptions. A curve's base is packed, or borrowed from the table that it was made from,
or else the whole list. The base of a list of marks is one value throughout.
"""

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.slots import SLOTS, Floats, Mask
from lp_pipeline.store.columns import as_array, list_column, matrix, to_numpy
from lp_pipeline.store.parts.packing import MOST_MISFITS, NOT_PACKED, WORDS, Packed, pack, unpack

Columns = dict[str, pa.Array]

WORD_COLUMNS = tuple(f"kw_{plane}_{word}" for plane in ("low", "high") for word in range(WORDS))
PACKED_COLUMNS = ("kw_decimals", "kw_offset", *WORD_COLUMNS)
BASE_COLUMNS = ("kw_whole", "kw_is_borrowed", "kw_slots", "kw_values")
MARKS = frozenset({"faults", "quality", "imputed", "suspect"})


def mark_columns(name: str) -> tuple[str, str, str]:
    return f"{name}_base", f"{name}_slots", f"{name}_values"


def _exceptions(values: np.ndarray, is_exception: Mask) -> tuple[pa.Array, pa.Array]:
    """Each row's exceptional slots, from 0, and their values."""
    places = np.flatnonzero(is_exception)
    offsets = pa.array(np.searchsorted(places, SLOTS * np.arange(len(values) + 1)), pa.int32())
    slots = pa.array((places % SLOTS).astype(np.uint8))
    return pa.ListArray.from_arrays(offsets, slots), pa.ListArray.from_arrays(offsets, pa.array(values.ravel()[places]))


def _apply_exceptions(base: np.ndarray, slots: pa.ChunkedArray, values: pa.ChunkedArray) -> None:
    lists = as_array(slots)
    rows = np.repeat(np.arange(len(lists)), np.diff(to_numpy(lists.offsets)))
    base[rows, to_numpy(lists.flatten())] = to_numpy(as_array(values).flatten())


def _differs(kw: Floats, base_kw: Floats) -> Mask:
    """By their bits, so that even a negative zero comes back."""
    return (kw.view(np.uint32) != base_kw.view(np.uint32)) & ~(np.isnan(kw) & np.isnan(base_kw))


def encode_curves(kw: Floats, lent_kw: Floats | None = None, stays_whole: Mask | None = None) -> Columns:
    """``lent_kw`` is what each row could borrow, with NaN where nothing. A row that stays whole is quickest to read."""
    kw = np.ascontiguousarray(kw, dtype=np.float32)
    is_whole = np.zeros(len(kw), dtype=bool) if stays_whole is None else stays_whole
    is_borrowed = np.zeros(len(kw), dtype=bool)
    is_exception = np.zeros(kw.shape, dtype=bool)
    if lent_kw is not None:
        is_exception = _differs(kw, lent_kw)
        is_lent = ~np.isnan(lent_kw).all(axis=1)
        is_borrowed = is_lent & ~is_whole & (np.count_nonzero(is_exception, axis=1) <= MOST_MISFITS)
        is_exception[~is_borrowed] = False
    columns = {"kw_is_borrowed": pa.array(is_borrowed)}
    packed = pack(kw, ~is_whole & ~is_borrowed)
    is_packed = packed.decimals != NOT_PACKED
    # Where nearly all rows are borrowed, reading 24 more columns for the rest would cost more than it saves.
    if np.count_nonzero(is_packed) * WORDS > len(kw):
        is_exception |= _differs(kw, unpack(packed)) & is_packed[:, None]
        columns |= dict(
            zip(PACKED_COLUMNS, map(pa.array, (packed.decimals, packed.offsets, *packed.words.T)), strict=True)
        )
    else:
        is_packed[:] = False
    columns["kw_whole"] = list_column(kw, present=~is_packed & ~is_borrowed)
    columns["kw_slots"], columns["kw_values"] = _exceptions(kw, is_exception)
    return columns


def unpacked_curves(stored: pa.Table) -> Floats:
    decimals, offsets, *words = (to_numpy(stored[name]) for name in PACKED_COLUMNS)
    return unpack(Packed(decimals, offsets, np.column_stack(words)))


def finish_curves(base_kw: Floats, stored: pa.Table) -> Floats:
    """Put the whole lists and the exceptions into the rows' packed or borrowed values."""
    whole = as_array(stored["kw_whole"])
    base_kw[to_numpy(whole.is_valid())] = to_numpy(whole.flatten()).reshape(-1, SLOTS)
    _apply_exceptions(base_kw, stored["kw_slots"], stored["kw_values"])
    return base_kw


def encode_marks(name: str, column: pa.ChunkedArray) -> Columns:
    """The base is the row's lowest mark: that of a measured slot, or of a resampled one. It is null for a null list."""
    lists = as_array(column)
    marks = matrix(lists)
    base = marks.min(axis=1)
    encoded = (pa.array(base, mask=to_numpy(lists.is_null())), *_exceptions(marks, marks != base[:, None]))
    return dict(zip(mark_columns(name), encoded, strict=True))


def decode_marks(name: str, stored: pa.Table) -> pa.Array:
    base, slots, values = (stored[column] for column in mark_columns(name))
    zero = pa.scalar(0).cast(base.type)
    marks = np.repeat(to_numpy(base.fill_null(zero))[:, None], SLOTS, axis=1)
    _apply_exceptions(marks, slots, values)
    return list_column(marks, to_numpy(base.is_valid()) if base.null_count else None)
