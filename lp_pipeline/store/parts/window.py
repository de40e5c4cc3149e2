"""Homes' typical days are not stored: they would be most of the store. They are means over the window, made when read.

So that a night need not decode the whole window again, the sums of each whole week in it are kept in
``store/cache``. A sum is the same to the bit whether it comes from there or from its days.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.store.columns import cell_column, cell_matrix, list_column, matrix, positions, sorted_unique, to_numpy
from lp_pipeline.store.parts.cache import WEEKS, cached
from lp_pipeline.store.parts.folders import Folder, Source, table_parts
from lp_pipeline.store.parts.reader import curves_of, rows_in_parts
from lp_pipeline.store.row_groups import IdRange

IS_DEFERRED = "is_deferred"
"""The column that marks such rows of ``typical_days``."""
TYPICAL_CURVES = ("rest_day_kw", "workday_kw", "mean_day_kw")
KINDS = ("rest", "work")


class Sums(NamedTuple):
    """By kind of day, rest days first, and then by customer."""

    kw: Floats
    days: Ints

    @classmethod
    def zero(cls, customers: int, dtype: type) -> "Sums":
        return cls(np.zeros((2, customers, SLOTS), dtype), np.zeros((2, customers), np.int32))


def mean_day_kw(rest_day_kw: Floats, workday_kw: Floats, workday_share: float) -> Floats:
    """A customer with only one kind of day takes that kind's mean."""
    weighted_kw = (1 - workday_share) * rest_day_kw + workday_share * workday_kw
    one_kind = np.isnan(weighted_kw[:, 0])
    weighted_kw[one_kind] = np.fmax(rest_day_kw[one_kind], workday_kw[one_kind])
    return weighted_kw.astype(np.float32)


def cached_block(store_root: Path, block: str) -> Folder:
    return cached(store_root, WEEKS, block)


def _day_folder(store_root: Path, day: Source) -> Folder:
    return Folder(table_parts(store_root, "customer_curves") / day.folder)


def _add_days(sums: Sums, store_root: Path, days: Sequence[Source], ids: pa.Array) -> None:
    for day in days:
        kw, has_row = curves_of(_day_folder(store_root, day), ids)
        if not has_row.all():
            kw[~has_row] = 0
        kind = int(bool(day.is_workday))
        sums.kw[kind] += kw
        sums.days[kind] += has_row


def sum_block(store_root: Path, days: Sequence[Source], ids: pa.Array) -> Sums:
    """In the 32 bits that the cache keeps."""
    sums = Sums.zero(len(ids), np.float32)
    _add_days(sums, store_root, days, ids)
    return sums


def block_rows(ids: pa.Array, sums: Sums) -> pa.Table:
    columns = {"customer_id": ids}
    for number, kind in enumerate(KINDS):
        columns[f"{kind}_kw"] = cell_column(sums.kw[number])
        columns[f"{kind}_days"] = pa.array(sums.days[number])
    return pa.table(columns)


def _read_block(block: Folder, ids: pa.Array) -> Sums:
    sums = Sums.zero(len(ids), np.float32)
    for found in rows_in_parts(block, "customer_id", ids):
        places = positions(found.ids, ids)
        is_one_run = places[-1] - places[0] + 1 == len(places)
        rows = slice(places[0], places[-1] + 1) if is_one_run else places
        for number, kind in enumerate(KINDS):
            cells, days = found.read([f"{kind}_kw", f"{kind}_days"]).columns
            sums.kw[number, rows] = cell_matrix(cells, np.float32)
            sums.days[number, rows] = to_numpy(days)
    return sums


def _block_sums(store_root: Path, block: str, days: Sequence[Source], ids: pa.Array) -> Sums:
    # The cache has only the newest window, and a run may clear it at any moment.
    with suppress(OSError, pa.ArrowException):
        return _read_block(cached_block(store_root, block), ids)
    return sum_block(store_root, days, ids)


def _block_days(block: Folder, ids: IdRange) -> Iterator[tuple[pa.Array, Ints]]:
    for found in rows_in_parts(block, "customer_id", ids):
        yield found.ids, np.stack([to_numpy(days) for days in found.read([f"{kind}_days" for kind in KINDS]).columns])


def days_present(store_root: Path, window: Sequence[Source], ids: IdRange) -> tuple[pa.Array, Ints]:
    """The customers in a range that have any day, and their counts of each kind. The cache must be up to date."""
    pieces: list[tuple[pa.Array, Ints]] = []
    for block, days in groupby(window, key=lambda day: day.block):
        if block is not None:
            pieces += _block_days(cached_block(store_root, block), ids)
            continue
        for day in days:
            one_day = np.array([[not day.is_workday], [day.is_workday]], dtype=np.int32)
            pieces += [
                (found.ids, one_day) for found in rows_in_parts(_day_folder(store_root, day), "customer_id", ids)
            ]
    present = sorted_unique([some for some, _ in pieces])
    counts = np.zeros((2, len(present)), dtype=np.int32)
    for some, some_counts in pieces:
        counts[:, positions(some, present)] += some_counts
    return present, counts


def typical_curves(store_root: Path, window: Sequence[Source], ids: pa.Array) -> dict[str, Floats]:
    """Each of ``TYPICAL_CURVES`` for sorted customers. A kind of day that one has none of is NaN."""
    total = Sums.zero(len(ids), np.float64)
    for block, days in groupby(window, key=lambda day: day.block):
        if block is None:
            _add_days(total, store_root, list(days), ids)
        else:
            sums = _block_sums(store_root, block, list(days), ids)
            np.add(total.kw, sums.kw, out=total.kw)
            np.add(total.days, sums.days, out=total.days)
    with np.errstate(invalid="ignore"):  # 0 / 0 gives the NaN that is wanted
        rest_day_kw, workday_kw = np.divide(total.kw, total.days[:, :, None], out=total.kw)
    mean_kw = mean_day_kw(rest_day_kw, workday_kw, window[0].workday_share or 0)
    return dict(zip(TYPICAL_CURVES, (rest_day_kw, workday_kw, mean_kw), strict=True))


def with_deferred_curves(folder: Folder, rows: pa.Table, is_deferred: np.ndarray) -> pa.Table:
    """Fill in whichever of ``TYPICAL_CURVES`` the rows have."""
    wanted = [name for name in TYPICAL_CURVES if name in rows.column_names]
    if not wanted or not is_deferred.any():
        return rows
    ids = rows["customer_id"].combine_chunks().filter(is_deferred)
    curves = typical_curves(folder.store_root, folder.sources, ids)
    for name in wanted:
        kw = matrix(rows[name])
        kw[is_deferred] = curves[name]
        rows = rows.set_column(rows.column_names.index(name), name, list_column(kw, ~np.isnan(kw[:, 0])))
    return rows
