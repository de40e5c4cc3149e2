"""Homes' typical days are not stored: they would be most of the store. They are means over the window, made when read.

So that a night need not decode the whole window again, the sums of its blocks are kept in ``store/cache``. A block
is one week's workdays, or its rest days. A sum is the same to the bit whether it comes from there or from its days.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.store.columns import cell_column, cell_matrix, list_column, matrix, positions, sorted_unique, to_numpy
from lp_pipeline.store.parts.cache import WEEKS, cached
from lp_pipeline.store.parts.folders import Folder, Source, table_parts
from lp_pipeline.store.parts.reader import curves_of, rows_in_parts
from lp_pipeline.store.row_groups import IdRange, span_of

IS_DEFERRED = "is_deferred"
"""The column that marks such rows of ``typical_days``."""
TYPICAL_CURVES = ("rest_day_kw", "workday_kw", "mean_day_kw")
KINDS = ("rest", "work")


class Sum(NamedTuple):
    """Some customers' curves on days of one kind, in the 32 bits that the cache keeps."""

    kw: Floats
    days: Ints

    @classmethod
    def zero(cls, customers: int) -> "Sum":
        return cls(np.zeros((customers, SLOTS), np.float32), np.zeros(customers, np.int32))

    def add(self, other: "Sum") -> None:
        np.add(self.kw, other.kw, out=self.kw)
        np.add(self.days, other.days, out=self.days)


class Block(NamedTuple):
    """Days of one kind. Those at the window's ends, which fill no block, have no name and are not cached."""

    name: str | None
    kind: int
    """A position in ``KINDS``."""
    days: list[Source]

    @property
    def columns(self) -> list[str]:
        return [f"{KINDS[self.kind]}_kw", f"{KINDS[self.kind]}_days"]


def blocks_of(window: Sequence[Source]) -> list[Block]:
    days: dict[tuple[str | None, int], list[Source]] = {}
    for day in window:
        days.setdefault((day.block, int(bool(day.is_workday))), []).append(day)
    return [Block(name, kind, own) for (name, kind), own in days.items()]


def mean_day_kw(rest_day_kw: Floats, workday_kw: Floats, workday_share: float) -> Floats:
    """A customer with only one kind of day takes that kind's mean."""
    weighted_kw = (1 - workday_share) * rest_day_kw + workday_share * workday_kw
    one_kind = np.isnan(weighted_kw[:, 0])
    weighted_kw[one_kind] = np.fmax(rest_day_kw[one_kind], workday_kw[one_kind])
    return weighted_kw.astype(np.float32, copy=False)


def cached_block(store_root: Path, block: str) -> Folder:
    return cached(store_root, WEEKS, block)


def _day_folder(store_root: Path, day: Source) -> Folder:
    return Folder(table_parts(store_root, "customer_curves") / day.folder)


def _sum_of_days(store_root: Path, block: Block, ids: pa.Array) -> Sum:
    total = Sum.zero(len(ids))
    for day in block.days:
        kw, has_row = curves_of(_day_folder(store_root, day), ids)
        kw[~has_row] = 0
        total.add(Sum(kw, has_row.astype(np.int32)))
    return total


def block_rows(store_root: Path, block: Block, ids: pa.Array) -> pa.Table:
    """What the cache keeps for sorted customers."""
    total = _sum_of_days(store_root, block, ids)
    return pa.table([ids, cell_column(total.kw), total.days], ["customer_id", *block.columns])


def _cached_sum(folder: Folder, block: Block, ids: pa.Array) -> Sum:
    pieces = [found.read(["customer_id", *block.columns]) for found in rows_in_parts(folder, "customer_id", ids)]
    total = Sum.zero(len(ids))
    for group in (group for rows in pieces for group in rows.to_batches() if len(group)):
        found_ids, cells, days = group.columns
        nearby = span_of(found_ids).among(ids)
        is_one_run = nearby.stop - nearby.start == len(found_ids)
        places = nearby if is_one_run else nearby.start + positions(found_ids, ids[nearby])
        total.kw[places] = cell_matrix(cells, np.float32)
        total.days[places] = to_numpy(days)
    return total


def _block_sum(store_root: Path, block: Block, ids: pa.Array) -> Sum:
    if block.name is not None:
        # The cache has only the newest window, and a run may clear it at any moment.
        with suppress(OSError, pa.ArrowException):
            return _cached_sum(cached_block(store_root, block.name), block, ids)
    return _sum_of_days(store_root, block, ids)


def _day_counts(store_root: Path, block: Block, ids: IdRange) -> list[tuple[pa.Array, Ints | int]]:
    if block.name is not None:
        with suppress(OSError, pa.ArrowException):
            in_cache = rows_in_parts(cached_block(store_root, block.name), "customer_id", ids)
            return [(found.ids, to_numpy(found.read(block.columns[1:])[0])) for found in in_cache]
    folders = (_day_folder(store_root, day) for day in block.days)
    return [(found.ids, 1) for folder in folders for found in rows_in_parts(folder, "customer_id", ids)]


def days_present(store_root: Path, window: Sequence[Source], ids: IdRange) -> tuple[pa.Array, Ints]:
    """The customers in a range that have any day, and their counts of each kind."""
    pieces = [(block.kind, *piece) for block in blocks_of(window) for piece in _day_counts(store_root, block, ids)]
    present = sorted_unique([some for _, some, _ in pieces])
    counts = np.zeros((len(KINDS), len(present)), dtype=np.int32)
    for kind, some, days in pieces:
        counts[kind, positions(some, present)] += days
    return present, counts


def typical_curves(store_root: Path, window: Sequence[Source], ids: pa.Array) -> dict[str, Floats]:
    """Each of ``TYPICAL_CURVES`` for sorted customers. A kind of day that one has none of is NaN."""
    totals = [Sum.zero(len(ids)) for _ in KINDS]
    for block in blocks_of(window):
        totals[block.kind].add(_block_sum(store_root, block, ids))
    with np.errstate(invalid="ignore"):  # 0 / 0 gives the NaN that is wanted
        rest_day_kw, workday_kw = (np.divide(kw, days[:, None].astype(np.float32), out=kw) for kw, days in totals)
    mean_kw = mean_day_kw(rest_day_kw, workday_kw, window[0].workday_share or 0)
    return dict(zip(TYPICAL_CURVES, (rest_day_kw, workday_kw, mean_kw), strict=True))


def with_deferred_curves(folder: Folder, rows: pa.Table, is_deferred: np.ndarray) -> pa.Table:
    """Fill in whichever of ``TYPICAL_CURVES`` the rows have."""
    wanted = [name for name in TYPICAL_CURVES if name in rows.column_names]
    if not wanted or not is_deferred.any():
        return rows
    # Where most rows are wanted, picking them out of every file would cost more than making the rest as well.
    is_made = is_deferred | (2 * np.count_nonzero(is_deferred) > len(rows))
    curves = typical_curves(folder.store_root, folder.sources, rows["customer_id"].combine_chunks().filter(is_made))
    for name in wanted:
        if is_made.all():
            kw = curves[name]
            kw[~is_deferred] = matrix(rows[name].filter(~is_deferred))
        else:
            kw = matrix(rows[name])
            kw[is_deferred] = curves[name]
        rows = rows.set_column(rows.column_names.index(name), name, list_column(kw, ~np.isnan(kw[:, 0])))
    return rows
