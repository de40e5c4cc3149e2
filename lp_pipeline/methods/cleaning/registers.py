"""From cumulative register readings to power.

In these kernels, ``boundaries`` lists the slot boundaries, from 0 to 96, at which a meter has a reading.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, Mask

ROLLOVER_OVER_USUAL = 10.0  # a rollover may not imply a load more than this many times the day's highest


@kernel
def registers_to_kw(readings: Floats, multipliers: Floats, interval_slots: Ints) -> tuple[Floats, Floats, Mask]:
    """Turn ``(meters, 97)`` readings in kWh, from 00:00 to 24:00, into each slot's mean power.

    Returns the power, the mean power across each gap that readings bracket, and which slots were lost to
    a glitch or a change of meter. ``multipliers`` has the shape of ``readings``.
    """
    kw = np.full((len(readings), SLOTS), np.nan, dtype=np.float32)
    gap_kw = np.full((len(readings), SLOTS), np.nan, dtype=np.float32)
    is_glitch = np.zeros((len(readings), SLOTS), dtype=np.bool_)
    boundaries = np.empty(SLOTS + 1, dtype=np.int64)
    keep = np.empty(SLOTS + 1, dtype=np.bool_)
    for row in range(len(readings)):
        kwh = readings[row]
        interval = interval_slots[row]
        count = 0
        for boundary in range(SLOTS + 1):
            if not np.isnan(kwh[boundary]):
                boundaries[count] = boundary
                count += 1
        if count < 2:
            continue
        keep[:count] = True
        _drop_dips_and_leaps(kwh, boundaries, count, keep)
        _drop_false_zeros_at_midnight(kwh, boundaries, count, keep)

        kept = 0
        highest_slot_kwh = 0.0
        for i in range(count):
            at = boundaries[i]
            if not keep[i]:
                is_glitch[row, max(at - interval, 0) : at + interval] = True
                continue
            if kept:
                previous = boundaries[kept - 1]
                highest_slot_kwh = max(highest_slot_kwh, (kwh[at] - kwh[previous]) / (at - previous))
            boundaries[kept] = at
            kept += 1

        for i in range(1, kept):
            start = boundaries[i - 1]
            end = boundaries[i]
            rise_kwh = _rise_kwh(kwh[start], kwh[end], end - start, highest_slot_kwh)
            mean_kw = rise_kwh * multipliers[row, end] / ((end - start) * SLOT_HOURS)
            if np.isnan(rise_kwh) or multipliers[row, start] != multipliers[row, end]:
                is_glitch[row, start:end] = True
            elif end - start <= interval:
                kw[row, start:end] = mean_kw
                is_glitch[row, start:end] = False
            else:
                gap_kw[row, start:end] = mean_kw
    return kw, gap_kw, is_glitch


@kernel
def _drop_dips_and_leaps(kwh: Floats, boundaries: Ints, count: int, keep: Mask) -> None:
    """Drop stretches of readings that leave the register's rising path and then rejoin it.

    A fall is the start of a dip or the end of a leap, and whichever is shorter is dropped. If it is neither, it is a
    rollover or a new meter, and is kept.
    """
    last = 0
    for i in range(1, count):
        if not keep[i]:
            continue
        last_kwh = kwh[boundaries[last]]
        now_kwh = kwh[boundaries[i]]
        if now_kwh >= last_kwh:
            last = i
            continue
        before_leap = last
        while before_leap >= 0 and (not keep[before_leap] or kwh[boundaries[before_leap]] > now_kwh):
            before_leap -= 1
        after_dip = i
        while after_dip < count and kwh[boundaries[after_dip]] < last_kwh:
            after_dip += 1
        may_be_dip = after_dip < count
        may_be_leap = before_leap >= 0 and now_kwh != 0
        if may_be_dip and (not may_be_leap or after_dip - i <= last - before_leap):
            keep[i:after_dip] = False
            continue
        if may_be_leap:
            keep[before_leap + 1 : i] = False
        last = i


@kernel
def _drop_false_zeros_at_midnight(kwh: Floats, boundaries: Ints, count: int, keep: Mask) -> None:
    """Drop zeros that close the day, and zeros that open it if the next reading is too high for a new meter."""
    for edge, direction in ((0, 1), (count - 1, -1)):
        inner = edge
        while 0 <= inner < count and kwh[boundaries[inner]] == 0:
            inner += direction
        if inner == edge or not 0 <= inner < count:
            continue
        inner_kwh = kwh[boundaries[inner]]
        rest_of_day_kwh = abs(kwh[boundaries[count - 1 - edge]] - inner_kwh)
        if direction < 0 or inner_kwh > ROLLOVER_OVER_USUAL * rest_of_day_kwh:
            for zero in range(edge, inner, direction):
                keep[zero] = False


@kernel
def _rise_kwh(before: float, after: float, slots: int, highest_slot_kwh: float) -> float:
    """The register's advance, through a rollover if one is believable; NaN for a new meter."""
    if after >= before:
        return after - before
    capacity = 10.0 ** np.ceil(np.log10(before + 1e-9))
    wrapped = after + capacity - before
    is_believable = before >= 0.9 * capacity and wrapped <= ROLLOVER_OVER_USUAL * highest_slot_kwh * slots
    return wrapped if is_believable else np.nan
