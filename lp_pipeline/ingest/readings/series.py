"""Kernels that turn each meter's timestamped readings into rows of 96 slots.

A point is one reading, as a record of ``POINT``. A series is the points of one meter, or of one of its phases. Points
are grouped by series, and series ``n`` is ``points[starts[n] : starts[n + 1]]``.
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
    """Copy a block's points into ``grouped``, each to its series' cursor: one step of a stable counting sort."""
    for i in range(len(block)):
        series = block[i].series - first_series
        if 0 <= series < len(cursors):
            grouped[cursors[series]] = block[i]
            cursors[series] += 1


@kernel
def label_evidence(points: Points, starts: Ints) -> tuple[bool, bool]:
    """Whether times label the ends of intervals, and whether 00:00 means 24:00 of the date beside it.

    Points must be in file order. A series that runs from 00:15 to 00:00 votes for ends, and one that begins at 00:00
    for starts. 00:00 means 24:00 if most midnights stand next to a late evening reading with the same date.
    """
    votes_for_end = 0
    votes_for_start = 0
    midnights = 0
    late_midnights = 0
    small_steps = 0
    for series in range(len(starts) - 1):
        first = 2**31
        last = -(2**31)
        step = LONGEST_INTERVAL
        for i in range(starts[series], starts[series + 1]):
            minute = points[i].minute
            first = min(first, minute)
            last = max(last, minute)
            to_previous = points[i - 1].minute - minute if i > starts[series] else 0
            if 0 < abs(to_previous) <= LONGEST_INTERVAL:
                small_steps += 1
                step = min(step, abs(to_previous))
            if minute % DAY_MINUTES == 0:
                to_next = points[i + 1].minute - minute if i + 1 < starts[series + 1] else 0
                follows_evening = 0 < DAY_MINUTES - to_previous <= LONGEST_INTERVAL
                precedes_evening = 0 < DAY_MINUTES - to_next <= LONGEST_INTERVAL
                midnights += 1
                late_midnights += follows_evening or precedes_evening
        if last - first >= DAY_MINUTES // 2:
            spans_whole_days = (last - first + step) % DAY_MINUTES == 0
            only_last_on_the_hour = last % 60 == 0 and first % 60 != 0
            only_last_at_midnight = last % DAY_MINUTES == 0 and first % DAY_MINUTES != 0
            votes_for_end += (spans_whole_days and only_last_on_the_hour) or only_last_at_midnight
            votes_for_start += first % DAY_MINUTES == 0
    is_in_time_order = small_steps > 0.6 * len(points)
    keeps_date = 2 * late_midnights > midnights and is_in_time_order
    return keeps_date or votes_for_end > votes_for_start, keeps_date


@kernel
def is_ordered(points: Points) -> bool:
    """Whether every series is in time order."""
    for i in range(1, len(points)):
        if points[i].series == points[i - 1].series and points[i].minute < points[i - 1].minute:
            return False
    return True


@kernel
def settle_repeats(points: Points, folds: Ints, is_register: bool) -> Mask:
    """Which of the ordered points to keep: no empty ones, and one for each minute.

    Of two that disagree, the later row wins and the earlier is marked SUPERSEDED. In ``folds``, the hours that
    a clock change repeats, both are real, so they are averaged. A register's are both dropped instead: the readings
    on either side of the gap still give its energy.
    """
    keep = np.zeros(len(points), dtype=np.bool_)
    held = -1  # the last point kept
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
        start = starts[series]
        end = starts[series + 1]
        usual[series], proof[series] = _usual_step(points, start, end, counts)
        while start < end:
            # With end labels, midnight belongs to the day before, hence the minute taken off.
            day = (points[start].minute - end_labels) // DAY_MINUTES
            day_end = start
            while day_end < end and points[day_end].minute - end_labels < (day + 1) * DAY_MINUTES:
                day_end += 1
            step, times = _usual_step(points, start, day_end, counts)
            is_regular = times >= 2 * PROOF_STEPS and times >= 0.8 * (day_end - start)
            intervals[start:day_end] = step if is_regular else usual[series]
            start = day_end
    return intervals, usual, proof


@kernel
def _snapped(minute: int, interval: int) -> int:
    """The nearest quarter hour if the time is within a minute of it and the meter reads on quarter hours."""
    nearest = (minute + 7) // SLOT_MINUTES * SLOT_MINUTES
    return nearest if interval % SLOT_MINUTES == 0 and abs(minute - nearest) <= 1 else minute


@kernel
def resample(
    points: Points, intervals: Ints, end_labels: bool, is_energy: bool, heads: Ints, kw: Floats, minutes: Ints
) -> int:
    """Share each point among the slots that it overlaps, which keeps its energy. Returns the rows needed.

    Each row of ``heads`` gets its first point and its day; ``kw`` the sum of kW times minutes, and ``minutes``
    those covered. An error code leaves -inf in a slot that nothing covers. With empty outputs it only counts.
    """
    row = -1
    series = -1
    day = 0
    for i in range(len(points)):
        point = points[i]
        interval = intervals[i]
        start = _snapped(point.minute, interval) - interval * end_labels
        power = point.value * 60 / interval if is_energy else point.value
        for slot in range(start // SLOT_MINUTES, (start + interval - 1) // SLOT_MINUTES + 1):
            if point.series != series or slot >= (day + 1) * SLOTS:
                row = row + 1
                series = point.series
                day = slot // SLOTS
                if len(heads):
                    heads[row, 0] = i
                    heads[row, 1] = day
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
    row = -1
    series = -1
    day = 0
    for i in range(len(points)):
        point = points[i]
        before = points[max(i - 1, 0)]
        minute = _snapped(point.minute, intervals[i])
        step = minute - _snapped(before.minute, intervals[i])
        is_off_grid = intervals[i] % SLOT_MINUTES != 0 or minute % SLOT_MINUTES != 0
        follows_directly = before.series == point.series and 0 < step <= intervals[i]
        interpolates = is_off_grid and follows_directly and 0 < before.value <= point.value
        earliest = minute - step + 1 if interpolates else minute
        first_boundary = (earliest + SLOT_MINUTES - 1) // SLOT_MINUTES
        for boundary in range(first_boundary, minute // SLOT_MINUTES + 1):
            if point.series != series or boundary >= (day + 1) * SLOTS:
                row = row + 1
                series = point.series
                day = boundary // SLOTS
                if len(heads):
                    heads[row, 0] = i
                    heads[row, 1] = day
            if len(heads) and boundary >= day * SLOTS:
                minutes_back = minute - boundary * SLOT_MINUTES
                reading = point.value
                if minutes_back:
                    reading -= (point.value - before.value) * minutes_back / step
                slot = boundary - day * SLOTS
                values[row, slot] = reading
                values[row, SLOTS + slot] = point.multiplier
    return row + 1
