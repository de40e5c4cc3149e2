"""Find readings that cannot be real: sentinels, spikes and stuck values.

Each fault is found in two steps. First the day alone names suspects, cheaply and for every meter. Then the meter's
earlier days, which are costly to fetch, clear the suspects that are normal for it.

A coarse meter's reading is repeated over several slots, so the kernels step from reading to reading.
"""

from typing import NamedTuple

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask, Quality

SENTINEL = int(Quality.SENTINEL)
SPIKE = int(Quality.SPIKE)
STUCK = int(Quality.STUCK)

SENTINEL_MARGIN = 0.1  # an error code within this share of the day's other readings may be real load
SPIKE_OVER_USUAL = 1.25  # a spike must also be this far above the meter's usual peak
OFF_RATIO = 500.0  # neighbours this much smaller were switched off, and say nothing about the load's size
SMALL_LOAD_KW = 2.0  # any meter may start a load of about this size
UNKNOWN_LOAD_KW = 1000.0  # a meter that has never been seen running may start one of this size
CHANGING_SHARE = 0.75  # a meter can only look stuck if this share of its readings normally differ from the last
WEEK_DAYS = 7


class _Limits(NamedTuple):
    """The settings that the kernels need."""

    spike_ratio: float
    stuck_readings: int
    idle_kw: float


class Suspects:
    """The readings of one day that may be faults. ``faults`` holds a quality code for each, and 0 elsewhere.

    Parameters
    ----------
    kw : (meters, 96) float32 array
    reading_slots : (meters,) array
        The slots that one reading fills: 4 for an hourly meter.
    plausible_kw : (meters,) array
        Readings up to this are never spikes.
    can_stick : (meters,) array of bool
        False for meters, such as chargers, whose load is flat by nature.
    """

    def __init__(self, kw: Floats, reading_slots: Ints, plausible_kw: Floats, can_stick: Mask, rules: Cleaning) -> None:
        self.faults = np.zeros(kw.shape, dtype=np.uint8)
        self._kw = kw
        self._reading_slots = reading_slots
        self._limits = _Limits(rules.spike_ratio, rules.stuck_readings, rules.idle_kw)
        self._neighbour_kw = np.empty(kw.shape, dtype=np.float32)
        if rules.validate_values:
            codes = np.array(rules.sentinels, dtype=np.float32)
            _suspect(kw, reading_slots, plausible_kw, can_stick, codes, self._limits, self.faults, self._neighbour_kw)

    @property
    def need_history(self) -> Mask:
        """The meters with a suspected spike or stuck value. A sentinel is certain without history."""
        return self.faults.max(axis=1, initial=0) >= SPIKE

    def clear(self, rows: Ints, history_kw: Floats) -> None:
        """Drop the suspicions that the ``(rows, days, 96)`` history, newest day first, explains."""
        _clear(self._kw, self._reading_slots, self._limits, rows, history_kw, self._neighbour_kw, self.faults)


@kernel
def _suspect(
    kw: Floats,
    reading_slots: Ints,
    plausible_kw: Floats,
    can_stick: Mask,
    sentinels: Floats,
    limits: _Limits,
    faults: Ints,
    neighbour_kw: Floats,
) -> None:
    """The first step: mark in ``faults`` all that looks wrong from the day alone."""
    in_run = np.zeros(SLOTS, dtype=np.bool_)
    readings = np.empty(SLOTS, dtype=np.float32)
    smallest_sentinel = np.inf
    for sentinel in sentinels:
        smallest_sentinel = min(smallest_sentinel, abs(sentinel))
    for row in _rows_with_signs(kw, reading_slots, smallest_sentinel, limits):
        step = reading_slots[row]
        count = SLOTS // step
        lowest = np.inf
        highest = -np.inf
        has_sentinel = False
        for at in range(count):
            value = kw[row, at * step]
            readings[at] = value
            if abs(value) >= smallest_sentinel and np.any(sentinels == value):
                has_sentinel = True
            elif not np.isnan(value):
                lowest = min(lowest, value)
                highest = max(highest, value)
        if has_sentinel:
            lowest_real = lowest - SENTINEL_MARGIN * abs(lowest)
            highest_real = highest + SENTINEL_MARGIN * abs(highest)
            for at in range(count):
                if np.any(sentinels == readings[at]) and not lowest_real <= readings[at] <= highest_real:
                    readings[at] = np.nan
                    faults[row, at * step : (at + 1) * step] = SENTINEL
        if max(highest, -lowest) > plausible_kw[row]:
            _mark_spikes(readings[:count], plausible_kw[row], limits.spike_ratio, neighbour_kw[row, :count])
            for at in range(count):
                if not np.isnan(neighbour_kw[row, at]):
                    faults[row, at * step : (at + 1) * step] = SPIKE
        if can_stick[row]:
            _mark_runs(readings[:count], limits.stuck_readings, limits.idle_kw, in_run)
            for at in range(count):
                if in_run[at]:
                    faults[row, at * step : (at + 1) * step] = STUCK


