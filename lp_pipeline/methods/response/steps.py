"""Load features of Wu et al. 2022: a customer's production scale, and the steps by which its load can fall."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_instance, as_numbers, as_parameters, as_whole_number
from lp_pipeline.methods.arrays import centred, mean_where, ratio
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.response.stl import decompose
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats

MIN_DAYS = 3
MAX_STEPS = 12
LOWER_STEP_TOLERANCES = 1.5  # a step counts as lower if it is this many tolerances below the load


@dataclass(frozen=True)
class LoadShape:
    """Each customer's regular day. Rows with fewer than three days are NaN."""

    scale_factor: Floats
    """The latest days' mean trend over the whole mean trend."""
    smooth_kw: Floats
    """``(customers, 96)``: the mean trend plus the smoothed daily component."""
    step_kw: Floats
    """``(customers, 12)``: each distinct step's minimum, lowest first, padded with NaN."""


def load_shape(history_kw: ArrayLike, rules: Response | None = None) -> LoadShape:
    """Find each customer's regular day, and the steps in it.

    Robust STL gives load = trend + daily component + remainder. Then scale_factor = mean(trend of the latest 3 days)
    / mean(trend), and smooth = mean(trend) + the mean daily component after a Savitzky-Golay filter. A step is a
    stretch of smooth that stays level for as long as a response must last.

    Parameters
    ----------
    history_kw : (customers, days, 96) array-like
        Days without an event, newest first, in kW. A day that is all NaN is passed over. Fill the gaps in the
        others first, with :func:`clean_day`.
    rules : Response, optional
        The settings of STL, the filter and the steps.

    Returns
    -------
    LoadShape

    References
    ----------
    Wu et al. 2022, doi 10.16081/j.epae.202206001.
    """
    history_kw = as_numbers("history_kw", history_kw, ("customers", "days", SLOTS), allow_nan=True)
    rules = as_parameters("rules", rules, Response)
    gap_slots = np.isnan(history_kw).sum(axis=2)
    if ((gap_slots > 0) & (gap_slots < SLOTS)).any():
        raise ValueError("history_kw has a day that is partly NaN; fill its gaps, or set all of it to NaN")

    is_usable = gap_slots == 0
    day_counts = is_usable.sum(axis=1)
    scale_factor = np.full(len(history_kw), np.nan)
    smooth_kw = np.full((len(history_kw), SLOTS), np.nan)
    # Customers with as many days are decomposed together.
    for days in np.unique(day_counts[day_counts >= MIN_DAYS]):
        rows = day_counts == days
        newest_first_kw = history_kw[is_usable & rows[:, None]].reshape(-1, days, SLOTS)
        trend_kw, daily_kw = decompose(newest_first_kw[:, ::-1], rules.stl_passes, rules.stl_jump)
        level_kw = trend_kw.mean(axis=(1, 2))
        recent_level_kw = trend_kw[:, -rules.recent_days :].mean(axis=(1, 2))
        scale_factor[rows] = ratio(recent_level_kw, level_kw, 1.0)
        smooth_kw[rows] = level_kw[:, None] + _smoothed(daily_kw.mean(axis=1), rules)

    least_slots = math.ceil(rules.step_minutes / SLOT_MINUTES)
    step_kw = _find_steps(smooth_kw, least_slots, _step_tolerance_kw(smooth_kw, rules))
    return LoadShape(scale_factor, smooth_kw, step_kw)


def interruptible_kw(shape: LoadShape, start_slot: int, rules: Response | None = None) -> Floats:
    """List the amounts by which each customer can cut its load: drop = load at the start - a lower step's minimum.

    Parameters
    ----------
    shape : LoadShape
        From :func:`load_shape`.
    start_slot : int
        The event's first slot, from 0 to 95: 56 is 14:00.
    rules : Response, optional
        The same as were given to :func:`load_shape`.

    Returns
    -------
    (customers, 12) array
        The drops in kW, smallest first, padded with NaN. The paper's leading 0, for cutting nothing, is left out.

    References
    ----------
    Wu et al. 2022, doi 10.16081/j.epae.202206001.
    """
    shape = as_instance("shape", shape, LoadShape)
    start_slot = as_whole_number("start_slot", start_slot, at_least=0, below=SLOTS)
    rules = as_parameters("rules", rules, Response)

    start_kw = load_at_start_kw(shape.smooth_kw, start_slot)[:, None]
    # A step in export is the sun's doing, so a customer that draws load can't be asked to go below zero.
    target_kw = np.maximum(shape.step_kw, np.minimum(start_kw, 0))
    drop_kw = start_kw - target_kw
    tolerance_kw = _step_tolerance_kw(shape.smooth_kw, rules)[:, None]
    is_lower = drop_kw > LOWER_STEP_TOLERANCES * tolerance_kw
    # Several steps in export all become the one at zero.
    is_distinct = np.diff(target_kw, axis=1, prepend=-np.inf) > tolerance_kw
    return np.sort(np.where(is_lower & is_distinct, drop_kw, np.nan), axis=1)


def addable_kw(shape: LoadShape, start_slot: int, rules: Response) -> Floats:
    """The mirror of :func:`interruptible_kw`: the rise from the load at the start to each higher step."""
    rise_kw = shape.step_kw - load_at_start_kw(shape.smooth_kw, start_slot)[:, None]
    is_higher = rise_kw > LOWER_STEP_TOLERANCES * _step_tolerance_kw(shape.smooth_kw, rules)[:, None]
    return np.sort(np.where(is_higher, rise_kw, np.nan), axis=1)


