"""From cumulative register readings to power."""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, Mask

ROLLOVER_OVER_USUAL = 10.0  # a wrap may not imply a load more than this many times the day's highest


@kernel
def _mark_orderly(readings: Floats, at: Ints, count: int, keep: Mask) -> None:
    """Drop stretches that leave the register's rising path and then rejoin it."""
    keep[:count] = True
    last = 0
    for i in range(1, count):
        if not keep[i]:
            continue
        if readings[at[i]] >= readings[at[last]]:
            last = i
            continue
        # A fall is the start of a dip, the end of a leap, or for good: a rollover or a new meter.
        back, ahead = last, i
        while back >= 0 and (not keep[back] or readings[at[back]] > readings[at[i]]):
            back -= 1
        while ahead < count and readings[at[ahead]] < readings[at[last]]:
            ahead += 1
        to_zero = readings[at[i]] == 0
        if ahead < count and (back < 0 or to_zero or ahead - i <= last - back):
            keep[i:ahead] = False
            continue
        if back >= 0 and not to_zero:
            keep[back + 1 : i] = False
        last = i
    # Zeros that open or close the day, beside a reading that the day's own use cannot explain.
    for edge, direction in ((0, 1), (count - 1, -1)):
        i = edge
        while 0 <= i < count and readings[at[i]] == 0:
            i += direction
        if i != edge and 0 <= i < count:
            rest_of_day = abs(readings[at[count - 1 - edge]] - readings[at[i]])
            if direction < 0 or readings[at[i]] > ROLLOVER_OVER_USUAL * rest_of_day:
                for zero in range(edge, i, direction):
                    keep[zero] = False


@kernel
def _rise(before: float, after: float, slots: int, usual_rise: float) -> float:
    """The register's advance, through a rollover if one is believable; NaN for a new meter."""
    if after >= before:
        return after - before
    capacity = 10.0 ** np.ceil(np.log10(before + 1e-9))
    wrapped = after + capacity - before
    believable = before >= 0.9 * capacity and wrapped <= ROLLOVER_OVER_USUAL * usual_rise * slots
    return wrapped if believable else np.nan


@kernel
def registers_to_kw(readings: Floats, multipliers: Floats, interval_slots: Ints) -> tuple[Floats, Floats, Mask]:
    """Turn ``(meters, 97)`` readings in kWh, from 00:00 to 24:00, into each slot's mean power.

    Returns the power, the mean power across each gap that readings bracket, and which slots were lost to
    a glitch or a change of meter. ``multipliers`` has the shape of ``readings``.
    """
    kw = np.full((len(readings), SLOTS), np.nan, dtype=np.float32)
    gap_kw = np.full((len(readings), SLOTS), np.nan, dtype=np.float32)
    glitch = np.zeros((len(readings), SLOTS), dtype=np.bool_)
    at = np.empty(SLOTS + 1, dtype=np.int64)
    keep = np.empty(SLOTS + 1, dtype=np.bool_)
    for row in range(len(readings)):
        values, count = readings[row], 0
        for boundary in range(SLOTS + 1):
            if not np.isnan(values[boundary]):
                at[count] = boundary
                count += 1
        if count < 2:
            continue
        _mark_orderly(values, at, count, keep)
        usual_rise, kept = 0.0, 0
        for i in range(count):
            if not keep[i]:
                glitch[row, max(at[i] - interval_slots[row], 0) : at[i] + interval_slots[row]] = True
                continue
            if kept:
                usual_rise = max(usual_rise, (values[at[i]] - values[at[kept - 1]]) / (at[i] - at[kept - 1]))
            at[kept] = at[i]
            kept += 1
        for i in range(1, kept):
            start, end = at[i - 1], at[i]
            rise = _rise(values[start], values[end], end - start, usual_rise)
            mean_kw = rise * multipliers[row, end] / ((end - start) * SLOT_HOURS)
            if np.isnan(rise) or multipliers[row, start] != multipliers[row, end]:
                glitch[row, start:end] = True
            elif end - start <= interval_slots[row]:
                kw[row, start:end] = mean_kw
                glitch[row, start:end] = False
            else:
                gap_kw[row, start:end] = mean_kw
    return kw, gap_kw, glitch
