"""Today's readings at the wrong size, sign or hour, for the whole day or from some moment in it."""

from dataclasses import replace

import numpy as np

from lp_pipeline.methods.cleaning.departures import (
    FAR_FACTOR,
    GROSS_FACTOR,
    HIGH_FACTOR,
    WH_FACTOR,
    Departures,
    best_match,
    find_departures,
    plausible_peak_kw,
)
from lp_pipeline.methods.cleaning.evidence import Calendar, Meters, Past, Suspicions
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.normal import LARGEST_GROWTH, SETTLING_WEEKS, Normal, goes_on, is_same_factor
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS, Summary, as_curves
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

LEAST_READINGS = 3  # fewer are a spike
LEAST_SLOTS = 8  # of low, reversed or overrunning readings
EVENING_FACTOR = 20.0
OVER_CONTRACT = 1.5  # two hours this far above the contract are listed
BRIEF_OVERRUN_SLOTS = 16
ROUND_FACTORS = (10.0, 100.0, WH_FACTOR, WH_FACTOR**2)
ROUNDING = 1.25  # a factor this near to a round one is taken to be it
WH_ROUNDING = 2.0  # Wh for kWh is by far the commonest
MIRROR_TOLERANCE = 0.3
ESTIMATED_WEEKS = 13  # a change that growth could explain is then kept and listed
STANDBY_RISE = 1.1  # a day whose mean is this near to its base load is flat
WORKING_RISE = 1.5  # and one this far above it has working hours
REPEAT_FACTOR = 1.3
REPEAT_DISTANCE = 0.15


def find_level_faults(
    kw: Floats, today: Summary, usual_kw: Floats, past: Past, normal: Normal, meters: Meters, calendar: Calendar
) -> Suspicions:
    """Test each meter's day. ``usual_kw`` is its ``(meters, 12)`` profile on such a day."""
    verdicts = _judge_whole_days(today, past, normal, meters, calendar)
    slots = np.broadcast_to((verdicts.fault != Fault.NONE)[:, None], kw.shape).copy()
    has_normal = normal.week.level_kw > 0
    peak_kw = sound_peak_kw(past, normal)
    limit_kw = np.maximum(
        np.where(_is_new(past), GROSS_FACTOR, HIGH_FACTOR) * peak_kw, plausible_peak_kw(normal.week, meters)
    )
    lowest_kw = np.fmin(normal.week.min_kw, np.fmin.reduce(np.where(normal.is_sound_day, past.days.min_kw, np.nan)))

    rows = np.flatnonzero((verdicts.fault == Fault.SCALE) & (verdicts.size < 1))
    slots[rows] = _hours_still_low(kw[rows], as_curves(usual_kw[rows]), peak_kw[rows], verdicts.size[rows])
    is_open = has_normal & ~verdicts.is_sure
    rows = np.flatnonzero(is_open & (today.max_kw > limit_kw))
    _mark(verdicts, slots, rows, _high_hours(kw[rows], as_curves(usual_kw[rows]), limit_kw[rows], meters[rows]))
    # Multiplied, a quiet evening may hardly pass the day's usual peak.
    evening_limit_kw = np.maximum(peak_kw, plausible_peak_kw(normal.week, meters))
    is_unnamed = np.isin(verdicts.fault, (Fault.NONE, Fault.CLOCK_SHIFT)) & ~_is_new(past)
    rows = np.flatnonzero(is_open & is_unnamed & meters.is_business & (kw[:, -1] > evening_limit_kw))
    found = _high_hours(kw[rows], as_curves(usual_kw[rows]), evening_limit_kw[rows], meters[rows])
    doubts = replace(found, is_sure=np.zeros_like(found.is_sure))
    _mark(verdicts, slots, rows, doubts[found.size > EVENING_FACTOR])
    is_open &= (verdicts.fault == Fault.NONE) & (lowest_kw > 0)
    rows = np.flatnonzero(is_open & (today.min_kw < 0))
    _mark(verdicts, slots, rows, _reversed_hours(kw[rows], peak_kw[rows]))
    is_low = (today.min_kw > 0) & (FAR_FACTOR * today.min_kw < lowest_kw) & normal.never_rests_at_zero
    rows = np.flatnonzero(is_open & is_low & meters.is_business)
    _mark(verdicts, slots, rows, _low_hours(kw[rows], as_curves(usual_kw[rows]), lowest_kw[rows], meters[rows]))

    verdicts.is_sure[_may_have_grown(verdicts, normal) & ~_is_beyond_contract(today, meters)] = False
    verdicts.is_sure[_may_have_started_up(verdicts, today, past, normal, meters)] = False

    was_cleared = verdicts.fault == Fault.NONE
    _name_without_a_past(verdicts, kw, today, has_normal, meters)
    slots[was_cleared & (verdicts.fault != Fault.NONE)] = True
    rows = np.flatnonzero(verdicts.fault == Fault.OVER_CAPACITY)
    slots[rows] = _overrun_hours(kw[rows], meters.contract_kw[rows])
    rows = np.flatnonzero(verdicts.fault)
    size = verdicts.size[rows]
    is_scale = verdicts.fault[rows] == Fault.SCALE
    size[is_scale] = _rounded(size[is_scale], meters.multiplier[rows][is_scale])
    slots = slots[rows] & ~np.isnan(kw[rows])
    return Suspicions(rows, verdicts.fault[rows], slots, verdicts.is_sure[rows], size, np.zeros(len(rows), bool))


