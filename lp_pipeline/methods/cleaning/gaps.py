"""Fill the gaps in a day of curves. Each function changes its first argument in place.

At the day's edges no polynomial is extrapolated: the nearest reading is held, or similar days give the shape.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Ints

LINEAR, PCHIP, NATURAL_CUBIC = range(3)
NEARBY_SLOTS = 12.0  # how fast a slot's say in which days are similar fades with distance from the gap
EDGE_FADE_SLOTS = 2.5  # how fast the jump at a gap's edge gives way to the offset around it
LEVEL_SLOTS = 12  # how many slots on each side give that offset
LEVEL_TRUST = 0.7  # how much of it is expected to last through the gap


@kernel
def _pchip_end_slope(near_width: float, far_width: float, near: float, far: float) -> float:
    slope = ((2 * near_width + far_width) * near - near_width * far) / (near_width + far_width)
    if np.sign(slope) != np.sign(near):
        return 0.0
    return 3 * near if np.sign(near) != np.sign(far) and abs(slope) > 3 * abs(near) else slope


@kernel
def _pchip_slope(x: Floats, y: Floats, count: int, at: int) -> float:
    """The Fritsch-Butland slope at one knot."""
    middle = min(max(at, 1), count - 2)
    left_width, right_width = x[middle] - x[middle - 1], x[middle + 1] - x[middle]
    left, right = (y[middle] - y[middle - 1]) / left_width, (y[middle + 1] - y[middle]) / right_width
    if at == 0:
        return _pchip_end_slope(left_width, right_width, left, right)
    if at == count - 1:
        return _pchip_end_slope(right_width, left_width, right, left)
    if left * right <= 0:
        return 0.0
    left_weight, right_weight = 2 * right_width + left_width, right_width + 2 * left_width
    return (left_weight + right_weight) / (left_weight / left + right_weight / right)


@kernel
def _natural_slopes(x: Floats, y: Floats, count: int, slopes: Floats, upper: Floats) -> None:
    """The natural cubic spline's slope at each knot, by the tridiagonal algorithm."""
    for i in range(count):
        left = 1 / (x[i] - x[i - 1]) if i else 0.0
        right = 1 / (x[i + 1] - x[i]) if i < count - 1 else 0.0
        pivot, total = 2 * (left + right), 0.0
        if i:
            pivot -= left * upper[i - 1]
            total += 3 * (y[i] - y[i - 1]) * left**2 - left * slopes[i - 1]
        if i < count - 1:
            total += 3 * (y[i + 1] - y[i]) * right**2
        upper[i], slopes[i] = right / pivot, total / pivot
    for i in range(count - 2, -1, -1):
        slopes[i] -= upper[i] * slopes[i + 1]


@kernel
def fill_by_spline(kw: Floats, kind: int) -> None:
    """Fill every gap with a LINEAR, PCHIP or NATURAL_CUBIC curve through the row's readings."""
    x = np.empty(SLOTS)
    y = np.empty(SLOTS)
    slopes = np.empty(SLOTS)
    scratch = np.empty(SLOTS)
    for row in kw:
        count = 0
        for at in range(SLOTS):
            if not np.isnan(row[at]):
                x[count], y[count] = at, row[at]
                count += 1
        if count == 0 or count == SLOTS:
            continue
        if kind == NATURAL_CUBIC and count > 2:
            _natural_slopes(x, y, count, slopes, scratch)
        row[: int(x[0])] = y[0]
        row[int(x[count - 1]) + 1 :] = y[count - 1]
        for i in range(count - 1):
            width, rise = x[i + 1] - x[i], y[i + 1] - y[i]
            if width == 1:
                continue
            if kind == LINEAR or count == 2:
                start = end = rise / width
            elif kind == PCHIP:
                start, end = _pchip_slope(x, y, count, i), _pchip_slope(x, y, count, i + 1)
            else:
                start, end = slopes[i], slopes[i + 1]
            for offset in range(1, int(width)):
                t = offset / width
                bend = (1 - t) * (start * width - rise) - t * (end * width - rise)
                row[int(x[i]) + offset] = y[i] + t * rise + t * (1 - t) * bend


@kernel
def longest_gaps(kw: Floats) -> Ints:
    """Each row's longest run of NaN, in slots."""
    longest = np.zeros(len(kw), dtype=np.int32)
    for row in range(len(kw)):
        run = 0
        for at in range(SLOTS):
            run = run + 1 if np.isnan(kw[row, at]) else 0
            longest[row] = max(longest[row], run)
    return longest


