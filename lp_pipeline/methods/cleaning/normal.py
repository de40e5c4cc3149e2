"""What is normal for each meter, worked out afresh each day by replaying its weeks from the oldest.

A week that is a faulty copy of the normal is passed over, however many follow it, so a fault does not become normal
by lasting. Any other week becomes the new normal, which lets it follow the seasons and the customer's business.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lp_pipeline.methods.cleaning.departures import FAR_FACTOR, HIGH_FACTOR, Departures, Range, find_departures
from lp_pipeline.methods.cleaning.evidence import Meters, Past
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS, Summary, median_of_known, summarise_week
from lp_pipeline.methods.slots import Floats, Ints, Mask

ZERO_FREE_SHARE = 1 / 3  # a meter with no zero in this share of its weeks does not rest at zero
LARGEST_GROWTH = 8.0
SETTLING_WEEKS = 2  # the first week of a fault may be a blend, so the second gives its factor
SCALED_FAULTS = (Fault.SCALE, Fault.LOST_PHASE)


@dataclass(frozen=True)
class Normal:
    """Each meter's normal, and which of its recent days kept to it."""

    week: Summary
    """Its latest sound week that another has borne out. NaN for a meter with too short a past."""
    range: Range
    """Over its sound weeks and sound recent days."""
    is_sound_day: Mask
    """``(14, meters)``."""
    never_rests_at_zero: Mask
    last_week: Departures
    """The verdict on the latest week that is known."""
    faulty_weeks: Ints
    """How many weeks in a row, up to those days, were passed over."""
    same_fault_weeks: Ints
    """How many of the last of them had the latest one's fault."""
    sure_factor: Floats
    """The factor of a wrong scale that has lasted until yesterday, and was sure on one of its days. Otherwise NaN."""


def _weeks_oldest_first(past: Past) -> tuple[list[Summary], list[Mask]]:
    """The calendar weeks, then the recent days as two more; and whether a person has vouched for each."""
    weeks = [past.weeks[age] for age in reversed(range(len(past.week_is_genuine)))]
    is_genuine = list(past.week_is_genuine[::-1])
    for days in (slice(WEEK_DAYS, None), slice(WEEK_DAYS)):
        weeks.append(summarise_week(past.days[days]))
        is_genuine.append(past.day_is_genuine[days].any(axis=0))
    return weeks, is_genuine