def sound_peak_kw(past: Past, normal: Normal) -> Floats:
    """The highest reading of the sound recent days, or the normal week's usual peak."""
    return np.fmax(normal.week.peak_kw, np.fmax.reduce(np.where(normal.is_sound_day, past.days.peak_kw, np.nan)))


def _is_new(past: Past) -> Mask:
    known_days = np.count_nonzero(~np.isnan(past.days.level_kw), axis=0)
    return (known_days < WEEK_DAYS) & ~(past.weeks.level_kw > 0).any(axis=0)


def _is_beyond_contract(today: Summary, meters: Meters) -> Mask:
    return (meters.contract_kw > 0) & (today.peak_kw > HIGH_FACTOR * meters.contract_kw)


def _may_have_grown(verdicts: Departures, normal: Normal) -> Mask:
    """A modest change of scale, either way, that has lasted for a quarter."""
    is_old = (normal.same_fault_weeks > ESTIMATED_WEEKS) & (normal.last_week.fault == Fault.SCALE)
    is_modest = (verdicts.size < LARGEST_GROWTH) & (LARGEST_GROWTH * verdicts.size > 1)
    return is_old & is_modest & (verdicts.fault == Fault.SCALE) & is_same_factor(verdicts.size, normal.last_week.size)


def _may_have_started_up(verdicts: Departures, today: Summary, past: Past, normal: Normal, meters: Meters) -> Mask:
    """A business with no contract that has only shown a flat standby load, and now has working days.

    A wrong ratio would have left it flat.
    """
    is_high = (verdicts.fault == Fault.SCALE) & (verdicts.size > 1) & (verdicts.size < WH_FACTOR / WH_ROUNDING)
    # Working hours that come after a week of the same flat load, multiplied, do not explain that week.
    last_week = normal.last_week
    was_proven = (last_week.fault == Fault.SCALE) & last_week.is_sure & last_week.is_close_copy
    was_proven &= normal.same_fault_weeks >= SETTLING_WEEKS
    rows = np.flatnonzero(is_high & ~was_proven & meters.is_business & ~(meters.contract_kw > 0))
    standby = normal.week[rows]
    days = Summary.stack([today[rows], *(past.days[age, rows] for age in range(WEEK_DAYS))])
    has_risen = days.base_kw > HIGH_FACTOR * standby.peak_kw
    has_worked = (has_risen & (days.level_kw > WORKING_RISE * days.base_kw)).any(axis=0)
    has_started = np.zeros(len(is_high), dtype=bool)
    has_started[rows] = has_worked & (standby.level_kw < STANDBY_RISE * standby.base_kw)
    return has_started


