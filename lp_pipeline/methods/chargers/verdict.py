"""Our verdict on a charger: learn what is normal for its meter, and weigh its recent days against that.

What can be learned is bounded, so that a load wired in from the first day can't pass as normal. A charging level is
learned only from days on which the meter was off for hours. Standby is never more than a charger's electronics draw.
Nothing that is learned excuses cycling, or more use than a household's cars can make.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_numbers, as_parameters, one_or_each
from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.chargers.evidence import Evidence, day_points, least_charging_kw, start_points, weigh_evidence
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats, Ints, Mask

KINDS = ("always_on", "cycling", "overuse", "low_load", "drifting")
"""The kinds of misuse. Where several fit, the first is named."""

FLAG_SCORE = 0.5
DAY_CAP = 1.5  # in a week's mean, a day counts for at most this many times `evidence_slots`
LEAST_DAYS = 3
FAST_LEVEL_RATIO = 2.0  # a meter that holds this many times the least charging power has no slow charger
FLAT_RATIO = 1.5  # a day whose level is within this of its lowest may be one long charge
LONG_CHARGE_DAYS = 3
SLOW_DAILY_HOURS = 22.0  # a slow charger may be in use for most of each day, but its car must leave some time
SLOW_LEVEL_RATIO = 1.3  # its mean power in use is under this many times the least charging power
BOTH_SHARE = 0.8  # with two charges a day, a household uses at most this share of `most_daily_kwh`


@dataclass(frozen=True)
class RecentDays:
    """The fields of :class:`Evidence` for ``(chargers, days)``, today's first, with NaN on days not screened."""

    low_slots: Floats
    restless_slots: Floats
    slow_slots: Floats
    short_starts: Floats
    lone_steps: Floats
    sessions: Floats
    floor_kw: Floats
    level_kw: Floats
    resolution_kw: Floats
    energy_kwh: Floats
    hours_in_use: Floats
    foreign_kwh: Floats

    @classmethod
    def of(cls, days: list[Evidence]) -> "RecentDays":
        is_screened = np.isfinite(np.column_stack([day.floor_kw for day in days]))
        columns = (np.column_stack([getattr(day, field.name) for day in days]) for field in fields(cls))
        return cls(*(np.where(is_screened, column, np.nan) for column in columns))


@dataclass(frozen=True)
class Verdict:
    """For each charger, today's verdict and what was learned of its meter."""

    score: Floats
    """From 0 to 1; NaN for a charger that was not screened today."""
    flagged: Mask
    """Whether the score is 0.5 or more."""
    kind: np.ndarray
    """``always_on``, ``cycling``, ``overuse``, ``low_load`` or ``drifting``; empty unless flagged."""
    foreign_kwh: Floats
    """Today's estimated energy that was not the household's charging or standby; 0 unless flagged."""
    charging_kw: Floats
    """The highest level at which the meter has charged; 0 if it has not been seen to."""
    standby_kw: Floats
    """Its usual lowest load, on days when that was standby; 0 if it never was."""
    resolution_kw: Floats
    """The step in which it reads; 0 if that is too fine to matter."""
    points: Floats
    """``(chargers, days)``: each day's points in the case window, in the light of all that."""
    slow_slots: Ints
    """Today's slots at a slow level that count against it, because it also charges much faster."""
    daily_kwh: Floats
    """Its mean daily energy in the window."""
    daily_sessions: Floats
    """Its mean number of charges a day."""
    excess_hours: Floats
    """Its mean daily hours in use, if they are more than a household's and count against it today; else 0."""


def screen_chargers(
    measured_kw: ArrayLike, rules: Chargers | None = None, *, interval_minutes: ArrayLike = SLOT_MINUTES
) -> Verdict:
    """Judge each charger's latest day, in the light of the days before it.

    score = w / (w + 1), where w is the largest of the weight that :func:`misuse_score` gives the days' points, E,
    sessions / most_daily_sessions, E * (sessions - 1) / 0.8, and hours / most_daily_hours. E is kWh / most_daily_kwh,
    and kWh, sessions and hours in use are daily means over the case window.

    Parameters
    ----------
    measured_kw : (chargers, days, 96) array-like
        Each quarter hour's mean power in kW, newest day first, with NaN for slots that were not measured.
    rules : Chargers, optional
        The screen's limits.
    interval_minutes : int or (chargers,) array-like, default 15
        Each meter's own interval.

    Returns
    -------
    Verdict

    References
    ----------
    Ours. For the published test, see :func:`published_rule`.
    """
    kw = as_numbers("measured_kw", measured_kw, ("chargers", "days", SLOTS), allow_nan=True)
    rules = as_parameters("rules", rules, Chargers)
    if kw.shape[1] == 0:
        raise ValueError("measured_kw must have at least one day")
    interval_minutes = one_or_each(interval_minutes, len(kw))
    ages = range(min(kw.shape[1], rules.days_judged))
    days = [weigh_evidence(kw[:, age], rules, interval_minutes=interval_minutes) for age in ages]
    return judge(RecentDays.of(days), rules)


