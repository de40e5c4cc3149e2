"""What a run of values looks like, whatever its header says."""

from collections import Counter
from itertools import pairwise, zip_longest

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import DAY_MINUTES, Floats, Ints, Mask

LEAST_RISES = 8
LEAST_RISES_IF_DWARFED = 3
LEAST_STILL_STEPS = 10
REGISTER_OVER_STEP = 30
JITTER_SHARE = 0.005  # of a usual step: a register may waver in its last digit
TOTAL_OVER_STEP = 2.5
COUNTED_SHARE = 0.75
LEAST_HOURS_SEEN = 20
LEAST_DAYLIGHT_HOURS = 8
STANDBY_SHARE = 0.005  # an inverter draws a little at night
LEAST_CORRELATION = 0.8
CALM_SHARE = 0.02
DARK_FROM_HOUR = 22
DARK_UNTIL_HOUR = 4
DUSK_HOUR = 21
NOON_HOURS = range(9, 17)


def _holds_its_count(values: Floats) -> bool:
    """Whether values that never fall keep still for a long stretch, and never go back to nothing as a load would."""
    changes = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)
    is_long = np.diff(changes).max() >= max(LEAST_STILL_STEPS, len(values) / 4)
    return bool(is_long and (np.diff(values) >= 0).all())


def is_vast_and_rising(values: Floats) -> bool:
    """Whether values never fall, and move by under a thousandth. Even two such readings may be a register's."""
    steps = np.diff(values)
    return bool(steps.any() and (steps >= 0).all() and steps.max() * REGISTER_OVER_STEP**2 < values[0])


def rises_like_register(values: Floats, may_be_small: bool = True) -> bool:
    """Whether one meter's values, in time order, count up as a register does. It may stand still for most of the day.

    With ``may_be_small``, values that rise often and never fall are enough, as from a new meter or a daily total so
    far. Otherwise they must also dwarf their steps.
    """
    counts = values[values > 0]  # a register may drop to zero for a moment
    steps = np.diff(counts)
    rises = steps[steps > 0]
    if len(rises) == 0:
        return False
    rises = rises[rises > JITTER_SHARE * np.quantile(rises, 0.75)]
    usual_rise = np.median(rises)
    falls = np.count_nonzero(steps < -JITTER_SHARE * usual_rise)
    size_in_steps = max(np.median(counts), counts[0]) / usual_rise
    dwarfs_steps = size_in_steps > REGISTER_OVER_STEP
    is_even_ramp = len(rises) == len(steps) and rises.std() < 0.01 * rises.mean()
    is_switched_on = 2 * len(counts) < len(values) and np.median(counts) < TOTAL_OVER_STEP * rises.max()
    if is_switched_on:
        return False  # a short run that settles in ever smaller steps
    if falls:
        # A rollover, a new meter or a lost digit takes most of the count away, and a steady load falls by little.
        only_collapses = falls == np.count_nonzero(steps < -counts[:-1] / 2)
        return bool(dwarfs_steps and not is_even_ramp and len(rises) > (3 if only_collapses else 20) * falls)
    if not may_be_small:
        return bool(dwarfs_steps and not is_even_ramp and len(rises) >= LEAST_RISES)
    mostly_stands_still = len(steps) > 10 * len(rises)
    if mostly_stands_still and len(rises) > 1 and size_in_steps > REGISTER_OVER_STEP / 3:
        return True
    if len(rises) >= LEAST_RISES_IF_DWARFED and _holds_its_count(values):
        return True
    if dwarfs_steps:
        is_vast = len(rises) > 1 and size_in_steps > REGISTER_OVER_STEP**2
        return bool(len(rises) >= LEAST_RISES_IF_DWARFED or mostly_stands_still or is_vast)
    return len(rises) >= LEAST_RISES and not is_even_ramp


def _climbs(values: Floats) -> list[slice]:
    """The stretches in which values are above zero and never fall."""
    steps = np.diff(values)
    falls = steps < -JITTER_SHARE * values[:-1]
    edges = [0, *(np.flatnonzero(falls | ((values[:-1] <= 0) & (values[1:] > 0))) + 1), len(values)]
    return [slice(first, end) for first, end in pairwise(edges) if end > first and values[first] > 0]


def _counts_from_nothing(climb: Floats) -> bool:
    """Whether values reach their top in several like steps. A load is switched on in one or two."""
    return bool(climb[-1] >= TOTAL_OVER_STEP * np.diff(climb, prepend=0).max())


def restarts(values: Floats) -> list[int]:
    """Where a total that was counted from nothing goes back to nothing, and does not just go on after a dropout."""
    climbs = _climbs(values)
    found = []
    for climb, following in zip_longest(climbs, climbs[1:]):
        top = values[climb.stop - 1]
        goes_on = following is not None and values[following.start] >= top
        # A slot that holds readings from before and after the restart lies between the two.
        collapses = (values[climb.stop : climb.stop + 2] <= top / 2).any()
        if collapses and not goes_on and _counts_from_nothing(values[climb]):
            found.append(climb.stop)
    return found


