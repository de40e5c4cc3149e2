"""Hourly and half-hourly meters in a table of 96 columns."""

import numpy as np

from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

LEAST_FILLED_SHARE = 0.5


def _stride_shown(values: Floats) -> Ints:
    """4 or 2 where a row's values all sit on every fourth or second column, and fill most of those."""
    strides = np.ones(len(values), dtype=np.int64)
    known = ~np.isnan(values)
    suspects = np.flatnonzero(np.count_nonzero(known, axis=1) <= SLOTS // 2)
    for stride in (2, 4):
        counts = known[suspects].reshape(-1, SLOTS // stride, stride).sum(axis=1)
        at_an_end = np.maximum(counts[:, 0], counts[:, -1])
        fits = (at_an_end == counts.sum(axis=1)) & (at_an_end * stride >= LEAST_FILLED_SHARE * SLOTS)
        strides[suspects[fits]] = stride
    return strides


def align_coarse_rows(values: Floats, declared: Ints) -> tuple[Ints, Mask, Mask]:
    """Move each coarse row's readings to the first column of their interval, in place, with NaN between.

    ``declared`` is each row's stride from ``DATA_POINT_FLAG``, or 0. Such a row may have its readings first
    or last in each interval, repeated through it, or packed at the start of the row, with blanks or zeros elsewhere.
    Returns the strides, which rows had their readings last, and which contradict their flag.
    """
    strides = np.where(declared > 0, declared, _stride_shown(values))
    were_last = np.zeros(len(values), dtype=bool)
    contradicts = np.zeros(len(values), dtype=bool)
    for stride in (2, 4):
        rows = np.flatnonzero(strides == stride)
        points, old = SLOTS // stride, values[rows]
        blocks = old.reshape(-1, points, stride)
        telling = ~np.isnan(blocks) & (blocks != 0)
        offset = (telling.sum(axis=1) * SLOTS + (~np.isnan(blocks)).sum(axis=1)).argmax(axis=1)
        readings = blocks[np.arange(len(rows)), :, offset]
        disagrees = (telling & (blocks != readings[:, :, None])).any(axis=(1, 2))
        only_at_start = ~telling.reshape(-1, SLOTS)[:, points:].any(axis=1)
        dense_at_start = np.isfinite(old[:, :points]).sum(axis=1) > points // stride
        packed = (dense_at_start & np.isnan(old[:, points:]).all(axis=1)) | (only_at_start & disagrees)
        values[rows] = np.nan
        values[rows, ::stride] = np.where(packed[:, None], old[:, :points], readings)
        were_last[rows], contradicts[rows] = ~packed & (offset == stride - 1), disagrees & ~packed
    return strides, were_last, contradicts


def spread_readings(values: Floats, strides: Ints) -> None:
    """Repeat each coarse reading through its interval, in place."""
    for stride in (2, 4):
        rows = np.flatnonzero(strides == stride)
        values[rows] = np.repeat(values[rows, ::stride], stride, axis=1)
