"""What one day of a charger's readings shows: explain each as honest use, and count what is left.

Honest use is standby, charging, the partly filled readings and taper beside a charge, following a solar panel, and a
little battery warming and topping up. ``verdict`` weighs these days against the meter's own past.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_numbers, as_parameters, as_whole_numbers, one_or_each
from lp_pipeline.methods.chargers.day import ChargerDay
from lp_pipeline.methods.chargers.foreign_energy import LONG_USE_HOURS, other_load_kwh
from lp_pipeline.methods.chargers.honest_use import (
    explain_charging,
    explain_top_ups,
    explain_warming,
    slow_charges,
    solar_span,
)
from lp_pipeline.methods.chargers.resolution import BLIND_STEP_KW, resolution_kw, smooth_lone_steps
from lp_pipeline.methods.chargers.spells import (
    HONEST_STARTS,
    count_sessions,
    count_short_starts,
    drifting_slots,
    held_level_kw,
)
from lp_pipeline.methods.compiled import for_kernel, kernel
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import (
    DAY_MINUTES,
    KW_PER_AMP,
    SLOT_HOURS,
    SLOT_MINUTES,
    SLOTS,
    Floats,
    Ints,
    Mask,
    slots_per_reading,
)

CHARGING_MARGIN = 0.9  # voltage and metering error can put 6 A this far below its nominal power
SLOW_CHARGING_SHARE = 0.5  # on a 120 V supply, the least charging current gives about half the power
OWN_LEVEL_SHARE = 0.55  # on a day of slow charging, this share of its highest reading is still charging
STANDBY_STEP_KW = 0.04  # a meter this fine shows standby up to half a step too high
COARSE_ALLOWANCE_SLOTS = 8  # a coarse meter blurs short charges into low load, so this much of it is excused
POINTS_PER_START = 2


class Evidence(NamedTuple):
    """What each charger's day shows. A day with nothing measured has a ``floor_kw`` of NaN, and no evidence."""

    low_slots: Ints
    """Slots above standby and below the least charging power, which no honest use explains."""
    low_range_kw: Floats
    """``(chargers, 2)``: the least and most drawn in those slots."""
    restless_slots: Ints
    """Slots in long spells at charging power that hold no level."""
    floor_kw: Floats
    """The day's lowest load."""
    foreign_kwh: Floats
    """The estimated energy that was not charging; 0 on a day with no points and under 17 hours in use."""
    points: Ints
    """Slots not explained by honest use, or more for many short starts. Never switching off adds ``evidence_slots``."""
    slow_slots: Ints
    """Slots taken for charging although they are under the least charging current at 220 V, and hold no level."""
    short_starts: Ints
    """How often the load rose and fell back within 90 minutes."""
    lone_steps: Ints
    """Single steps of the register that were taken for standby."""
    sessions: Floats
    """How many charges began, at the rate of the day's measured slots."""
    energy_kwh: Floats
    """The day's energy, at the rate of its measured slots."""
    hours_in_use: Floats
    """Its hours at a slow charger's power or more, at the same rate."""
    level_kw: Floats
    """The highest charging power that was held; 0 if none was."""
    resolution_kw: Floats
    """The step of which every reading is a multiple; 0 if it is too fine to matter."""


