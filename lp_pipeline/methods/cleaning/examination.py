"""Run every test of a whole day on a batch of meters."""

from dataclasses import dataclass, replace

import numpy as np

from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.cleaning.departures import FAR_FACTOR, HOME_LEVEL_KW
from lp_pipeline.methods.cleaning.evidence import Calendar, Meters, Past, Suspicions
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.levels import find_level_faults, sound_peak_kw
from lp_pipeline.methods.cleaning.normal import Normal, find_normal
from lp_pipeline.methods.cleaning.summaries import Summary, median_of_known, summarise_day
from lp_pipeline.methods.cleaning.zeros import OVER_PEAK, find_catch_ups, find_zeros, is_in_present_gap
from lp_pipeline.methods.slots import Floats, Ints, Mask


@dataclass(frozen=True)
class Examination:
    """What the tests found, and what an estimate can be made from."""

    suspicions: Suspicions
    """A meter may have several. Its zeros come last."""
    usual_kw: Floats
    """``(meters, 12)``: each meter's profile on a sound day of today's kind. NaN if it has had none."""
    is_model_day: Mask
    """``(14, meters)``: the recent days that were sound and of today's kind."""
    today: Summary
    faulty_weeks: Ints
    """For how many weeks in a row each meter has departed from its normal."""


def _usual_profile_kw(past: Past, normal: Normal, is_model_day: Mask) -> Floats:
    recent_kw = mean_where(past.days.profile_kw, is_model_day[..., None], axis=0).astype(np.float32)
    return np.where(np.isnan(recent_kw), normal.week.profile_kw, recent_kw)


def needs_a_close_look(today: Summary, days_max_kw: Floats, weeks_max_kw: Floats, meters: Meters) -> Mask:
    """Every business, but only the homes and chargers with something odd about their day. That spares most meters.

    The maxima are ``(days, meters)`` and ``(weeks, meters)``.
    """
    is_odd = (today.min_kw < 0) | (today.max_kw > meters.plausible_kw)
    highest_kw = np.fmax(np.fmax.reduce(days_max_kw), np.fmax.reduce(weeks_max_kw))
    is_odd_home = (today.zero_slots > 0) | (today.level_kw > HOME_LEVEL_KW) | (FAR_FACTOR * today.max_kw < highest_kw)
    is_odd_home |= today.max_kw > OVER_PEAK * median_of_known(days_max_kw)
    return meters.is_business | is_odd | (meters.is_home & is_odd_home)


def examine(kw: Floats, past: Past, meters: Meters, calendar: Calendar, is_wanted: Mask | bool = False) -> Examination:
    """Test ``(meters, 96)`` readings against each meter's own past and its contract.

    A meter with nothing odd about its day gets no usual profile, unless it ``is_wanted``.
    """
    today = summarise_day(kw)
    rows = np.flatnonzero(needs_a_close_look(today, past.days.max_kw, past.weeks.max_kw, meters) | is_wanted)
    found = _look_closely(kw[rows], today[rows], past[rows], meters[rows], calendar)
    usual_kw = np.full_like(today.profile_kw, np.nan)
    usual_kw[rows] = found.usual_kw
    is_model_day = np.zeros_like(past.day_is_genuine)
    is_model_day[:, rows] = found.is_model_day
    faulty_weeks = np.zeros(len(kw), dtype=int)
    faulty_weeks[rows] = found.faulty_weeks
    suspicions = replace(found.suspicions, rows=rows[found.suspicions.rows])
    return Examination(suspicions, usual_kw, is_model_day, today, faulty_weeks)


def _look_closely(kw: Floats, today: Summary, past: Past, meters: Meters, calendar: Calendar) -> Examination:
    normal = find_normal(past, meters)
    is_model_day = normal.is_sound_day & calendar.is_like_today[:, None]
    # Days of nothing but zeros are a model only for a meter that has had a normal week beside them.
    is_model_day &= (past.days.level_kw > 0) | (normal.week.level_kw > 0)
    is_model_day &= ~is_in_present_gap(past)
    usual_kw = _usual_profile_kw(past, normal, is_model_day)

    levels = find_level_faults(kw, today, usual_kw, past, normal, meters, calendar)
    zeros = find_zeros(kw, today, usual_kw, past, normal, meters, calendar)
    is_in_scale = np.ones(len(kw), dtype=bool)
    is_in_scale[levels.rows[levels.is_sure]] = False
    catch_ups = find_catch_ups(kw, usual_kw, sound_peak_kw(past, normal), past, zeros, meters, is_in_scale)
    # A catch-up explains a day that looked too high, or shifted, without it.
    levels = levels[~np.isin(levels.rows, catch_ups.rows)]
    has_zeros = np.isin(levels.rows, zeros.rows[~zeros.is_excused])
    # And zeros explain one that looked shifted, or perhaps too low.
    may_be_low = (levels.fault == Fault.SCALE) & (levels.size < 1) & ~levels.is_sure
    levels = levels[~(has_zeros & (may_be_low | (levels.fault == Fault.CLOCK_SHIFT)))]
    return Examination(Suspicions.join([levels, catch_ups, zeros]), usual_kw, is_model_day, today, normal.faulty_weeks)
