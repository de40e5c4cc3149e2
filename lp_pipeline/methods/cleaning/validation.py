"""Find readings that cannot be real: sentinels, spikes and stuck values.

Each fault is found in two steps. The day alone names suspects, cheaply and for every meter. The meter's
earlier days, which are costly to fetch, then clear those that it has shown before.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask, Quality

SENTINEL = int(Quality.SENTINEL)
SPIKE = int(Quality.SPIKE)
STUCK = int(Quality.STUCK)
SPIKE_OVER_USUAL = 1.25  # a spike must also clear the highest load that the meter is known to reach
LIVE_RATIO = 500.0  # beyond this the neighbours are as good as off, and say nothing about the load's size
SMALL_LOAD_KW = 2.0  # any meter may start a load of about this size
UNKNOWN_LOAD_KW = 1000.0  # and one that has not been seen running may be this large
RESTLESS_SHARE = 0.75  # a meter can only look stuck if this share of its readings normally change
WEEK_DAYS = 7


@kernel
def _neighbour_kw(readings: Floats, at: int, direction: int) -> float:
    at += direction
    while 0 <= at < len(readings) and np.isnan(readings[at]):
        at += direction
    return abs(readings[at]) if 0 <= at < len(readings) else 0.0


@kernel
def _mark_bursts(readings: Floats, plausible_kw: float, spike_ratio: float, around_kw: Floats) -> None:
    """For one or two readings far above both neighbours, store the higher neighbour. Elsewhere, NaN."""
    around_kw[:] = np.nan
    for first in range(len(readings)):
        if not abs(readings[first]) > plausible_kw:
            continue
        before = _neighbour_kw(readings, first, -1)
        for last in range(first, min(first + 2, len(readings))):
            lower = min(abs(readings[first]), abs(readings[last]))
            if not abs(readings[last]) > plausible_kw or lower <= spike_ratio * before:
                break
            around = max(before, _neighbour_kw(readings, last, 1))
            if lower > spike_ratio * around:
                around_kw[first] = around_kw[last] = around
                break


@kernel
def _run_end(readings: Floats, start: int) -> int:
    """Where the run of equal values from ``start`` ends. Gaps don't break it."""
    end = start + 1
    for at in range(start + 1, len(readings)):
        if readings[at] == readings[start]:
            end = at + 1
        elif not np.isnan(readings[at]):
            break
    return end


@kernel
def _mark_runs(readings: Floats, least: int, idle_kw: float, marks: Mask) -> None:
    """Mark long runs of one non-zero value."""
    start = 0
    while start < len(readings):
        end = _run_end(readings, start)
        is_long = end - start >= least and abs(readings[start]) > idle_kw
        for at in range(start, end):
            marks[at] = is_long and not np.isnan(readings[at])
        start = end


@kernel
def _suspect(
    kw: Floats,
    stride: Ints,
    plausible_kw: Floats,
    can_stick: Mask,
    sentinels: Floats,
    limits: tuple[float, int, float],
    faults: Ints,
    around_kw: Floats,
) -> None:
    spike_ratio, stuck_readings, idle_kw = limits
    marks = np.zeros(SLOTS, dtype=np.bool_)
    readings = np.empty(SLOTS, dtype=np.float32)
    smallest_sentinel = np.inf
    for sentinel in sentinels:
        smallest_sentinel = min(smallest_sentinel, abs(sentinel))
    for row in range(len(kw)):
        step = stride[row]
        count = SLOTS // step
        lowest, highest, has_sentinel = np.inf, -np.inf, False
        for at in range(count):
            value = readings[at] = kw[row, at * step]
            if abs(value) >= smallest_sentinel and np.any(sentinels == value):
                has_sentinel = True
            elif not np.isnan(value):
                lowest, highest = min(lowest, value), max(highest, value)
        for at in range(count if has_sentinel else 0):
            value = readings[at]
            within_reach = lowest - 0.1 * abs(lowest) <= value <= highest + 0.1 * abs(highest)
            if np.any(sentinels == value) and not within_reach:
                readings[at] = np.nan
                faults[row, at * step : (at + 1) * step] = SENTINEL
        if max(highest, -lowest) > plausible_kw[row]:
            _mark_bursts(readings[:count], plausible_kw[row], spike_ratio, around_kw[row, :count])
            for at in range(count):
                if not np.isnan(around_kw[row, at]):
                    faults[row, at * step : (at + 1) * step] = SPIKE
        if can_stick[row]:
            _mark_runs(readings[:count], stuck_readings, idle_kw, marks)
            for at in range(count):
                if marks[at]:
                    faults[row, at * step : (at + 1) * step] = STUCK