def weigh_evidence(
    measured_kw: ArrayLike,
    rules: Chargers | None = None,
    *,
    phases: ArrayLike = 1,
    coarse: ArrayLike = False,
    interval_minutes: ArrayLike = SLOT_MINUTES,
) -> Evidence:
    """Count what no honest use of a charger explains in one day.

    points = max(low_slots + restless_slots, 2 * (short_starts - 4)), plus ``evidence_slots`` if the load never falls
    to standby. For the verdict from several days, see :func:`screen_chargers`.

    Parameters
    ----------
    measured_kw : (chargers, 96) array-like
        Each quarter hour's mean power, in kW. Imputed slots are not evidence, so they must be NaN.
    rules : Chargers, optional
        Gives the least charging current, the most that standby draws, and the time allowed for battery warming.
    phases : int or (chargers,) array-like, default 1
        From 1 to 3. It changes nothing, since a one-phase car may charge on any meter.
    coarse : bool or (chargers,) array-like of bool, default False
        True for an hourly meter. ``interval_minutes`` says the same more exactly.
    interval_minutes : int or (chargers,) array-like, default 15
        Each meter's own interval. A meter coarser than 15 minutes can't show short starts or drift.

    Returns
    -------
    Evidence

    References
    ----------
    Ours. For the published test, see :func:`published_rule`.
    """
    kw = as_numbers("measured_kw", measured_kw, ("chargers", SLOTS), allow_nan=True)
    chargers = len(kw)
    rules = as_parameters("rules", rules, Chargers)
    as_whole_numbers("phases", one_or_each(phases, chargers), (chargers,), within=(1, 3))
    coarse = as_mask("coarse", one_or_each(coarse, chargers), (chargers,))
    interval_minutes = one_or_each(interval_minutes, chargers)
    interval_minutes = as_whole_numbers("interval_minutes", interval_minutes, (chargers,), within=(1, DAY_MINUTES))
    interval_minutes = np.where(coarse & (interval_minutes <= SLOT_MINUTES), 60, interval_minutes)

    found = _no_evidence(chargers)
    limits = _Limits(least_charging_kw(rules), rules.standby_kw, rules.warming_minutes // SLOT_MINUTES)
    is_coarse = interval_minutes > SLOT_MINUTES
    _examine(for_kernel(kw, np.float32), slots_per_reading(interval_minutes), is_coarse, limits, found)
    never_off = found.floor_kw > rules.standby_kw
    points = day_points(found.low_slots + found.restless_slots, found.short_starts, never_off, rules).astype(np.int32)
    is_suspect = (points > 0) | (found.hours_in_use >= LONG_USE_HOURS)
    return found._replace(points=points, foreign_kwh=np.where(is_suspect, found.foreign_kwh, 0.0))


def least_charging_kw(rules: Chargers) -> float:
    """The least that a one-phase car draws at 220 V."""
    return CHARGING_MARGIN * rules.min_charging_amps * KW_PER_AMP


def start_points(short_starts: Floats | Ints) -> Floats:
    return POINTS_PER_START * np.maximum(short_starts - HONEST_STARTS, 0.0)


def day_points(
    unexplained_slots: Floats | Ints, short_starts: Floats | Ints, never_off: Mask, rules: Chargers
) -> Floats:
    """A small compressor gives both unexplained slots and short starts, which must not count twice."""
    return np.maximum(unexplained_slots, start_points(short_starts)) + never_off * rules.evidence_slots


class _Limits(NamedTuple):
    charging_kw: float
    standby_kw: float
    warming_slots: int


def _no_evidence(chargers: int) -> Evidence:
    fields: dict[str, np.ndarray] = {
        "floor_kw": np.full(chargers, np.nan),
        "low_range_kw": np.full((chargers, 2), np.nan),
    }
    for name in ("low_slots", "restless_slots", "points", "slow_slots", "short_starts", "lone_steps"):
        fields[name] = np.zeros(chargers, np.int32)
    for name in ("foreign_kwh", "sessions", "energy_kwh", "hours_in_use", "level_kw", "resolution_kw"):
        fields[name] = np.zeros(chargers)
    return Evidence(**fields)


@kernel
def _examine(kw: Floats, reading_slots: Ints, is_coarse: Mask, limits: _Limits, found: Evidence) -> None:
    """Fill in all of ``found`` but its points."""
    for row in range(len(kw)):
        slots = reading_slots[row]
        readings = kw[row, ::slots].astype(np.float64)
        if np.isnan(readings).all():
            continue
        found.energy_kwh[row] = 24 * np.nanmean(readings)
        step_kw = resolution_kw(readings, slots * SLOT_HOURS)
        found.resolution_kw[row] = step_kw
        found.lone_steps[row] = smooth_lone_steps(readings, step_kw)
        day = _charger_day(readings, slots, step_kw, limits)
        found.floor_kw[row] = day.floor_kw
        is_in_use = readings >= SLOW_CHARGING_SHARE * limits.charging_kw
        found.hours_in_use[row] = 24 * is_in_use.sum() / np.isfinite(readings).sum()

        is_solar = np.zeros(len(readings), dtype=np.bool_)
        if day.floor_kw <= day.standby_kw:
            start, end = solar_span(day)
            is_solar[start:end] = True
        found.level_kw[row] = held_level_kw(day, 0, len(readings))
        found.sessions[row] = count_sessions(day, is_solar) / np.isfinite(readings).mean()
        if step_kw < BLIND_STEP_KW:
            _count_low_load(day, is_solar, is_coarse[row], limits, found, row)
            if not is_coarse[row]:
                found.restless_slots[row] = drifting_slots(day, is_solar)
                found.short_starts[row] = count_short_starts(day, is_solar)
        found.foreign_kwh[row] = other_load_kwh(day, is_solar, found.hours_in_use[row])


@kernel
def _charger_day(readings: Floats, reading_slots: int, step_kw: float, limits: _Limits) -> ChargerDay:
    own_level_kw = OWN_LEVEL_SHARE * float(np.nanmax(readings))
    charging_kw = min(max(own_level_kw, SLOW_CHARGING_SHARE * limits.charging_kw), limits.charging_kw)
    standby_kw = limits.standby_kw + min(step_kw, STANDBY_STEP_KW) / 2
    # A car that feeds the grid has switched off on its way there.
    floor_kw = max(float(np.nanmin(readings)), 0.0)
    return ChargerDay(readings, reading_slots, step_kw, floor_kw, standby_kw, charging_kw)


@kernel
def _count_low_load(
    day: ChargerDay, is_solar: Mask, is_coarse: bool, limits: _Limits, found: Evidence, row: int
) -> None:
    explained = np.empty(len(day.kw), dtype=np.bool_)
    is_slow_charge = slow_charges(day, SLOW_CHARGING_SHARE * limits.charging_kw, limits.charging_kw)
    explain_charging(day, is_slow_charge | (day.kw >= day.charging_kw), explained)
    explained |= is_solar
    explain_warming(day, limits.warming_slots, explained)
    if not is_coarse:
        explain_top_ups(day, explained)
    low_kw = day.kw[~explained & (day.kw > day.standby_kw)]
    found.low_slots[row] = max(len(low_kw) * day.reading_slots - is_coarse * COARSE_ALLOWANCE_SLOTS, 0)
    if len(low_kw):
        found.low_range_kw[row, 0] = low_kw.min()
        found.low_range_kw[row, 1] = low_kw.max()
    if day.charging_kw < limits.charging_kw:
        is_slow = (day.kw >= day.charging_kw) & (day.kw < limits.charging_kw) & ~is_slow_charge
        found.slow_slots[row] = is_slow.sum() * day.reading_slots