def judge(days: RecentDays, rules: Chargers) -> Verdict:
    """The verdict of :func:`screen_chargers`, from evidence that is already weighed."""
    meter = _learn(days, rules)
    counts = _in_the_light_of(meter, days, rules)
    points = day_points(counts.low_slots + counts.restless_slots, counts.short_starts, counts.never_off, rules)

    daily_kwh = _daily_mean(days.energy_kwh[:, : rules.case_window_days])
    daily_sessions = _daily_mean(days.sessions[:, : rules.case_window_days])
    today_kwh = days.energy_kwh[:, 0]
    use = _use_beyond_a_household(daily_kwh, daily_sessions, rules)
    use[~(today_kwh > rules.usual_daily_kwh)] = 0  # a quiet day is not flagged for the busy ones before it

    # The whole window divides, since a slow charger may take three days to fill one battery.
    daily_hours = np.nansum(days.hours_in_use[:, : rules.case_window_days], axis=1) / rules.case_window_days
    time_in_use = _time_beyond_a_household(daily_hours, daily_kwh, rules)
    time_in_use[~(days.hours_in_use[:, 0] > rules.most_daily_hours / 2)] = 0

    weight = np.maximum(use, time_in_use)
    score = np.maximum(misuse_score(points, rules), weight / (weight + 1))
    flagged = score >= FLAG_SCORE
    kind = np.where(flagged, _kind(counts, use >= 1, time_in_use >= 1, rules), "")

    slow_slots = counts.slow_slots[:, 0]
    # Slow slots count only on a day with nothing faster, so then no car charged at all.
    not_charging_kwh = np.where(slow_slots > 0, today_kwh, days.foreign_kwh[:, 0])
    foreign_kwh = np.fmax(not_charging_kwh - 24 * meter.standby_kw, 0)
    beyond_household_kwh = today_kwh * (1 - ratio(rules.usual_daily_kwh, daily_kwh, 1.0))
    foreign_kwh = np.where(kind == "overuse", np.fmax(foreign_kwh, beyond_household_kwh), foreign_kwh)
    return Verdict(
        score=score,
        flagged=flagged,
        kind=kind,
        foreign_kwh=np.where(flagged, foreign_kwh, 0.0),
        charging_kw=meter.charging_kw,
        standby_kw=meter.standby_kw,
        resolution_kw=meter.resolution_kw,
        points=points,
        slow_slots=slow_slots.astype(int),
        daily_kwh=daily_kwh,
        daily_sessions=daily_sessions,
        excess_hours=np.where(time_in_use >= 1, daily_hours, 0.0),
    )


def misuse_score(points: ArrayLike, rules: Chargers | None = None) -> Floats:
    """Add up a charger's evidence over recent days. From a score of 0.5 up, it is flagged.

    score = w / (w + 1), with w = max(today's points / evidence_slots, mean daily points / persistent_slots).

    The second term is there because a load that runs for part of the day is often hidden under a charge or in a gap.
    It counts only with three screened days, and some points today or yesterday.

    Parameters
    ----------
    points : (chargers, days) array-like
        Each day's ``points`` from :func:`weigh_evidence`, in slots, today's first; NaN for a day not screened.
    rules : Chargers, optional
        Gives ``evidence_slots`` and ``persistent_slots``.

    Returns
    -------
    (chargers,) array
        From 0 to 1; NaN for a charger that was not screened today.

    References
    ----------
    Ours.
    """
    points = as_numbers("points", points, ("chargers", "days"), allow_nan=True, at_least=0)
    rules = as_parameters("rules", rules, Chargers)
    if points.shape[1] == 0:
        raise ValueError("points must have a column for today")

    today = points[:, 0]
    mean_points = mean_where(np.minimum(points, DAY_CAP * rules.evidence_slots))
    is_recent = (points[:, :2] > 0).any(axis=1)
    has_enough_days = np.isfinite(points).sum(axis=1) >= LEAST_DAYS
    lasting_weight = (is_recent & has_enough_days) * mean_points / rules.persistent_slots
    weight = np.maximum(today / rules.evidence_slots, lasting_weight)
    return weight / (weight + 1)


class _Meter(NamedTuple):
    """What is learned of each meter. See :class:`Verdict`."""

    charging_kw: Floats
    standby_kw: Floats
    resolution_kw: Floats


class _Counts(NamedTuple):
    """What counts against each charger, on each day of the case window."""

    low_slots: Floats
    """NaN on days not screened. It includes the slow slots."""
    slow_slots: Floats
    restless_slots: Floats
    short_starts: Floats
    never_off: Mask


def _learn(days: RecentDays, rules: Chargers) -> _Meter:
    switched_off = days.floor_kw <= rules.standby_kw
    shows_level = switched_off & ~(days.hours_in_use > rules.most_daily_hours)
    return _Meter(
        charging_kw=np.max(np.nan_to_num(days.level_kw), axis=1, where=shows_level, initial=0),
        standby_kw=np.nan_to_num(mean_where(days.floor_kw, switched_off)),
        resolution_kw=np.nan_to_num(np.fmin.reduce(days.resolution_kw, axis=1)),
    )


