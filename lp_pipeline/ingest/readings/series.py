"""Kernels that turn each meter's timestamped points into rows of 96 slots.

Points are records of ``POINT``, grouped by series; ``starts`` gives where each series begins and the last ends.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, SLOTS, Floats, Ints, Mask

POINT = np.dtype([("series", "i4"), ("minute", "i4"), ("value", "f8"), ("multiplier", "f4"), ("line", "u4")])
LONGEST_INTERVAL = 60
PROOF_STEPS = 8  # equal steps that it takes to show an interval
SUPERSEDED = -1  # in place of the series of a point that a later one contradicts

Points = np.ndarray


@kernel
def scatter(block: Points, first_series: int, cursors: Ints, grouped: Points) -> None:
    """One block's share of a stable counting sort by series."""
    for i in range(len(block)):
        series = block[i].series - first_series
        if 0 <= series < len(cursors):
            grouped[cursors[series]] = block[i]
            cursors[series] += 1


@kernel
def label_evidence(points: Points, starts: Ints) -> tuple[bool, bool]:
    """From points in file order: whether times label ends, and whether midnight keeps the date that it ends."""
    for_end = for_start = midnights = late_midnights = small_steps = 0
    for series in range(len(starts) - 1):
        first, last, step = 2**31, -(2**31), LONGEST_INTERVAL
        for i in range(starts[series], starts[series + 1]):
            minute = points[i].minute
            first, last = min(first, minute), max(last, minute)
            before = points[i - 1].minute - minute if i > starts[series] else 0
            if 0 < abs(before) <= LONGEST_INTERVAL:
                small_steps, step = small_steps + 1, min(step, abs(before))
            if minute % DAY_MINUTES == 0:
                after = points[i + 1].minute - minute if i + 1 < starts[series + 1] else 0
                midnights += 1
                late_midnights += (
                    0 < DAY_MINUTES - before <= LONGEST_INTERVAL or 0 < DAY_MINUTES - after <= LONGEST_INTERVAL
                )
        if last - first >= DAY_MINUTES // 2:
            whole_days = (last - first + step) % DAY_MINUTES == 0 and last % 60 == 0 and first % 60 != 0
            for_end += whole_days or (last % DAY_MINUTES == 0 and first % DAY_MINUTES != 0)
            for_start += first % DAY_MINUTES == 0
    keeps_date = 2 * late_midnights > midnights and small_steps > 0.6 * len(points)
    return keeps_date or for_end > for_start, keeps_date


@kernel
def is_ordered(points: Points) -> bool:
    for i in range(1, len(points)):
        if points[i].series == points[i - 1].series and points[i].minute < points[i - 1].minute:
            return False
    return True


@kernel
def settle_repeats(points: Points, folds: Ints, is_register: bool) -> Mask:
    """Which of the ordered points to keep: no empty ones, and one for each minute.

    Of two that disagree, the later row wins and the earlier is marked SUPERSEDED. In ``folds``, the hours that
    a clock change repeats, both are real: they are averaged, or for a register dropped, to leave a bracketed gap.
    """
    keep = np.zeros(len(points), dtype=np.bool_)
    held = -1
    for i in range(len(points)):
        point = points[i]
        if np.isnan(point.value):
            continue
        keep[i] = True
        if held >= 0 and points[held].series == point.series and points[held].minute == point.minute:
            earlier = points[held]
            if not np.isfinite(point.value):
                keep[i] = False
                continue
            keep[held] = False
            if np.isfinite(earlier.value) and abs(earlier.value - point.value) > 1e-9 * abs(point.value):
                if np.any((folds[:, 0] <= point.minute) & (point.minute <= folds[:, 1])):
                    point.value = (earlier.value + point.value) / 2
                    keep[i] = not is_register
                else:
                    earlier.series = SUPERSEDED
        held = i
    return keep


@kernel
def _usual_step(points: Points, start: int, end: int, counts: Ints) -> tuple[int, int]:
    """The commonest step of up to an hour and how often it comes; 0 if there is none."""
    counts[:] = 0
    for i in range(start + 1, end):
        step = points[i].minute - points[i - 1].minute
        if step <= LONGEST_INTERVAL:
            counts[step] += 1
    usual = 0
    for step in range(1, LONGEST_INTERVAL + 1):
        if counts[step] > counts[usual]:
            usual = step
    return usual, counts[usual]