@kernel
def _similar_shape(today: Floats, history: Floats, start: int, end: int, most: int, shape: Floats) -> bool:
    """The shape around a gap, from the days most like today. False if no day covers the gap."""
    say = np.empty(SLOTS)
    for at in range(SLOTS):
        say[at] = 0.1 + np.exp(-max(start - at, at - end + 1, 0) / NEARBY_SLOTS)
    distances = np.full(len(history), np.inf)
    for day in range(len(history)):
        total = weight = 0.0
        shared = covered = 0
        for at in range(SLOTS):
            if not np.isnan(history[day, at]):
                covered += start <= at < end
                if not np.isnan(today[at]):
                    total += say[at] * abs(history[day, at] - today[at])
                    weight += say[at]
                    shared += 1
        if shared >= SLOTS // 4 and 2 * covered > end - start:
            distances[day] = total / weight
    nearest = distances.min()
    if nearest == np.inf:
        return False
    donors = np.empty((most, SLOTS), dtype=np.float32)
    weights = np.zeros(most)
    count = 0
    while count < most and distances.min() < np.inf:
        day = int(distances.argmin())
        weights[count] = ((nearest + 1e-9) / (distances[day] + 1e-9)) ** 2
        for at in range(SLOTS):
            donors[count, at] = history[day, at]
        distances[day], count = np.inf, count + 1
    fill_by_spline(donors[:count], LINEAR)
    for at in range(max(start - LEVEL_SLOTS, 0), min(end + LEVEL_SLOTS, SLOTS)):
        total = 0.0
        for i in range(count):
            total += weights[i] * donors[i, at]
        shape[at] = total / weights.sum()
    return True


@kernel
def _edge_offsets(today: Floats, shape: Floats, edge: int, direction: int) -> tuple[float, float]:
    """How far today is above the shape: at a gap's edge, and on average just beyond it."""
    total = weight = 0.0
    for distance in range(LEVEL_SLOTS):
        at = edge + direction * distance
        if 0 <= at < SLOTS and not np.isnan(today[at]):
            total += (LEVEL_SLOTS - distance) * (today[at] - shape[at])
            weight += LEVEL_SLOTS - distance
    return today[edge] - shape[edge], LEVEL_TRUST * total / weight


@kernel
def fill_from_similar_days(
    filled: Floats, kw: Floats, rows: Ints, history_kw: Floats, short_slots: int, similar_days: int
) -> None:
    """In ``filled``, redo each gap of ``kw`` longer than ``short_slots`` from the meter's similar days.

    ``history_kw`` is ``(rows, days, 96)``. The shape is joined to both edges of the gap, and never goes
    below zero unless the meter has exported. A gap that no earlier day covers is left as it is.
    """
    shape = np.empty(SLOTS)
    for position in range(len(rows)):
        row, history = rows[position], history_kw[position]
        today = kw[row]
        floor = -np.inf if np.any(today < 0) or np.any(history < 0) else 0.0
        end = 0
        while end < SLOTS:
            start = end
            while end < SLOTS and np.isnan(today[end]):
                end += 1
            if end - start > short_slots and _similar_shape(today, history, start, end, similar_days, shape):
                left = _edge_offsets(today, shape, start - 1, -1) if start else (0.0, 0.0)
                right = _edge_offsets(today, shape, end, 1) if end < SLOTS else (0.0, 0.0)
                for at in range(start, end):
                    t = (at - start + 1) / (end - start + 1)
                    left_fade = np.exp(-(at - start + 1) / EDGE_FADE_SLOTS)
                    right_fade = np.exp(-(end - at) / EDGE_FADE_SLOTS)
                    offset = (1 - t) * (left[1] + left_fade * (left[0] - left[1]))
                    offset += t * (right[1] + right_fade * (right[0] - right[1]))
                    filled[row, at] = max(shape[at] + offset, floor)
            end += 1


@kernel
def keep_gap_energy(filled: Floats, gap_kw: Floats) -> None:
    """Scale each fill to the mean load that register readings give for it. ``gap_kw`` is NaN elsewhere."""
    for row in range(len(filled)):
        start = 0
        while start < SLOTS:
            end, known_kw = start + 1, gap_kw[row, start]
            if not np.isnan(known_kw):
                while end < SLOTS and gap_kw[row, end] == known_kw:
                    end += 1
                total = 0.0
                for at in range(start, end):
                    total += max(filled[row, at], 0.0)
                for at in range(start, end):
                    share = max(filled[row, at], 0.0) / total if total > 0 else 1 / (end - start)
                    filled[row, at] = share * known_kw * (end - start)
            start = end