def _first_normal(weeks: list[Summary], meters: Meters) -> tuple[Summary, Ints]:
    """The week that each meter's replay starts from, and its position.

    That is the one of median level in the older half of the memory, since the very oldest may be a holiday or a fault.
    A newer meter starts from its first week. A week far beyond the contract is never the start.
    """
    levels_kw = np.stack([week.level_kw for week in weeks])
    levels_kw[levels_kw > FAR_FACTOR * np.where(meters.contract_kw > 0, meters.contract_kw, np.inf)] = np.nan
    older_kw = levels_kw[: max(len(weeks) // 2, 1)]
    is_median = older_kw == median_of_known(older_kw)
    has_older = np.count_nonzero(~np.isnan(older_kw), axis=0) > 2
    start = np.where(has_older, is_median.argmax(axis=0), (~np.isnan(levels_kw)).argmax(axis=0))
    first = Summary.unknown(len(start))
    for position in np.unique(start):
        rows = np.flatnonzero((start == position) & ~np.isnan(levels_kw[position]))
        first[rows] = weeks[position][rows]
    return first, start


def _is_accepted(verdicts: Departures, week: Summary, meters: Meters) -> Mask:
    """Whether a week may become the normal. A customer may grow within its contract, or into a new shape."""
    is_higher = (verdicts.fault == Fault.SCALE) & (verdicts.size > 1)
    is_plausible = ~verdicts.is_sure & (week.peak_kw <= meters.plausible_kw)
    has_new_shape = ~verdicts.is_close_copy & (verdicts.size < LARGEST_GROWTH) & ~(meters.contract_kw > 0)
    has_grown = is_higher & (is_plausible | (has_new_shape & meters.is_business))
    return (week.level_kw > 0) & ((verdicts.fault == Fault.NONE) | has_grown)


def _is_same_scale(verdicts: Departures, before: Departures) -> Mask:
    are_sure = (verdicts.fault == Fault.SCALE) & verdicts.is_sure & (before.fault == Fault.SCALE) & before.is_sure
    return are_sure & (verdicts.size < HIGH_FACTOR * before.size) & (before.size < HIGH_FACTOR * verdicts.size)


def is_same_factor(size: Floats, earlier_size: Floats) -> Mask:
    """Whether two factors are near enough to be one fault's, seen on different kinds of day."""
    return np.abs(np.log(np.abs(size / earlier_size))) < np.log(FAR_FACTOR)


def _never_rests_at_zero(weeks: list[Summary], days: Summary, normal: Summary, meters: Meters) -> Mask:
    zero_slots = np.stack([week.zero_slots for week in weeks])
    zero_free_weeks = np.count_nonzero(zero_slots == 0, axis=0)
    # A meter's first week need not line up with any of these.
    any_seven_days = sliding_window_view((days.zero_slots == 0) & (days.level_kw > 0), WEEK_DAYS, axis=0)
    zero_free_weeks = np.maximum(zero_free_weeks, any_seven_days.all(axis=-1).any(axis=0))
    is_rare = zero_free_weeks >= ZERO_FREE_SHARE * np.count_nonzero(zero_slots >= 0, axis=0)
    return is_rare & (zero_free_weeks > 0) & (normal.min_kw > 0) & ~meters.is_charger


def find_normal(past: Past, meters: Meters) -> Normal:
    """Replay each meter's past."""
    weeks, is_genuine = _weeks_oldest_first(past)
    normal, start = _first_normal(weeks, meters)
    count = len(start)
    sound_range = Range.of(normal)
    # The week in which a fault begins is a blend that may pass. So a week waits until the next one has passed too.
    waiting = Summary.unknown(count)
    is_waiting = np.zeros(count, dtype=bool)
    faulty_weeks = np.zeros(count, dtype=int)
    same_fault_weeks = np.zeros(count, dtype=int)
    verdicts = Departures.none(count)
    for position, week in enumerate(weeks):
        is_due = (position >= start) & (week.level_kw > 0) & (sound_range.highest_level_kw > 0)
        is_vouched = is_genuine[position] & (week.level_kw > 0)
        if not (is_due | is_vouched).any():
            continue
        before = verdicts
        verdicts = find_departures(week, normal, sound_range, meters)
        # The seasons change a load's shape and level while its fault lasts. That changes neither fault nor factor.
        lasts = before.is_sure & goes_on(week, normal, before) & ~verdicts.is_sure
        lasts |= (same_fault_weeks >= SETTLING_WEEKS) & _is_same_scale(verdicts, before)
        verdicts.name_again(before, lasts)
        is_accepted = is_due & ~lasts & _is_accepted(verdicts, week, meters)
        is_borne_out = is_accepted & is_waiting
        sound_range = sound_range.widened(waiting.level_kw, waiting.base_kw, is_borne_out)
        sound_range = sound_range.widened(week.level_kw, week.base_kw, is_vouched)
        normal = week.where(is_vouched, waiting.where(is_borne_out, normal))
        waiting = week.where(is_accepted, waiting)
        is_waiting = np.where(is_due, is_accepted, is_waiting) & ~is_vouched
        is_faulty = is_due & ~is_accepted & ~is_vouched
        faulty_weeks = np.where(is_accepted | is_vouched, 0, faulty_weeks + is_faulty)
        is_same_fault = (verdicts.fault == before.fault) & is_same_factor(verdicts.size, before.size)
        same_fault_weeks[is_faulty & ~is_same_fault] = 0
        same_fault_weeks = np.minimum(same_fault_weeks + is_faulty, faulty_weeks)
        verdicts.name_again(before, ~is_due)
        verdicts.name_again(Departures.none(count), is_accepted | is_vouched)

    never_rests_at_zero = _never_rests_at_zero(weeks, past.days, normal, meters)
    is_sound_day, sure_factor = _judge_recent_days(past, normal, sound_range, verdicts, meters)
    is_sound_day &= ~(never_rests_at_zero & (past.days.zero_slots > 0))
    is_sound_day |= past.day_is_genuine & ~np.isnan(past.days.level_kw)
    for age, is_sound in enumerate(is_sound_day):
        is_live = is_sound & (past.days.level_kw[age] > 0)
        sound_range = sound_range.widened(past.days.level_kw[age], past.days.base_kw[age], is_live)
    return Normal(
        normal, sound_range, is_sound_day, never_rests_at_zero, verdicts, faulty_weeks, same_fault_weeks, sure_factor
    )


def goes_on(day: Summary, normal: Summary, last_week: Departures) -> Mask:
    """Whether a day is nearer to last week's wrong scale than to the normal.

    The base load tells, where there is one, since a rest day's level can be taken for either.
    """
    has_base = (normal.base_kw > 0.05 * normal.level_kw) & (day.base_kw > 0)
    now_kw = np.where(has_base, day.base_kw, day.level_kw)
    is_scaled = np.isin(last_week.fault, SCALED_FAULTS) & (now_kw > 0)
    factor = np.where(is_scaled, last_week.size, 1.0)
    halfway_kw = np.sqrt(factor) * np.where(has_base, normal.base_kw, normal.level_kw)
    return is_scaled & np.where(factor > 1, now_kw > halfway_kw, now_kw < halfway_kw)


def _sure_factor(days: Departures, shape: tuple[int, ...]) -> Floats:
    """Of the newest sure day in the run of wrongly scaled days that ends yesterday."""
    is_in_run = np.logical_and.accumulate((days.fault == Fault.SCALE).reshape(shape), axis=0)
    is_sure = is_in_run & days.is_sure.reshape(shape)
    factor = np.take_along_axis(days.size.reshape(shape), is_sure.argmax(axis=0)[None], axis=0)[0]
    return np.where(is_sure.any(axis=0), factor, np.nan)


def _judge_recent_days(
    past: Past, normal: Summary, weekly_range: Range, last_week: Departures, meters: Meters
) -> tuple[Mask, Floats]:
    """The recent days that today may be compared with, or estimated from; and ``Normal.sure_factor``."""
    # Every day of every meter is judged in one call, as a meter of its own.
    shape = past.days.min_kw.shape
    age, row = np.indices(shape).reshape(2, -1)
    day = past.days[age, row]
    normal = normal[row]
    weekly_range = weekly_range[row]
    meters = meters[row]
    verdicts = find_departures(day, normal, weekly_range, meters)
    is_faulty = verdicts.fault != Fault.NONE
    is_faulty |= goes_on(day, normal, last_week[row])
    # A fault that began or ended during the day is a copy of nothing.
    is_too_high = weekly_range.is_above(day) | (day.peak_kw > FAR_FACTOR * normal.peak_kw)
    is_faulty |= is_too_high & (day.peak_kw > meters.plausible_kw)
    is_faulty |= (meters.contract_kw > 0) & (day.level_kw > FAR_FACTOR * meters.contract_kw)
    exports_at_midnight = (day.profile_kw[:, 0] < 0) | (day.profile_kw[:, -1] < 0)
    has_low_hours = (day.base_kw > 0) & (FAR_FACTOR * day.base_kw < weekly_range.lowest_base_kw)
    is_faulty |= (normal.min_kw > 0) & (exports_at_midnight | has_low_hours)
    return ~np.isnan(past.days.level_kw) & ~is_faulty.reshape(shape), _sure_factor(verdicts, shape)
