"""Hourly and half-hourly meters in a table of 96 columns.

A row's stride is the number of slots that one of its readings covers: 1, 2 (half-hourly) or 4 (hourly).
"""

import numpy as np

from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

LEAST_FILLED_SHARE = 0.5


def _stride_shown(values: Floats) -> Ints:
    """4 or 2 where a row's values all sit on every fourth or second column, and fill at least half of those."""
    strides = np.ones(len(values), dtype=np.int64)
    known = ~np.isnan(values)
    suspects = np.flatnonzero(np.count_nonzero(known, axis=1) <= SLOTS // 2)
    for stride in (2, 4):
        # How many of a row's values lie at each position within an interval.
        counts = known[suspects].reshape(-1, SLOTS // stride, stride).sum(axis=1)
        at_one_end = np.maximum(counts[:, 0], counts[:, -1])
        are_all_at_one_end = at_one_end == counts.sum(axis=1)
        fill_enough = at_one_end * stride >= LEAST_FILLED_SHARE * SLOTS
        strides[suspects[are_all_at_one_end & fill_enough]] = stride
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
        points = SLOTS // stride
        delivered = values[rows]
        intervals = delivered.reshape(-1, points, stride)
        is_filled = ~np.isnan(intervals)
        is_nonzero = is_filled & (intervals != 0)

        # The readings are at the position with the most non-zero values. Filled cells break a tie.
        position_scores = is_nonzero.sum(axis=1) * SLOTS + is_filled.sum(axis=1)
        position = position_scores.argmax(axis=1)
        readings = intervals[np.arange(len(rows)), :, position]
        has_other_values = (is_nonzero & (intervals != readings[:, :, None])).any(axis=(1, 2))

        # A packed row has its 24 or 48 readings side by side, followed by blanks or zeros.
        start_is_dense = np.isfinite(delivered[:, :points]).sum(axis=1) > points // stride
        rest_is_blank = np.isnan(delivered[:, points:]).all(axis=1)
        rest_is_blank_or_zero = ~is_nonzero.reshape(-1, SLOTS)[:, points:].any(axis=1)
        is_packed = (start_is_dense & rest_is_blank) | (rest_is_blank_or_zero & has_other_values)

        values[rows] = np.nan
        values[rows, ::stride] = np.where(is_packed[:, None], delivered[:, :points], readings)
        were_last[rows] = ~is_packed & (position == stride - 1)
        contradicts[rows] = ~is_packed & has_other_values
    return strides, were_last, contradicts


def spread_readings(values: Floats, strides: Ints) -> None:
    """Repeat each coarse reading through its interval, in place."""
    for stride in (2, 4):
        rows = np.flatnonzero(strides == stride)
        values[rows] = np.repeat(values[rows, ::stride], stride, axis=1)