def _in_the_light_of(meter: _Meter, days: RecentDays, rules: Chargers) -> _Counts:
    window = np.s_[:, : rules.case_window_days]
    # Beside a faster charger, a slow load that holds no level is not a car, beyond the time for warming it.
    is_fast = meter.charging_kw >= FAST_LEVEL_RATIO * least_charging_kw(rules)
    beyond_warming = np.fmax(days.slow_slots[window] - rules.warming_minutes // SLOT_MINUTES, 0)
    slow_slots = np.where(is_fast[:, None], beyond_warming, 0.0)
    # Load management can make any one charge drift, so drift counts only as a habit.
    often_drifts = (days.restless_slots[window] > 0).sum(axis=1) >= LEAST_DAYS
    # Lone steps were starts after all, if the meter has shown that it reads more finely.
    reads_more_finely = days.resolution_kw[window] > meter.resolution_kw[:, None]
    never_off = (days.floor_kw > rules.standby_kw) & ~_is_one_long_charge(days, rules)
    return _Counts(
        low_slots=days.low_slots[window] + slow_slots,
        slow_slots=slow_slots,
        restless_slots=often_drifts[:, None] * np.nan_to_num(days.restless_slots[window]),
        short_starts=np.nan_to_num(days.short_starts[window] + reads_more_finely * days.lone_steps[window]),
        never_off=never_off[window],
    )


def _kind(counts: _Counts, is_overused: Mask, is_seldom_off: Mask, rules: Chargers) -> np.ndarray:
    """The first of ``KINDS`` that fits each charger, if it is flagged."""
    days_screened = np.isfinite(counts.low_slots).sum(axis=1)
    for_starts = start_points(counts.short_starts).sum(axis=1)
    for_low_load = np.nansum(counts.low_slots, axis=1)
    for_drift = counts.restless_slots.sum(axis=1)
    cycles_daily = for_starts >= rules.persistent_slots * days_screened
    is_cycling = cycles_daily | (~is_overused & (for_starts > for_low_load + for_drift))
    # A load that wanders all evening has dips that look like many charges.
    is_overused = is_overused & (for_low_load + for_drift < rules.evidence_slots * days_screened)
    fits = [
        counts.never_off[:, 0] | (is_seldom_off & ~cycles_daily),
        is_cycling,
        is_overused,
        for_low_load >= for_drift,
    ]
    return np.select(fits, KINDS[:-1], KINDS[-1])


def _use_beyond_a_household(daily_kwh: Floats, daily_sessions: Floats, rules: Chargers) -> Floats:
    """1 at the limit. A taxi takes much energy, and a plug-in hybrid many charges. Only a station has both."""
    energy_share = daily_kwh / rules.most_daily_kwh
    both = energy_share * (daily_sessions - 1) / BOTH_SHARE
    return np.maximum.reduce([energy_share, daily_sessions / rules.most_daily_sessions, both])


def _time_beyond_a_household(daily_hours: Floats, daily_kwh: Floats, rules: Chargers) -> Floats:
    """1 at the limit. A car has to be away to use up what it takes."""
    is_slow = daily_kwh < daily_hours * SLOW_LEVEL_RATIO * least_charging_kw(rules)
    return daily_hours / np.where(is_slow, max(SLOW_DAILY_HOURS, rules.most_daily_hours), rules.most_daily_hours)


def _daily_mean(values: Floats) -> Floats:
    """Days not screened count as unused. The mean is over three days at least, so one full battery is no habit."""
    return np.nansum(values, axis=1) / max(values.shape[1], LEAST_DAYS)


def _is_one_long_charge(days: RecentDays, rules: Chargers) -> Mask:
    """The days on which a slow charger may have run from midnight to midnight to fill one battery.

    They are flat, at a charging power, and follow soon after a day on which the meter switched off.
    """
    switched_off = days.floor_kw <= rules.standby_kw
    highest_kw = np.maximum(days.level_kw, days.energy_kwh / 24)
    is_flat = (days.level_kw > 0) & (highest_kw <= FLAT_RATIO * days.floor_kw + days.resolution_kw)
    excused = np.zeros(is_flat.shape, dtype=bool)
    run_days = np.full(len(is_flat), np.inf)
    run_kwh = np.zeros(len(is_flat))
    for age in reversed(range(is_flat.shape[1])):
        run_days = np.where(switched_off[:, age], 0, run_days + 1)
        run_kwh = np.where(switched_off[:, age], 0, run_kwh + np.nan_to_num(days.energy_kwh[:, age]))
        excused[:, age] = is_flat[:, age] & (run_days <= LONG_CHARGE_DAYS) & (run_kwh <= rules.battery_kwh)
    return excused
