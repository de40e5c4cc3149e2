"""Robust STL (Cleveland et al. 1990) with a period of one day: load = trend + daily component + remainder.

``stl_decomposition`` is statsmodels' own, for one customer. ``decompose`` gives the same numbers for many customers at
once, and is tested against it. Every series there has the same length, so the LOESS windows and their tricube weights
are worked out once for all of them. docs/performance.md gives what that saves.
"""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_numbers, as_parameters
from lp_pipeline.methods.compiled import kernel, summing_kernel
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.slots import SLOTS, Floats, Ints

if TYPE_CHECKING:
    from statsmodels.tsa.seasonal import DecomposeResult

SEASONAL_SPAN = 7  # days; the two spans below are the published defaults that follow from it
TREND_SPAN = 185
LOW_PASS_SPAN = 97
INNER_PASSES = 2


def stl_decomposition(load_kw: ArrayLike, rules: Response | None = None) -> "DecomposeResult":
    """Split one customer's load with statsmodels' robust STL: load = trend + seasonal + resid.

    Parameters
    ----------
    load_kw : (days, 96) array-like
        Two or more days with no NaN, oldest first, in kW.
    rules : Response, optional
        Gives ``stl_passes`` and ``stl_jump``.

    Returns
    -------
    statsmodels.tsa.seasonal.DecomposeResult
        Its ``observed``, ``trend``, ``seasonal`` and ``resid`` each have days * 96 values, in kW.

    References
    ----------
    Wu et al. 2022, doi 10.16081/j.epae.202206001, after Cleveland et al. 1990.
    """
    # statsmodels takes a second to import, which commands that don't use it should not wait for.
    from statsmodels.tsa.seasonal import STL

    load_kw = as_numbers("load_kw", load_kw, ("days", SLOTS))
    rules = as_parameters("rules", rules, Response)
    if len(load_kw) < 2:
        raise ValueError(f"load_kw must have at least two days, not {len(load_kw)}")
    model = STL(
        load_kw.astype(float).ravel(),
        period=SLOTS,
        seasonal=SEASONAL_SPAN,
        robust=True,
        trend_jump=rules.stl_jump,
        low_pass_jump=rules.stl_jump,
    )
    return model.fit(inner_iter=INNER_PASSES, outer_iter=rules.stl_passes)


def decompose(load_kw: Floats, robust_passes: int = 2, jump: int = 16) -> tuple[Floats, Floats]:
    """The trend and the daily component of ``(customers, days, 96)`` load, in the same shape."""
    customers, days, _ = load_kw.shape
    if days < 2 or np.isnan(load_kw).any():
        raise ValueError("STL needs at least two days and no gaps; one NaN would spread to the whole trend")
    load = np.ascontiguousarray(load_kw, dtype=float).reshape(customers, days * SLOTS)
    seasonal = _windows(days, SEASONAL_SPAN, 1, extend=True)
    low_pass = _windows(days * SLOTS, LOW_PASS_SPAN, jump)
    long_term = _windows(days * SLOTS, TREND_SPAN, jump)
    trend = np.zeros_like(load)
    daily = np.zeros_like(load)
    _fit(load, np.ones_like(load), seasonal, low_pass, long_term, trend, daily)
    for _ in range(robust_passes):
        robustness = _robustness(load - trend - daily)
        _fit(load, robustness, seasonal, low_pass, long_term, trend, daily)
    return trend.reshape(load_kw.shape), daily.reshape(load_kw.shape)


def _robustness(remainder: Floats) -> Floats:
    """Bisquare weights: 1 for a reading on the fit, and 0 for one that is six median errors off it."""
    error = np.abs(remainder)
    middle = error.shape[1] // 2
    # Sorting is quicker here than np.median.
    median = np.sort(error, axis=1)[:, middle - 1 : middle + 1].mean(axis=1, keepdims=True)
    limit = 6 * median
    size = np.divide(error, limit, out=np.zeros_like(error), where=limit > 0)
    bisquare = (size <= 0.999) * (1 - size**2) ** 2
    return np.where(size <= 0.001, 1, bisquare)


class _Windows(NamedTuple):
    """Where a LOESS smoother is evaluated."""

    positions: Ints
    starts: Ints
    """The first point of each position's window."""
    weights: Floats
    """``(positions, width)`` tricube weights."""


