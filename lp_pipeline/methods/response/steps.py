"""Load features of the potential paper (Wu et al. 2022): the production scale and the load steps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from lp_pipeline.methods.arrays import centred, mean_where, ratio
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.response.stl import decompose
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats

MIN_DAYS = 3
MAX_STEPS = 12


@dataclass(frozen=True)
class LoadShape:
    """Each customer's regular day. Rows with fewer than three days are NaN."""

    scale_factor: Floats
    """The latest days' mean trend over the whole mean trend."""
    smooth_kw: Floats
    """``(customers, 96)``: the mean trend plus the smoothed daily component."""
    step_kw: Floats
    """``(customers, MAX_STEPS)``: each distinct step's minimum, lowest first, padded with NaN."""


def savitzky_golay(day_kw: Floats, window: int) -> Floats:
    """A quadratic Savitzky-Golay filter along each row, wrapping round midnight."""
    offsets = np.arange(window) - window // 2
    return correlate1d(day_kw, np.linalg.pinv(np.vander(offsets, 3))[-1], axis=-1, mode="wrap")


@kernel
def find_steps(smooth_kw: Floats, least_slots: int, tolerance_kw: Floats) -> Floats:
    """The minima of stretches that stay within the tolerance for long enough. Like levels count once."""
    steps = np.full((len(smooth_kw), MAX_STEPS), np.nan)
    minima = np.empty(SLOTS)
    for row in range(len(smooth_kw)):
        day = smooth_kw[row]
        # Starting at the sharpest change keeps a step that spans midnight in one piece.
        origin, sharpest = 0, -1.0
        for at in range(SLOTS):
            if abs(day[at] - day[at - 1]) > sharpest:
                origin, sharpest = at, abs(day[at] - day[at - 1])
        start = found = 0
        while start < SLOTS:
            low = high = day[(origin + start) % SLOTS]
            end = start + 1
            while end < SLOTS:
                value = day[(origin + end) % SLOTS]
                if not max(high, value) - min(low, value) <= tolerance_kw[row]:
                    break
                low, high, end = min(low, value), max(high, value), end + 1
            if end - start >= least_slots:
                minima[found], found, start = low, found + 1, end
            else:
                start += 1
        for rank in range(min(found, MAX_STEPS)):
            lowest = minima[:found].min()
            if not lowest < np.inf:
                break
            steps[row, rank] = lowest
            for i in range(found):
                if minima[i] <= lowest + tolerance_kw[row]:
                    minima[i] = np.inf
    return steps


def step_tolerance_kw(smooth_kw: Floats, rules: Response) -> Floats:
    """How much load may vary within a step. On a flat day it is 1% of the load, so that noise is no step."""
    return np.maximum(rules.step_tolerance * np.ptp(smooth_kw, axis=1), 0.01 * np.abs(smooth_kw).max(axis=1))


def load_shape(history_kw: Floats, rules: Response) -> LoadShape:
    """Decompose ``(customers, days, 96)`` load, newest day first. A customer's unused days are NaN, at the end."""
    counts = (~np.isnan(history_kw[:, :, 0])).sum(axis=1)
    scale_factor = np.full(len(counts), np.nan)
    smooth_kw = np.full((len(counts), SLOTS), np.nan)
    for count in np.unique(counts[counts >= MIN_DAYS]):
        rows = counts == count
        load_kw = history_kw[rows, :count][:, ::-1]
        trend, daily = decompose(load_kw, rules.stl_passes, rules.stl_jump)
        level_kw = trend.mean(axis=(1, 2))
        scale_factor[rows] = ratio(trend[:, -rules.recent_days :].mean(axis=(1, 2)), level_kw, 1.0)
        swing_kw = daily.mean(axis=1)
        smoothed = level_kw[:, None] + savitzky_golay(swing_kw, rules.smoothing_slots)
        # The filter overshoots at a sharp edge, which would invent a step below anything ever drawn.
        day_kw = level_kw[:, None] + swing_kw
        smooth_kw[rows] = np.clip(smoothed, day_kw.min(axis=1)[:, None], day_kw.max(axis=1)[:, None])
    least_slots = -(-rules.step_minutes // SLOT_MINUTES)
    return LoadShape(scale_factor, smooth_kw, find_steps(smooth_kw, least_slots, step_tolerance_kw(smooth_kw, rules)))


def load_at_start_kw(smooth_kw: Floats, start_slot: int) -> Floats:
    """The filter blurs a change of level over the slots beside it, so the start is read from three slots."""
    return np.median(smooth_kw[..., np.arange(start_slot, start_slot + 3) % SLOTS], axis=-1)


def interruptible_kw(shape: LoadShape, start_slot: int, rules: Response) -> Floats:
    """The load at the event's start less each lower step's minimum: ascending, padded with NaN.

    The paper's leading 0, for interrupting nothing, is left to the caller.
    """
    start_kw = load_at_start_kw(shape.smooth_kw, start_slot)
    drop_kw = start_kw[:, None] - np.maximum(shape.step_kw, np.minimum(start_kw, 0)[:, None])
    is_lower = drop_kw > 1.5 * step_tolerance_kw(shape.smooth_kw, rules)[:, None]
    return np.sort(np.where(is_lower, drop_kw, np.nan), axis=1)


def summarise_steps(drops_kw: Floats) -> Floats:
    """``(customers, 3)`` low, mid and high offers from the interruptible vector.

    They are its smallest, middle and largest entries. With fewer than three, the smallest entry is divided.
    """
    count = (~np.isnan(drops_kw)).sum(axis=1)
    rows, padded = np.arange(len(count)), np.nan_to_num(drops_kw)
    smallest = padded[:, 0]
    middle = padded[rows, count // 2]
    largest = padded[rows, np.maximum(count - 1, 0)]
    low = np.select([count >= 3, count == 2], [smallest, smallest / 2], smallest / 3)
    mid = np.select([count >= 3, count == 2], [middle, smallest], smallest * 2 / 3)
    return np.column_stack([low, mid, largest])


def window_variation(window_kw: Floats, system_kw: Floats) -> dict[str, Floats]:
    """How a window's ``(customers, days)`` load, newest first, varies, and how much moves with the grid's."""
    known = ~np.isnan(window_kw)
    mean_kw, freedom = mean_where(window_kw), known.sum(axis=1) - 1
    own, grid = centred(window_kw, known), centred(system_kw, known)
    return {
        "usual_kw": mean_kw,
        "latest_kw": window_kw[:, 0],
        "baseline_sd_kw": np.sqrt(ratio((own**2).sum(axis=1), freedom)),
        "grid_sd_kw": ratio((own * grid).sum(axis=1), np.sqrt((grid**2).sum(axis=1) * np.maximum(freedom, 0)), 0.0),
    }