def _judge_whole_days(today: Summary, past: Past, normal: Normal, meters: Meters, calendar: Calendar) -> Departures:
    sound_days_kw = np.where(normal.is_sound_day[..., None], past.days.profile_kw, np.float32(np.nan))
    sound_kw = np.concatenate([sound_days_kw, normal.week.profile_kw[None]])
    verdicts = find_departures(today, normal.week, normal.range, meters, sound_kw)

    # Before a full week is known, an unseen kind of day may explain all but a gross fault.
    is_gross = (verdicts.fault == Fault.SIGN) | ((verdicts.fault == Fault.SCALE) & (verdicts.size > GROSS_FACTOR))
    is_holiday_change = calendar.is_near_holiday[0] & np.isin(verdicts.fault, (Fault.LOST_PHASE, Fault.CLOCK_SHIFT))
    # An event excuses no wrong clock, which would be paid as a response. Its settlement looks for a lost phase itself.
    is_response = meters.called_slots.any(axis=1) & (verdicts.fault == Fault.LOST_PHASE)
    is_excused = ~verdicts.is_sure & (is_holiday_change | is_response | _is_weekly_habit(today, past, normal))
    is_too_early = _is_new(past) & ~is_gross
    # But hardly the same shape at ten times the size, or a tenth. That is listed, and the contract may prove it.
    is_far = (verdicts.size > FAR_FACTOR / ROUNDING) | (verdicts.is_sure & (verdicts.size < ROUNDING / FAR_FACTOR))
    is_far_copy = (verdicts.fault == Fault.SCALE) & verdicts.is_close_copy & is_far
    is_proven = is_far_copy & (verdicts.size > 1) & _is_beyond_contract(today, meters)
    verdicts.fault[(is_too_early & ~is_far_copy) | is_excused] = Fault.NONE
    verdicts.is_sure[is_too_early & ~is_proven] = False
    verdicts.is_sure[(verdicts.fault == Fault.SCALE) & (verdicts.size < 1) & np.isnan(normal.week.level_kw)] = False

    # A week's median gives a lasting fault's factor better than one day does, and tells it on a rest day too.
    last_week = normal.last_week
    lasts = goes_on(today, normal.week, last_week) & (verdicts.fault != Fault.SIGN)
    is_reliable = last_week.is_sure & (last_week.is_close_copy | (normal.same_fault_weeks >= SETTLING_WEEKS))
    lasts &= ~verdicts.is_sure | (is_same_factor(verdicts.size, last_week.size) & is_reliable)
    verdicts.name_again(last_week, lasts)

    # What was surely wrong stays so on a day whose own shape proves less, until a week has borne it out.
    is_doubt = (verdicts.fault == Fault.SCALE) & ~verdicts.is_sure & ~_is_new(past)
    is_unchanged = (verdicts.size < HIGH_FACTOR * normal.sure_factor) & (
        normal.sure_factor < HIGH_FACTOR * verdicts.size
    )
    is_large = (normal.sure_factor > LARGEST_GROWTH) | (GROSS_FACTOR * normal.sure_factor < 1)
    stays_sure = is_doubt & is_unchanged & is_large & (normal.same_fault_weeks < SETTLING_WEEKS)
    verdicts.is_sure[stays_sure] = True
    verdicts.size[stays_sure] = normal.sure_factor[stays_sure]
    return verdicts


def _is_weekly_habit(today: Summary, past: Past, normal: Normal) -> Mask:
    """Whether the meter had just such a day a week ago, and mostly sound days since."""
    is_habit = np.zeros(len(today.min_kw), dtype=bool)
    week_ago = WEEK_DAYS - 1
    was_mostly_sound = np.count_nonzero(normal.is_sound_day[:week_ago], axis=0) > week_ago / 2
    rows = np.flatnonzero(~normal.is_sound_day[week_ago] & was_mostly_sound)
    match = best_match(today.profile_kw[rows], past.days.profile_kw[None, week_ago, rows])
    is_alike = (match.factor < REPEAT_FACTOR) & (REPEAT_FACTOR * match.factor > 1)
    is_habit[rows] = is_alike & (match.distance < REPEAT_DISTANCE)
    return is_habit