def load_at_start_kw(smooth_kw: Floats, start_slot: int) -> Floats:
    """The median of an event's first three slots, since the filter blurs a change of level over those beside it."""
    slots = np.arange(start_slot, start_slot + 3) % SLOTS
    return np.median(smooth_kw[..., slots], axis=-1)


def summarise_steps(drops_kw: Floats) -> Floats:
    """``(customers, 3)`` low, mid and high capacities, from the result of :func:`interruptible_kw`.

    They are its smallest, middle and largest drops. With fewer than three drops, the smallest is divided.
    """
    count = (~np.isnan(drops_kw)).sum(axis=1)
    rows = np.arange(len(count))
    drops_kw = np.nan_to_num(drops_kw)
    smallest = drops_kw[:, 0]
    middle = drops_kw[rows, count // 2]
    largest = drops_kw[rows, np.maximum(count - 1, 0)]
    low = np.select([count >= 3, count == 2], [smallest, smallest / 2], smallest / 3)
    mid = np.select([count >= 3, count == 2], [middle, smallest], smallest * 2 / 3)
    return np.column_stack([low, mid, largest])


def window_variation(window_kw: Floats, system_kw: Floats) -> dict[str, Floats]:
    """How a window's ``(customers, days)`` load, newest first, varies, and how much of that moves with the grid's."""
    known = ~np.isnan(window_kw)
    degrees_of_freedom = known.sum(axis=1) - 1
    own = centred(window_kw, known)
    grid = centred(system_kw, known)
    variance = ratio((own**2).sum(axis=1), degrees_of_freedom)
    # This is the standard deviation times the correlation with the grid.
    grid_sd_kw = ratio(
        (own * grid).sum(axis=1), np.sqrt((grid**2).sum(axis=1) * np.maximum(degrees_of_freedom, 0)), 0.0
    )
    return {
        "usual_kw": mean_where(window_kw),
        "latest_kw": window_kw[:, 0],
        "baseline_sd_kw": np.sqrt(variance),
        "grid_sd_kw": grid_sd_kw,
    }


def _smoothed(daily_kw: Floats, rules: Response) -> Floats:
    """A quadratic Savitzky-Golay filter along each row, wrapping round midnight."""
    # scipy.signal is slow to import, which commands that build nothing should not wait for.
    from scipy.ndimage import median_filter
    from scipy.signal import savgol_filter

    filtered_kw = savgol_filter(daily_kw, rules.smoothing_slots, polyorder=2, mode="wrap")
    # The filter rings at a sharp edge, which takes a step's minimum below anything drawn on that step.
    if not rules.keep_edges:
        return np.clip(filtered_kw, daily_kw.min(axis=1, keepdims=True), daily_kw.max(axis=1, keepdims=True))
    # A running median leaves an edge as it is, so the filter may move a slot only as far as the median would.
    median_kw = median_filter(daily_kw, size=(1, rules.smoothing_slots), mode="wrap")
    return np.clip(filtered_kw, np.minimum(daily_kw, median_kw), np.maximum(daily_kw, median_kw))


def _step_tolerance_kw(smooth_kw: Floats, rules: Response) -> Floats:
    """How much load may vary within a step. On a flat day it is 1% of the load, so that noise is no step."""
    return np.maximum(rules.step_tolerance * np.ptp(smooth_kw, axis=1), 0.01 * np.abs(smooth_kw).max(axis=1))


@kernel
def _find_steps(smooth_kw: Floats, least_slots: int, tolerance_kw: Floats) -> Floats:
    """Each row's steps, lowest first. Steps within the tolerance of each other count once."""
    steps_kw = np.full((len(smooth_kw), MAX_STEPS), np.nan)
    minima_kw = np.empty(SLOTS)
    for row in range(len(smooth_kw)):
        found = _level_stretches(smooth_kw[row], least_slots, tolerance_kw[row], minima_kw)
        for step in range(min(found, MAX_STEPS)):
            lowest_kw = minima_kw[:found].min()
            if not lowest_kw < np.inf:
                break
            steps_kw[row, step] = lowest_kw
            for i in range(found):
                if minima_kw[i] <= lowest_kw + tolerance_kw[row]:
                    minima_kw[i] = np.inf
    return steps_kw


@kernel
def _level_stretches(day_kw: Floats, least_slots: int, tolerance_kw: float, minima_kw: Floats) -> int:
    """Put the minimum of each long enough stretch within the tolerance in ``minima_kw``, and return their count."""
    # Starting at the sharpest change keeps a step that spans midnight in one piece.
    origin = 0
    sharpest_kw = -1.0
    for at in range(SLOTS):
        change_kw = abs(day_kw[at] - day_kw[at - 1])
        if change_kw > sharpest_kw:
            origin = at
            sharpest_kw = change_kw
    found = 0
    start = 0
    while start < SLOTS:
        low_kw = day_kw[(origin + start) % SLOTS]
        high_kw = low_kw
        end = start + 1
        while end < SLOTS:
            kw = day_kw[(origin + end) % SLOTS]
            if not max(high_kw, kw) - min(low_kw, kw) <= tolerance_kw:
                break
            low_kw = min(low_kw, kw)
            high_kw = max(high_kw, kw)
            end += 1
        if end - start >= least_slots:
            minima_kw[found] = low_kw
            found += 1
            start = end
        else:
            start += 1
    return found