@cache
def _windows(length: int, span: int, jump: int, extend: bool = False) -> _Windows:
    """Every ``jump``-th point and the last; or, with ``extend``, every point and one beyond each end."""
    jump = min(jump, length - 1)
    if extend:
        positions = np.arange(-1, length + 1)
    else:
        positions = np.union1d(np.arange(0, length, jump), [length - 1])
    width = min(span, length)
    starts = np.clip(positions - span // 2, 0, length - width)
    if not extend and (length - 1) % jump:
        starts[-1] = starts[-2]  # as statsmodels does, a last point between jumps reuses the window before it
    ends = starts + width - 1
    reach = np.maximum(positions - starts, ends - positions) + max(span - length, 0) // 2
    points = starts[:, None] + np.arange(width)
    distance = np.abs(points - positions[:, None]) / reach[:, None]
    tricube = np.where(distance <= 0.999, (1 - distance**3) ** 3, 0.0)
    return _Windows(positions, starts, tricube)


@kernel
def _line_at_zero(total: float, sum_x: float, sum_xx: float, sum_y: float, sum_xy: float, length: int) -> float:
    """From weighted sums, the least-squares line's value where x is 0; NaN if no point has weight."""
    mean_x = sum_x / total
    mean_y = sum_y / total
    variance = sum_xx / total - mean_x**2
    has_slope = variance > (0.001 * (length - 1)) ** 2
    slope = (sum_xy / total - mean_x * mean_y) / variance if has_slope else 0.0
    return mean_y - mean_x * slope


@summing_kernel
def _smooth(y: Floats, robustness: Floats, windows: _Windows, out: Floats) -> None:
    """LOESS at each of the windows' positions, with straight lines between them."""
    for i in range(len(windows.positions)):
        at = windows.positions[i]
        start = windows.starts[i]
        values = y[start:]
        trust = robustness[start:]
        tricube = windows.weights[i]
        total = sum_x = sum_xx = sum_y = sum_xy = 0.0
        for j in range(len(tricube)):
            weight = tricube[j] * trust[j]
            x = float(start - at) + j
            total += weight
            sum_x += weight * x
            sum_xx += weight * x * x
            sum_y += weight * values[j]
            sum_xy += weight * x * values[j]
        out[at] = _line_at_zero(total, sum_x, sum_xx, sum_y, sum_xy, len(y)) if total > 0 else y[at]
        if i:
            last = windows.positions[i - 1]
            rise = (out[at] - out[last]) / (at - last)
            for between in range(last + 1, at):
                out[between] = out[last] + rise * (between - last)


@kernel
def _smooth_each_slot(y: Floats, robustness: Floats, windows: _Windows, cycle: Floats) -> None:
    """Smooth each slot across the days, and extend it by a day at both ends. All 96 advance together."""
    days = len(y) // SLOTS
    sums = np.empty((5, SLOTS))
    total = sums[0]
    sum_x = sums[1]
    sum_xx = sums[2]
    sum_y = sums[3]
    sum_xy = sums[4]
    for i in range(days + 2):
        sums[:] = 0.0
        for j in range(windows.weights.shape[1]):
            day = windows.starts[i] + j
            values = y[day * SLOTS :]
            trust = robustness[day * SLOTS :]
            x = float(day - windows.positions[i])
            tricube = windows.weights[i, j]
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
        if 0 < i <= days:
            # Where every reading in the window was an outlier, a real day keeps its own value.
            for slot in range(SLOTS):
                if total[slot] <= 0:
                    smoothed[slot] = y[(i - 1) * SLOTS + slot]
    # There, an added day copies the real day beside it.
    for added, real in ((0, 1), (days + 1, days)):
        for slot in range(SLOTS):
            if np.isnan(cycle[added * SLOTS + slot]):
                cycle[added * SLOTS + slot] = cycle[real * SLOTS + slot]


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
    load: Floats,
    robustness: Floats,
    seasonal: _Windows,
    low_pass: _Windows,
    long_term: _Windows,
    trend: Floats,
    daily: Floats,
) -> None:
    """STL's inner loop, which improves each row's ``trend`` and ``daily`` in place."""
    length = load.shape[1]
    rest = np.empty(length)
    drift = np.empty(length)
    ones = np.ones(length)
    cycle = np.empty(length + 2 * SLOTS)
    for row in range(len(load)):
        for _ in range(INNER_PASSES):
            for i in range(length):
                rest[i] = load[row, i] - trend[row, i]
            _smooth_each_slot(rest, robustness[row], seasonal, cycle)
            # Slow drift that has leaked into the daily cycle belongs to the trend.
            averaged = _moving_average(cycle, SLOTS)
            averaged = _moving_average(averaged, SLOTS)
            averaged = _moving_average(averaged, 3)
            _smooth(averaged, ones, low_pass, drift)
            for i in range(length):
                daily[row, i] = cycle[SLOTS + i] - drift[i]
                rest[i] = load[row, i] - daily[row, i]
            _smooth(rest, robustness[row], long_term, trend[row])