def _mark(verdicts: Departures, slots: Mask, rows: Ints, found: Suspicions) -> None:
    """Record what a test found among some rows of the batch."""
    suspects = rows[found.rows]
    verdicts.fault[suspects] = found.fault
    verdicts.is_sure[suspects] = found.is_sure
    verdicts.size[suspects] = found.size
    slots[suspects] = found.slots


def _suspicions(fault: Fault, slots: Mask, is_sure: Mask, size: Floats, is_suspect: Mask) -> Suspicions:
    count = len(slots)
    everyone = Suspicions(np.arange(count), np.full(count, fault), slots, is_sure, size, np.zeros(count, bool))
    return everyone[is_suspect]


def _factor(kw: Floats, usual_kw: Floats, slots: Mask) -> Floats:
    usual_sum_kw = np.abs(usual_kw).sum(axis=1, where=slots, dtype=float)
    return np.abs(kw).sum(axis=1, where=slots, dtype=float) / np.where(usual_sum_kw > 0, usual_sum_kw, np.nan)


def _best_stretch(gains: Floats) -> Mask:
    """In each row, the stretch of slots whose gains have the largest sum."""
    totals = np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))
    end = (totals - np.minimum.accumulate(totals, axis=1)).argmax(axis=1)[:, None]
    start = np.where(np.arange(SLOTS + 1) <= end, totals, np.inf).argmin(axis=1)[:, None]
    return (np.arange(SLOTS) >= start) & (np.arange(SLOTS) < end)


def _high_hours(kw: Floats, usual_kw: Floats, limit_kw: Floats, meters: Meters) -> Suspicions:
    """The stretch of readings that are nearer to a multiple of the usual load than to the usual load itself."""
    size_kw = np.abs(kw)
    usual_kw = np.maximum(np.abs(usual_kw), 0.1 * np.abs(usual_kw).mean(axis=1, keepdims=True))
    is_over = kw > limit_kw[:, None]
    halfway_kw = np.sqrt(_factor(kw, usual_kw, is_over))[:, None] * usual_kw
    gains = np.where(is_over | (size_kw > halfway_kw), 1.0, -1.0) * (size_kw > 0)
    slots = _best_stretch(gains) & (size_kw > 0)
    factor = _factor(kw, usual_kw, slots)
    is_long = np.count_nonzero(slots & is_over, axis=1) >= LEAST_READINGS * meters.reading_slots
    # A wrong ratio begins at some moment and then stays. Load that comes and goes within the day may be real.
    reaches_midnight = slots[:, 0] | slots[:, -1]
    is_sure = factor > np.where(reaches_midnight & meters.is_business, 2 * HIGH_FACTOR, GROSS_FACTOR / 2)
    return _suspicions(Fault.SCALE, slots, is_sure, factor, is_long & (factor > HIGH_FACTOR))


def _hours_still_low(kw: Floats, usual_kw: Floats, peak_kw: Floats, factor: Floats) -> Mask:
    """The whole day; or, where a low scale was put right during it, the part that may be multiplied."""
    is_sound = np.abs(kw) > (HIGH_FACTOR * peak_kw * factor)[:, None]
    is_high = is_sound | (np.abs(kw) > np.sqrt(factor)[:, None] * np.abs(usual_kw))
    low_stretch = _best_stretch(np.where(is_high, -1.0, 1.0)) & ~is_sound
    return low_stretch | ~is_sound.any(axis=1, keepdims=True)