@kernel
def find_intervals(points: Points, starts: Ints, end_labels: bool) -> tuple[Ints, Ints, Ints]:
    """Each point's interval, and each series' usual interval and how often it comes.

    A day that is regular at another interval keeps its own, since meters are replaced and reprogrammed.
    """
    intervals = np.zeros(len(points), dtype=np.uint8)
    usual = np.zeros(len(starts) - 1, dtype=np.int64)
    proof = np.zeros(len(starts) - 1, dtype=np.int64)
    counts = np.zeros(LONGEST_INTERVAL + 1, dtype=np.int64)
    for series in range(len(starts) - 1):
        start, end = starts[series], starts[series + 1]
        usual[series], proof[series] = _usual_step(points, start, end, counts)
        while start < end:
            day, day_end = (points[start].minute - end_labels) // DAY_MINUTES, start
            while day_end < end and points[day_end].minute - end_labels < (day + 1) * DAY_MINUTES:
                day_end += 1
            step, times = _usual_step(points, start, day_end, counts)
            is_regular = times >= 2 * PROOF_STEPS and times >= 0.8 * (day_end - start)
            intervals[start:day_end] = step if is_regular else usual[series]
            start = day_end
    return intervals, usual, proof


@kernel
def _snapped(minute: int, interval: int) -> int:
    """A clock that is a minute out still means the quarter hour."""
    nearest = (minute + 7) // SLOT_MINUTES * SLOT_MINUTES
    return nearest if interval % SLOT_MINUTES == 0 and abs(minute - nearest) <= 1 else minute


@kernel
def resample(
    points: Points, intervals: Ints, end_labels: bool, is_energy: bool, heads: Ints, kw: Floats, minutes: Ints
) -> int:
    """Share each point among the slots that it overlaps, which keeps its energy. Returns the rows needed.

    Each row of ``heads`` gets its first point and its day; ``kw`` the sum of kW times minutes, and ``minutes``
    those covered. A sentinel leaves -inf in a slot that nothing covers. With empty outputs it only counts.
    """
    row, series, day = -1, -1, 0
    for i in range(len(points)):
        point, interval = points[i], intervals[i]
        start = _snapped(point.minute, interval) - interval * end_labels
        power = point.value * 60 / interval if is_energy else point.value
        for slot in range(start // SLOT_MINUTES, (start + interval - 1) // SLOT_MINUTES + 1):
            if point.series != series or slot >= (day + 1) * SLOTS:
                row, series, day = row + 1, point.series, slot // SLOTS
                if len(heads):
                    heads[row, 0], heads[row, 1] = i, day
            at = slot - day * SLOTS
            if len(heads) == 0 or at < 0:
                continue
            if np.isfinite(power):
                overlap = min(start + interval, (slot + 1) * SLOT_MINUTES) - max(start, slot * SLOT_MINUTES)
                kw[row, at] = (kw[row, at] if minutes[row, at] else 0.0) + power * overlap
                minutes[row, at] += overlap
            elif minutes[row, at] == 0:
                kw[row, at] = power
    return row + 1


@kernel
def sample_registers(points: Points, intervals: Ints, heads: Ints, values: Floats) -> int:
    """The register at each quarter hour: read there, or between two readings one interval apart.

    ``heads`` and the result are as for :func:`resample`.
    """
    row, series, day = -1, -1, 0
    for i in range(len(points)):
        point, before = points[i], points[max(i - 1, 0)]
        minute = _snapped(point.minute, intervals[i])
        step = minute - _snapped(before.minute, intervals[i])
        is_off_grid = intervals[i] % SLOT_MINUTES != 0 or minute % SLOT_MINUTES != 0
        bridges = is_off_grid and before.series == point.series and 0 < step <= intervals[i]
        earliest = minute - step + 1 if bridges and 0 < before.value <= point.value else minute
        for boundary in range(-(-earliest // SLOT_MINUTES), minute // SLOT_MINUTES + 1):
            if point.series != series or boundary >= (day + 1) * SLOTS:
                row, series, day = row + 1, point.series, boundary // SLOTS
                if len(heads):
                    heads[row, 0], heads[row, 1] = i, day
            if len(heads) and boundary >= day * SLOTS:
                early = minute - boundary * SLOT_MINUTES
                reading = point.value - (point.value - before.value) * early / step if early else point.value
                values[row, boundary - day * SLOTS] = reading
                values[row, boundary - day * SLOTS + SLOTS] = point.multiplier
    return row + 1