@kernel
def _rows_with_signs(kw: Floats, reading_slots: Ints, smallest_sentinel: float, limits: _Limits) -> Ints:
    """Those with a huge value, a steep jump or a long run. No other can have a fault, and this is far quicker."""
    rows = np.empty(len(kw), dtype=np.int64)
    found = 0
    for row in range(len(kw)):
        step = reading_slots[row]
        last_value = np.float32(np.nan)
        run_start = 0
        known = 0
        has_sign = False
        for at in range(SLOTS // step):
            value = kw[row, at * step]
            if np.isnan(value):
                continue
            size_kw = abs(value)
            last_size_kw = abs(last_value)
            run_start = run_start if value == last_value else at
            has_sign |= size_kw >= smallest_sentinel
            has_sign |= (size_kw > limits.spike_ratio * last_size_kw) | (last_size_kw > limits.spike_ratio * size_kw)
            has_sign |= (at - run_start + 1 >= limits.stuck_readings) & (size_kw > limits.idle_kw)
            last_value = value
            known += 1
        # One or two readings alone have no neighbour to jump from.
        if has_sign or known <= 2:
            rows[found] = row
            found += 1
    return rows[:found]


@kernel
def _mark_spikes(readings: Floats, plausible_kw: float, spike_ratio: float, neighbour_kw: Floats) -> None:
    """For one or two readings far above both neighbours, store the higher neighbour. Elsewhere, NaN."""
    neighbour_kw[:] = np.nan
    for first in range(len(readings)):
        if not abs(readings[first]) > plausible_kw:
            continue
        before_kw = _next_size_kw(readings, first, -1)
        for last in range(first, min(first + 2, len(readings))):
            size_kw = min(abs(readings[first]), abs(readings[last]))
            if not abs(readings[last]) > plausible_kw or size_kw <= spike_ratio * before_kw:
                break
            around_kw = max(before_kw, _next_size_kw(readings, last, 1))
            if size_kw > spike_ratio * around_kw:
                neighbour_kw[first] = around_kw
                neighbour_kw[last] = around_kw
                break


@kernel
def _next_size_kw(readings: Floats, at: int, direction: int) -> float:
    """The size of the nearest reading on one side, past any gap; 0 if there is none."""
    at += direction
    while 0 <= at < len(readings) and np.isnan(readings[at]):
        at += direction
    return abs(readings[at]) if 0 <= at < len(readings) else 0.0


@kernel
def _mark_runs(readings: Floats, least: int, idle_kw: float, in_run: Mask) -> None:
    """Mark runs of at least ``least`` readings of one value that is not zero."""
    start = 0
    while start < len(readings):
        end = _run_end(readings, start)
        is_long = end - start >= least and abs(readings[start]) > idle_kw
        for at in range(start, end):
            in_run[at] = is_long and not np.isnan(readings[at])
        start = end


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
def _clear(
    kw: Floats, reading_slots: Ints, limits: _Limits, rows: Ints, history_kw: Floats, neighbour_kw: Floats, faults: Ints
) -> None:
    """The second step: take out of ``faults`` what is normal for the meter."""
    for position in range(len(rows)):
        row = rows[position]
        if faults[row].max() < SPIKE:
            continue
        today = kw[row]
        history = history_kw[position]
        step = reading_slots[row]
        usual_kw = _usual_peak_kw(today, faults[row], history)
        scale_kw = max(usual_kw, SMALL_LOAD_KW) if usual_kw > limits.idle_kw else UNKNOWN_LOAD_KW
        run_value = np.nan
        run_is_stuck = False
        for at in range(SLOTS):
            if faults[row, at] == SPIKE:
                size_kw = abs(today[at])
                was_running = size_kw < OFF_RATIO * neighbour_kw[row, at // step]
                is_unusual = size_kw > SPIKE_OVER_USUAL * usual_kw
                is_in_scale = size_kw <= limits.spike_ratio * scale_kw
                if is_in_scale and not (was_running and is_unusual):
                    faults[row, at] = 0
            elif faults[row, at] == STUCK:
                if today[at] != run_value:
                    run_value = today[at]
                    run_is_stuck = _is_stuck(today, at, history, step, limits)
                if not run_is_stuck:
                    faults[row, at] = 0


@kernel
def _usual_peak_kw(today: Floats, faults: Ints, history: Floats) -> float:
    """The second highest daily peak, since the highest may be a spike; or today's unsuspected peak, if higher."""
    highest = 0.0
    second = 0.0
    for day in history:
        peak = 0.0
        for value in day:
            if abs(value) > peak:
                peak = abs(value)
        second = max(second, min(highest, peak))
        highest = max(highest, peak)
    usual = second
    for at in range(SLOTS):
        if faults[at] == 0 and abs(today[at]) > usual:
            usual = abs(today[at])
    return usual


@kernel
def _is_stuck(today: Floats, start: int, history: Floats, step: int, limits: _Limits) -> bool:
    """Whether the run from ``start`` is a fault: the readings normally change, and have never held such a level."""
    run_kw = today[start]
    in_run = np.zeros(SLOTS, dtype=np.bool_)
    pairs = 0  # of neighbouring readings, outside any run
    changes = 0
    total_change_kw = 0.0
    days_known = 0
    began_earlier = start < step
    for age in range(len(history) + 1):
        is_past = age > 0
        readings = (history[age - 1] if is_past else today)[::step].copy()
        shortest_run = limits.stuck_readings // 2 if is_past else limits.stuck_readings
        _mark_runs(readings, shortest_run, limits.idle_kw, in_run)
        pairs_before = pairs
        for at in range(len(readings) - 1, 0, -1):
            if np.isnan(readings[at]):
                continue
            if is_past:
                # The earlier part of this very run is no precedent for it.
                if began_earlier and readings[at] == run_kw:
                    continue
                began_earlier = False
                if in_run[at] and 0.5 < readings[at] / run_kw < 2:
                    return False
            if not in_run[at] and abs(readings[at]) > limits.idle_kw and not np.isnan(readings[at - 1]):
                pairs += 1
                changes += readings[at] != readings[at - 1]
                total_change_kw += abs(readings[at] - readings[at - 1])
        days_known += is_past and pairs > pairs_before
    if pairs < limits.stuck_readings or changes < CHANGING_SHARE * pairs:
        return False
    if days_known >= WEEK_DAYS:
        return True
    # Until a full week is known, a run that begins with a step in load may be a process that runs weekly.
    return start >= step and abs(today[start - step] - run_kw) <= 3 * total_change_kw / pairs