def _low_hours(kw: Floats, usual_kw: Floats, lowest_kw: Floats, meters: Meters) -> Suspicions:
    """Hours far under anything that the meter has read, though not zero."""
    slots = (kw > 0) & (FAR_FACTOR * kw < lowest_kw[:, None]) & ~meters.called_slots
    is_long = np.count_nonzero(slots, axis=1) >= LEAST_SLOTS
    return _suspicions(Fault.SCALE, slots, np.zeros(len(kw), bool), _factor(kw, usual_kw, slots), is_long)


def _reversed_hours(kw: Floats, peak_kw: Floats) -> Suspicions:
    """Export by a meter that has only drawn, which begins or ends with a jump from one load to its mirror image."""
    slots = kw < 0
    before_kw = kw[:, :-1]
    after_kw = kw[:, 1:]
    is_crossing = before_kw * after_kw < 0
    is_mirror = np.abs(before_kw + after_kw) < MIRROR_TOLERANCE * np.abs(before_kw - after_kw)
    crossings = np.count_nonzero(is_crossing, axis=1)
    is_abrupt = (crossings <= 2) & (np.count_nonzero(is_crossing & is_mirror, axis=1) == crossings)
    is_long = np.count_nonzero(slots, axis=1) >= LEAST_SLOTS
    # Export around noon may be a new solar panel's. Export at midnight is not.
    at_midnight = (slots[:, 0] | slots[:, -1]) & (crossings <= 1)
    is_sure = at_midnight & (np.fmin.reduce(kw, axis=1) > -2 * peak_kw)
    is_suspect = is_long & (at_midnight | (is_abrupt & (crossings > 0)))
    return _suspicions(Fault.SIGN, slots, is_sure, np.full(len(kw), -1.0), is_suspect)


def _overrun_hours(kw: Floats, contract_kw: Floats) -> Mask:
    """The whole day, as a wrong ratio would have it; or the readings over the contract, if they are few."""
    is_over = np.abs(kw) > contract_kw[:, None]
    return is_over | (np.count_nonzero(is_over, axis=1, keepdims=True) > BRIEF_OVERRUN_SLOTS)


def _name_without_a_past(verdicts: Departures, kw: Floats, today: Summary, has_normal: Mask, meters: Meters) -> None:
    """What needs no history, and so also catches a fault that is older than the meter's memory."""
    contract_kw = np.where(meters.contract_kw > 0, meters.contract_kw, np.nan)
    sustained_kw = np.abs(today.profile_kw).max(axis=1)
    # The base load shows that the whole day is concerned, and not a spike.
    is_throughout = np.abs(today.min_kw) > np.minimum(contract_kw, today.peak_kw / WH_FACTOR)
    is_in_wh = (today.level_kw > FAR_FACTOR * contract_kw) & (today.peak_kw < WH_FACTOR * meters.plausible_kw)
    is_in_wh &= is_throughout & (sustained_kw > GROSS_FACTOR * contract_kw) & (today.base_kw > contract_kw)
    verdicts.name(Fault.SCALE, is_in_wh & ~has_normal, True, WH_FACTOR)
    # One spike can lift the mean of two hours.
    is_long = np.count_nonzero(np.abs(kw) > contract_kw[:, None], axis=1) >= LEAST_SLOTS
    is_overrun = is_long & (sustained_kw > OVER_CONTRACT * contract_kw)
    verdicts.name(Fault.OVER_CAPACITY, is_overrun, False, sustained_kw / contract_kw)
    never_draws = (today.max_kw < 0) & (today.zero_slots == 0) & (today.level_kw > 0)
    verdicts.name(Fault.SIGN, never_draws & ~meters.is_charger, False, -1.0)


def _rounded(factor: Floats, multiplier: Floats) -> Floats:
    """The meter's own ratio or a power of ten, where the factor is near one. Dividing by that is exact."""
    size = np.maximum(factor, 1 / factor)
    rounded = size
    for candidate in (*ROUND_FACTORS, multiplier):
        tolerance = np.where(candidate == WH_FACTOR, WH_ROUNDING, ROUNDING)
        rounded = np.where((size < tolerance * candidate) & (candidate < tolerance * size), candidate, rounded)
    return np.where(factor > 1, rounded, 1 / rounded)
