"""Robust STL (Cleveland et al. 1990) with a period of one day, for many customers at once.

It follows statsmodels' ``STL(period=96, seasonal=7, robust=True)``, against which it is tested. Every series
has the same length, so the LOESS windows and their tricube weights are worked out once for all of them.
"""

from functools import cache

import numpy as np

from lp_pipeline.methods.compiled import kernel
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
def _local_line(y: Floats, robustness: Floats, at: int, start: int, weights: Floats) -> float:
    """The weighted least-squares line's value at one position; NaN if no point has weight."""
    total = sum_x = sum_xx = sum_y = sum_xy = 0.0
    for j in range(len(weights)):
        weight, x = weights[j] * robustness[start + j], float(start + j - at)
        total += weight
        sum_x += weight * x
        sum_xx += weight * x * x
        sum_y += weight * y[start + j]
        sum_xy += weight * x * y[start + j]
    if total <= 0:
        return np.nan
    mean_x, mean_y = sum_x / total, sum_y / total
    variance = sum_xx / total - mean_x**2
    if variance <= (0.001 * (len(y) - 1)) ** 2:
        return mean_y
    return mean_y - mean_x * (sum_xy / total - mean_x * mean_y) / variance


@kernel
def _smooth(y: Floats, robustness: Floats, windows: Windows, out: Floats) -> None:
    positions, starts, weights = windows
    for i in range(len(positions)):
        at = positions[i]
        value = _local_line(y, robustness, at, starts[i], weights[i])
        out[at] = y[at] if np.isnan(value) else value
        if i:
            last = positions[i - 1]
            for between in range(last + 1, at):
                out[between] = out[last] + (out[at] - out[last]) * (between - last) / (at - last)


@kernel
def _smooth_each_slot(y: Floats, robustness: Floats, windows: Windows, cycle: Floats) -> None:
    """Smooth each slot across the days, and extend it by a day at both ends."""
    positions, starts, weights = windows
    days = len(y) // SLOTS
    values, trust = np.empty(days), np.empty(days)
    for slot in range(SLOTS):
        for day in range(days):
            values[day], trust[day] = y[day * SLOTS + slot], robustness[day * SLOTS + slot]
        for i in range(days + 2):
            value = _local_line(values, trust, positions[i], starts[i], weights[i])
            cycle[i * SLOTS + slot] = values[i - 1] if np.isnan(value) and 0 < i <= days else value
        for end, inner in ((0, 1), (days + 1, days)):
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
def _fit(
    load: Floats, robustness: Floats, windows: tuple[Windows, ...], trend: Floats, daily: Floats
) -> None:
    """STL's inner loop, for each row."""
    length = load.shape[1]
    rest, low, ones, cycle = np.empty(length), np.empty(length), np.ones(length), np.empty(length + 2 * SLOTS)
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
        limit = 6 * np.median(residual, axis=1, keepdims=True)
        size = np.divide(residual, limit, out=np.zeros_like(residual), where=limit > 0)
        _fit(load, np.where(size <= 0.001, 1, (size <= 0.999) * (1 - size**2) ** 2), windows, trend, daily)
    return trend.reshape(load_kw.shape), daily.reshape(load_kw.shape)
