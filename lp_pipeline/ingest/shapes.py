"""What a run of values looks like, whatever its header says."""

import numpy as np

from lp_pipeline.methods.slots import DAY_MINUTES, Floats, Ints, Mask

LEAST_RISES = 8
LEAST_RISES_IF_DWARFED = 3
REGISTER_OVER_STEP = 30
LEAST_HOURS_SEEN = 20
DARK_FROM_HOUR = 22
DARK_UNTIL_HOUR = 4
DUSK_HOUR = 21
NOON_HOURS = range(9, 17)


def rises_like_register(values: Floats, may_be_small: bool = True) -> bool:
    """Whether one meter's values, in time order, count up as a register does. It may stand still for most of the day.

    With ``may_be_small``, values that rise often and never fall are enough, as from a new meter or a daily total so
    far. Otherwise they must also dwarf their steps.
    """
    steps = np.diff(values[values > 0])  # a register may drop to zero for a moment
    rises = steps[steps > 0]
    falls = np.count_nonzero(steps < 0)
    if len(rises) == 0:
        return False
    dwarfs_steps = np.median(values[values > 0]) > REGISTER_OVER_STEP * np.median(rises)
    is_even_ramp = len(rises) == len(steps) and rises.std() < 0.01 * rises.mean()
    if falls:  # at a rollover, or a change of meter
        return bool(dwarfs_steps and not is_even_ramp and len(rises) > 20 * falls)
    if not may_be_small:
        return bool(dwarfs_steps and not is_even_ramp and len(rises) >= LEAST_RISES)
    if dwarfs_steps:
        mostly_stands_still = len(steps) > 10 * len(rises)
        return len(rises) >= LEAST_RISES_IF_DWARFED or mostly_stands_still
    return len(rises) >= LEAST_RISES and not is_even_ramp


def _hours(minutes: Ints) -> Ints:
    return minutes % DAY_MINUTES // 60


def follows_the_sun(values: Floats, minutes: Ints) -> bool:
    """Whether values are nothing all night, and swell and fade around the middle of the day, as solar output does."""
    is_known = np.isfinite(values)
    hours = _hours(minutes[is_known])
    counts = np.bincount(hours, minlength=24)
    if np.count_nonzero(counts) < LEAST_HOURS_SEEN:
        return False
    hourly = np.bincount(hours, np.abs(values[is_known]), 24) / np.maximum(counts, 1)
    lit_hours = np.flatnonzero(hourly)
    if len(lit_hours) < 4 or lit_hours[0] < DARK_UNTIL_HOUR or lit_hours[-1] >= DARK_FROM_HOUR:
        return False
    fades_at_both_ends = hourly[lit_hours[[0, -1]]].max() < 0.6 * hourly.max()
    return bool(fades_at_both_ends and hourly.argmax() in NOON_HOURS)


def take_turns(columns: list[Floats]) -> bool:
    """Whether every column has values, and hardly any in the same row as another's: tariffs, or import and export."""
    is_running = np.nan_to_num(columns) != 0
    is_shared = is_running.sum(axis=0) > 1
    return all(rows.any() and is_shared[rows].mean() <= 0.1 for rows in is_running)


def runs_after_dark(values: Floats, minutes: Ints) -> bool:
    """Whether there are values at hours when the sun gives none."""
    hours = _hours(minutes)
    is_dark: Mask = (hours >= DUSK_HOUR) | (hours < DARK_UNTIL_HOUR)
    return bool(np.nan_to_num(values[is_dark]).any())


def is_sum_of(total: Floats, parts: list[Floats]) -> bool:
    """Whether a column is the sum of others, to their rounding."""
    agrees = np.isclose(np.nan_to_num(total), np.nansum(parts, axis=0), rtol=0.02, atol=0.002)
    return bool(np.nan_to_num(total).any() and agrees.mean() > 0.95)