class Suspects:
    """The readings of one day that may be faults.

    Parameters
    ----------
    kw : (meters, 96) float32
    stride : slots to a reading; 4 for an hourly meter
    plausible_kw : readings up to this are never spikes
    can_stick : False for meters, such as chargers, whose load is flat by nature
    limits : the spike ratio, the length of a suspect run in readings, and the idle level in kW
    """

    def __init__(
        self,
        kw: Floats,
        stride: Ints,
        plausible_kw: Floats,
        can_stick: Mask,
        sentinels: tuple[float, ...],
        limits: tuple[float, int, float],
    ) -> None:
        self._kw, self._stride, self._limits = kw, stride, limits
        self._around_kw = np.empty(kw.shape, dtype=np.float32)
        self.faults = np.zeros(kw.shape, dtype=np.uint8)
        codes = np.array(sentinels, dtype=np.float32)
        _suspect(kw, stride, plausible_kw, can_stick, codes, limits, self.faults, self._around_kw)

    @property
    def need_history(self) -> Mask:
        return self.faults.max(axis=1, initial=0) >= SPIKE

    def clear(self, rows: Ints, history_kw: Floats) -> None:
        """Drop the suspicions that the ``(rows, days, 96)`` history, newest day first, explains."""
        _clear(self._kw, self._stride, self._limits, rows, history_kw, self._around_kw, self.faults)


@kernel
def _usual_high_kw(today: Floats, faults: Ints, history: Floats) -> float:
    """The higher of today's unsuspected peak and the second highest daily peak; the highest may be a spike."""
    first = second = 0.0
    for day in history:
        peak = 0.0
        for value in day:
            if abs(value) > peak:
                peak = abs(value)
        first, second = max(first, peak), max(second, min(first, peak))
    for at in range(SLOTS):
        if faults[at] == 0 and abs(today[at]) > second:
            second = abs(today[at])
    return second


@kernel
def _is_stuck(today: Floats, start: int, history: Floats, step: int, least: int, idle_kw: float) -> bool:
    """Whether a run is out of character: the meter is restless, and has not held such a value before."""
    marks = np.zeros(SLOTS, dtype=np.bool_)
    value, pairs, changes, change_kw, days = today[start], 0, 0, 0.0, 0
    unbroken = start < step  # whether the run reaches back into the day before
    for age in range(len(history) + 1):
        readings = (history[age - 1] if age else today)[::step].copy()
        _mark_runs(readings, least // 2 if age else least, idle_kw, marks)
        pairs_before = pairs
        for at in range(len(readings) - 1, 0, -1):
            if np.isnan(readings[at]) or (age and unbroken and readings[at] == value):
                continue
            if age:
                unbroken = False
                if marks[at] and 0.5 < readings[at] / value < 2:
                    return False
            if not marks[at] and abs(readings[at]) > idle_kw and not np.isnan(readings[at - 1]):
                pairs += 1
                changes += readings[at] != readings[at - 1]
                change_kw += abs(readings[at] - readings[at - 1])
        days += age > 0 and pairs > pairs_before
    if pairs < least or changes < RESTLESS_SHARE * pairs:
        return False
    # Until a full week is known, a run that begins with a step may be a process that runs weekly.
    return days >= WEEK_DAYS or (start >= step and abs(today[start - step] - value) <= 3 * change_kw / pairs)


@kernel
def _clear(
    kw: Floats,
    stride: Ints,
    limits: tuple[float, int, float],
    rows: Ints,
    history_kw: Floats,
    around_kw: Floats,
    faults: Ints,
) -> None:
    spike_ratio, stuck_readings, idle_kw = limits
    for position in range(len(rows)):
        row, history = rows[position], history_kw[position]
        today, step = kw[row], stride[row]
        if faults[row].max() < SPIKE:
            continue
        usual_kw = _usual_high_kw(today, faults[row], history)
        scale_kw = max(usual_kw, SMALL_LOAD_KW) if usual_kw > idle_kw else UNKNOWN_LOAD_KW
        run_value, run_is_stuck = np.nan, False
        for at in range(SLOTS):
            size = abs(today[at])
            if faults[row, at] == SPIKE:
                glitch = SPIKE_OVER_USUAL * usual_kw < size < LIVE_RATIO * around_kw[row, at // step]
                if not glitch and size <= spike_ratio * scale_kw:
                    faults[row, at] = 0
            elif faults[row, at] == STUCK:
                if today[at] != run_value:
                    run_value = today[at]
                    run_is_stuck = _is_stuck(today, at, history, step, stuck_readings, idle_kw)
                if not run_is_stuck:
                    faults[row, at] = 0
