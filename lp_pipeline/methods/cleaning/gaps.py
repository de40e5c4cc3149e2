"""Fill the gaps in a day of curves by splines. Each kernel that fills changes its first argument in place.

The splines are SciPy's PCHIP and natural cubic, against which they are tested, for a batch of meters at once.
docs/performance.md gives what that saves. At the day's edges nothing is extrapolated: the nearest reading is held.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Ints

LINEAR, PCHIP, NATURAL_CUBIC = range(3)


@kernel
def fill_by_spline(kw: Floats, kind: int) -> None:
    """Fill every gap with a LINEAR, PCHIP or NATURAL_CUBIC curve through the row's readings."""
    # The readings are the spline's knots: x is the slot and y the load.
    x = np.empty(SLOTS)
    y = np.empty(SLOTS)
    slopes = np.empty(SLOTS)
    scratch = np.empty(SLOTS)
    before_gaps = np.empty(SLOTS, dtype=np.int64)
    for row in kw:
        count = 0
        gaps = 0
        was_known = False
        for at in range(SLOTS):  # a branch here would be mispredicted at every gap, so each slot writes and few count
            is_known = not np.isnan(row[at])
            x[np.uint64(count)] = at
            y[np.uint64(count)] = row[at]
            before_gaps[np.uint64(gaps)] = count - 1
            gaps += was_known & (not is_known)
            count += is_known
            was_known = is_known
        if count == 0 or count == SLOTS:
            continue
        if kind == NATURAL_CUBIC and count > 2:
            _natural_slopes(x, y, count, slopes, scratch)
        row[: int(x[0])] = y[0]
        row[int(x[count - 1]) + 1 :] = y[count - 1]
        for gap in range(gaps - (not was_known)):
            i = before_gaps[gap]
            width = x[i + 1] - x[i]
            rise = y[i + 1] - y[i]
            if kind == LINEAR or count == 2:
                start_slope = rise / width
                end_slope = start_slope
            elif kind == PCHIP:
                start_slope = _pchip_slope(x, y, count, i)
                end_slope = _pchip_slope(x, y, count, i + 1)
            else:
                start_slope = slopes[i]
                end_slope = slopes[i + 1]
            for offset in range(1, int(width)):
                # A cubic Hermite curve: the straight line, plus a bend that gives it the slopes at both ends.
                t = offset / width
                bend = (1 - t) * (start_slope * width - rise) - t * (end_slope * width - rise)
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
def keep_gap_energy(filled: Floats, gap_kw: Floats) -> None:
    """Scale each fill to the mean load that register readings give for it. ``gap_kw`` is NaN elsewhere."""
    for row in range(len(filled)):
        start = 0
        while start < SLOTS:
            end = start + 1
            known_kw = gap_kw[row, start]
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


@kernel
def _pchip_slope(x: Floats, y: Floats, count: int, at: int) -> float:
    """The Fritsch-Butland slope at one knot: a weighted harmonic mean of the slopes on both sides."""
    middle = min(max(at, 1), count - 2)
    left_width = x[middle] - x[middle - 1]
    right_width = x[middle + 1] - x[middle]
    left_slope = (y[middle] - y[middle - 1]) / left_width
    right_slope = (y[middle + 1] - y[middle]) / right_width
    if at == 0:
        return _pchip_end_slope(left_width, right_width, left_slope, right_slope)
    if at == count - 1:
        return _pchip_end_slope(right_width, left_width, right_slope, left_slope)
    if left_slope * right_slope <= 0:
        return 0.0
    left_weight = 2 * right_width + left_width
    right_weight = right_width + 2 * left_width
    return (left_weight + right_weight) / (left_weight / left_slope + right_weight / right_slope)


@kernel
def _pchip_end_slope(near_width: float, far_width: float, near_slope: float, far_slope: float) -> float:
    """The slope at the first or last knot, limited so that the curve doesn't overshoot."""
    slope = ((2 * near_width + far_width) * near_slope - near_width * far_slope) / (near_width + far_width)
    if np.sign(slope) != np.sign(near_slope):
        return 0.0
    if np.sign(near_slope) != np.sign(far_slope) and abs(slope) > 3 * abs(near_slope):
        return 3 * near_slope
    return slope


@kernel
def _natural_slopes(x: Floats, y: Floats, count: int, slopes: Floats, upper: Floats) -> None:
    """The natural cubic spline's slope at each knot, by the tridiagonal algorithm."""
    for i in range(count):
        left = 1 / (x[i] - x[i - 1]) if i else 0.0
        right = 1 / (x[i + 1] - x[i]) if i < count - 1 else 0.0
        pivot = 2 * (left + right)
        total = 0.0
        if i:
            pivot -= left * upper[i - 1]
            total += 3 * (y[i] - y[i - 1]) * left**2 - left * slopes[i - 1]
        if i < count - 1:
            total += 3 * (y[i + 1] - y[i]) * right**2
        upper[i] = right / pivot
        slopes[i] = total / pivot
    for i in range(count - 2, -1, -1):
        slopes[i] -= upper[i] * slopes[i + 1]
