"""Robust STL (Cleveland et al. 1990) with a period of one day, for many customers at once.

It follows statsmodels' ``STL(period=96, seasonal=7, robust=True)``, against which it is tested. Every series
has the same length, so the LOESS windows and their tricube weights are worked out once for all of them.
"""

from functools import cache

import numpy as np

from lp_pipeline.methods.compiled import kernel, summing_kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Ints

SEASONAL_SPAN, TREND_SPAN, LOW_PASS_SPAN = 7, 185, 97  # the last two are the published defaults for the first
INNER_PASSES = 2

Windows = tuple[Ints, Ints, Floats]
"""The positions at which a smoother is evaluated, where each one's window starts, and its weights."""


@cache
def _windows(length: int, span: int, jump: int, extend: bool = False) -> Windows:
    jump = min(jump, length - 1)
    positions = np.arange(-1, length + 1) if extend else np.union1d(np.arange(0, length, jump), [length - 1])
    width = min(span, length)
    starts = np.clip(positions - span // 2, 0, length - width)
    if not extend and (length - 1) % jump:
        starts[-1] = starts[-2]
    reach = np.maximum(positions - starts, starts + width - 1 - positions) + max(span - length, 0) // 2
    distance = np.abs(starts[:, None] + np.arange(width) - positions[:, None]) / reach[:, None]
    return positions, starts, np.where(distance <= 0.999, (1 - distance**3) ** 3, 0.0)


@kernel
def _line_at_zero(total: float, sum_x: float, sum_xx: float, sum_y: float, sum_xy: float, length: int) -> float:
    """From weighted sums, the least-squares line's value where x is 0; NaN if no point has weight."""
    mean_x, mean_y = sum_x / total, sum_y / total
    variance = sum_xx / total - mean_x**2
    slope = (sum_xy / total - mean_x * mean_y) / variance if variance > (0.001 * (length - 1)) ** 2 else 0.0
    return mean_y - mean_x * slope


@summing_kernel
def _smooth(y: Floats, robustness: Floats, windows: Windows, out: Floats) -> None:
    positions, starts, weights = windows
    for i in range(len(positions)):
        at, start = positions[i], starts[i]
        near, trust, tricube = y[start:], robustness[start:], weights[i]
        total = sum_x = sum_xx = sum_y = sum_xy = 0.0
        for j in range(len(tricube)):
            weight, x = tricube[j] * trust[j], float(start - at) + j
            total, sum_x, sum_xx = total + weight, sum_x + weight * x, sum_xx + weight * x * x
            sum_y, sum_xy = sum_y + weight * near[j], sum_xy + weight * x * near[j]
        out[at] = _line_at_zero(total, sum_x, sum_xx, sum_y, sum_xy, len(y)) if total > 0 else y[at]
        if i:
            last = positions[i - 1]
            rise = (out[at] - out[last]) / (at - last)
            for between in range(last + 1, at):
                out[between] = out[last] + rise * (between - last)


@kernel
def _smooth_each_slot(y: Floats, robustness: Floats, windows: Windows, cycle: Floats) -> None:
    """Smooth each slot across the days, and extend it by a day at both ends. All 96 advance together."""
    positions, starts, weights = windows
    days, sums = len(y) // SLOTS, np.empty((5, SLOTS))
    total, sum_x, sum_xx, sum_y, sum_xy = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(days + 2):
        sums[:] = 0.0
        for j in range(weights.shape[1]):
            day = starts[i] + j
            values = y[day * SLOTS :]
            trust = robustness[day * SLOTS :]
            x = float(day - positions[i])
            tricube = weights[i, j]
            for slot in range(SLOTS):
                weight = tricube * trust[slot]
                total[slot] += weight
                sum_x[slot] += weight * x
                sum_xx[slot] += weight * x * x
                sum_y[slot] += weight * values[slot]
                sum_xy[slot] += weight * x * values[slot]
        smoothed = cycle[i * SLOTS :]
        for slot in range(SLOTS):
            smoothed[slot] = _line_at_zero(total[slot], sum_x[slot], sum_xx[slot], sum_y[slot], sum_xy[slot], days)
        for slot in range(SLOTS if 0 < i <= days else 0):
            if total[slot] <= 0:
                smoothed[slot] = y[(i - 1) * SLOTS + slot]
    for end, inner in ((0, 1), (days + 1, days)):
        for slot in range(SLOTS):
            if np.isnan(cycle[end * SLOTS + slot]):
                cycle[end * SLOTS + slot] = cycle[inner * SLOTS + slot]


@kernel
def _moving_average(x: Floats, width: int) -> Floats:
    means = np.empty(len(x) - width + 1)
    total = x[: width - 1].sum()
    for i in range(len(means)):
        total += x[i + width - 1]
        means[i] = total / width
        total -= x[i]
    return means


@kernel
def _fit(load: Floats, robustness: Floats, windows: tuple[Windows, ...], trend: Floats, daily: Floats) -> None:
    """STL's inner loop, for each row."""
    length = load.shape[1]
    rest = np.empty(length)
    low = np.empty(length)
    ones = np.ones(length)
    cycle = np.empty(length + 2 * SLOTS)
    for row in range(len(load)):
        for _ in range(INNER_PASSES):
            for i in range(length):
                rest[i] = load[row, i] - trend[row, i]
            _smooth_each_slot(rest, robustness[row], windows[0], cycle)
            averaged = _moving_average(_moving_average(_moving_average(cycle, SLOTS), SLOTS), 3)
            _smooth(averaged, ones, windows[1], low)
            for i in range(length):
                daily[row, i] = cycle[SLOTS + i] - low[i]
                rest[i] = load[row, i] - daily[row, i]
            _smooth(rest, robustness[row], windows[2], trend[row])


def decompose(load_kw: Floats, robust_passes: int = 2, jump: int = 16) -> tuple[Floats, Floats]:
    """The trend and the daily component of ``(customers, days, 96)`` load, in the same shape."""
    customers, days, _ = load_kw.shape
    if days < 2 or np.isnan(load_kw).any():
        raise ValueError("STL needs at least two days and no gaps; one NaN would spread to the whole trend")
    load = np.ascontiguousarray(load_kw, dtype=float).reshape(customers, days * SLOTS)
    windows = (
        _windows(days, SEASONAL_SPAN, 1, extend=True),
        _windows(days * SLOTS, LOW_PASS_SPAN, jump),
        _windows(days * SLOTS, TREND_SPAN, jump),
    )
    trend, daily = np.zeros_like(load), np.zeros_like(load)
    _fit(load, np.ones_like(load), windows, trend, daily)
    for _ in range(robust_passes):
        residual = np.abs(load - trend - daily)
        middle = days * SLOTS // 2
        limit = 6 * np.sort(residual, axis=1)[:, middle - 1 : middle + 1].mean(axis=1, keepdims=True)
        size = np.divide(residual, limit, out=np.zeros_like(residual), where=limit > 0)
        _fit(load, np.where(size <= 0.001, 1, (size <= 0.999) * (1 - size**2) ** 2), windows, trend, daily)
    return trend.reshape(load_kw.shape), daily.reshape(load_kw.shape)