def is_running_total(values: Floats, has_gaps: bool) -> bool:
    """Whether one meter's values count up and start again, as a day's or a charging session's energy so far does."""
    steps = np.diff(values)
    # A total only ever collapses, but a load wavers as it runs.
    wavers = np.count_nonzero((steps < 0) & (values[1:] > values[:-1] * 0.75))
    if 2 * wavers > np.count_nonzero(steps < 0) or not restarts(values):
        return False
    climbs = [values[climb] for climb in _climbs(values)]
    counts = list(filter(_counts_from_nothing, climbs))
    rises = steps[steps > 0]
    is_even_pattern = steps.all() and not has_gaps and np.mean(np.isclose(rises, np.median(rises), 0.01)) > 0.9
    if wavers > len(counts) or len(rises) < LEAST_RISES_IF_DWARFED or (is_even_pattern and max(map(len, counts)) < 20):
        return False
    first_part = 0 if _counts_from_nothing(climbs[0]) or values[0] <= 0 else climbs[0].sum()  # begun before the file
    return bool(sum(map(np.sum, counts)) >= COUNTED_SHARE * (sum(map(np.sum, climbs)) - first_part))


def _hours(minutes: Ints) -> Ints:
    return minutes % DAY_MINUTES // 60


def _daylight_profile(values: Floats, minutes: Ints) -> Floats | None:
    """The mean of each hour that has output. None unless nights are seen, are dark, and the peak is near noon."""
    hours = _hours(minutes)
    counts = np.bincount(hours, minlength=24)
    if np.count_nonzero(counts) < LEAST_HOURS_SEEN:
        return None
    hourly = np.bincount(hours, np.abs(np.nan_to_num(values)), 24) / np.maximum(counts, 1)
    lit_hours = np.flatnonzero(hourly > STANDBY_SHARE * hourly.max())
    if len(lit_hours) < 4 or lit_hours[0] < DARK_UNTIL_HOUR or lit_hours[-1] >= DARK_FROM_HOUR:
        return None
    return hourly[lit_hours[0] : lit_hours[-1] + 1] if hourly.argmax() in NOON_HOURS else None


def follows_the_sun(values: Floats, minutes: Ints) -> bool:
    """Whether values are nothing all night, and swell and fade around the middle of the day, as solar output does."""
    lit = _daylight_profile(values, minutes)
    return lit is not None and bool(lit[[0, -1]].max() < 0.6 * lit.max())


def is_solar_bell(values: Floats, minutes: Ints) -> bool:
    """As ``follows_the_sun``, but so gradually at dawn and dusk that a load in working hours would not pass."""
    lit = _daylight_profile(values, minutes)
    if lit is None or len(lit) < LEAST_DAYLIGHT_HOURS:
        return False
    ramps = (lit[:3] / lit.max(), lit[:-4:-1] / lit.max())
    return all(ramp[0] < 0.35 and ramp[1] < 0.7 and (np.diff(ramp) > 0).all() for ramp in ramps)


def wanders_like_wind(values: Floats, minutes: Ints) -> bool:
    """Whether one meter's values, in time order, drift between nothing and their top at any hour of the day.

    A load has a base that never goes off, or is switched in steps, or rests at night.
    """
    is_known = np.isfinite(values)
    hours = _hours(minutes[is_known])
    if len(np.unique(hours)) < LEAST_HOURS_SEEN or values[is_known].max() <= 0:
        return False
    shares = values[is_known] / values[is_known].max()
    is_between = (shares > 0.1) & (shares < 0.9)
    if np.mean(shares < CALM_SHARE) < 0.03 or is_between.mean() < 0.3 or len(np.unique(shares)) < len(shares) / 3:
        return False
    is_dark = (hours >= DARK_FROM_HOUR) | (hours < DARK_UNTIL_HOUR)
    is_gradual = np.corrcoef(shares[1:], shares[:-1])[0, 1] > 0.85 and np.abs(np.diff(shares)).max() < 0.5
    return bool(is_gradual and shares[is_dark].max(initial=0) > 0.25)


def keeps_a_timetable(values: Floats, minutes: Ints) -> bool:
    """Whether values run at the same times of day on most days, starting and stopping abruptly, as a tariff's do."""
    running = np.unique(minutes[np.nan_to_num(values) != 0])
    _, day_starts = np.unique(running // DAY_MINUTES, return_index=True)
    timetables = Counter(tuple(day) for day in np.split(running % DAY_MINUTES, day_starts[1:]))
    is_regular = max(timetables.values()) > max(1, len(day_starts) / 2)
    return is_regular and not follows_the_sun(values, minutes)


def move_together(first: Floats, second: Floats) -> bool:
    """Whether two columns rise and fall together, by rank, so that they need not be proportional."""
    ranks = pd.DataFrame({"first": first, "second": second}).dropna().rank()
    return bool((ranks.nunique() > 2).all() and ranks["first"].corr(ranks["second"]) > LEAST_CORRELATION)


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
