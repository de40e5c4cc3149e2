"""False zeros, and the catch-up reading that brings a gap's energy all at once."""

import numpy as np

from lp_pipeline.methods.cleaning.evidence import Calendar, Meters, Past, Suspicions
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.normal import Normal
from lp_pipeline.methods.cleaning.summaries import BLOCK_SLOTS, Summary, as_curves
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, Mask

LEAST_KWH = 0.5  # less may be a small load under the meter's resolution
QUIET_SHARE = 0.1  # a block under this share of the meter's level is as good as off
RARE_SHARE = 0.15  # zeros are suspect in a block that was off on no more than this share of like days
LEAST_LIKE_DAYS = 2
OVER_NEXT = 1.5  # a catch-up is this far above the reading after it, and above the usual load at that hour
OVER_PEAK = 1.5  # this far above every recent reading, it is one even if it brings only part of the gap's energy
ENERGY_SHARES = (0.4, 3.0)  # the share of the gap's usual energy that it otherwise brings
STRICT_ENERGY_SHARES = (0.6, 1.6)  # the same, where the gap is no evidence by itself
INSTALMENT_SLOTS = 32  # the most between two readings that bring one gap's energy


def gap_slots_before_midnight(past: Past) -> Ints:
    """For how long each meter had been zero or silent when today began, as far as the recent days tell."""
    is_unbroken = np.logical_and.accumulate(past.closing_gap_slots == SLOTS, axis=0)
    reaches_today = np.concatenate([np.ones_like(is_unbroken[:1]), is_unbroken[:-1]])
    return past.closing_gap_slots.sum(axis=0, where=reaches_today)


def is_in_present_gap(past: Past) -> Mask:
    """``(14, meters)``: the days that end in a gap that reaches today. They are no precedent for it."""
    slots_ago = np.arange(len(past.closing_gap_slots))[:, None] * SLOTS
    return slots_ago + BLOCK_SLOTS <= gap_slots_before_midnight(past)


def _runs_that_hold(runs: Mask, marks: Mask) -> Mask:
    """The runs of True, along each row, that have a mark in them."""
    padded = np.pad(runs, ((0, 0), (0, 1))).ravel()
    run_number = np.cumsum(~padded).reshape(len(runs), SLOTS + 1)[:, :SLOTS]
    is_marked = np.zeros(len(padded) + 1, dtype=bool)
    is_marked[run_number[runs & marks]] = True
    return runs & is_marked[run_number]


def _busy_blocks(past: Past, normal: Normal, rows: Ints, calendar: Calendar) -> Mask:
    """``(rows, 12)``: the blocks in which a meter that does rest at zero is hardly ever off on such a day."""
    days = past.days[:, rows]
    is_like = (normal.is_sound_day & calendar.is_like_today[:, None] & ~is_in_present_gap(past))[:, rows]
    quiet_kw = QUIET_SHARE * np.fmax(normal.week.level_kw[rows], np.fmin.reduce(days.level_kw))[:, None]
    off_days = np.count_nonzero(is_like[..., None] & (np.abs(days.profile_kw) <= quiet_kw), axis=0)
    like_days = np.count_nonzero(is_like, axis=0)[:, None]
    by_normal = (np.abs(normal.week.profile_kw[rows]) > quiet_kw) & calendar.is_workday & (off_days == 0)
    return np.where(like_days >= LEAST_LIKE_DAYS, off_days <= RARE_SHARE * like_days, by_normal)


def find_zeros(
    kw: Floats, today: Summary, usual_kw: Floats, past: Past, normal: Normal, meters: Meters, calendar: Calendar
) -> Suspicions:
    """Zeros at hours when the meter always draws. None is sure yet, since a customer may really have shut down.

    ``usual_kw`` is each meter's ``(meters, 12)`` profile on such a day. Chargers are idle too often to be judged.
    """
    rows = np.flatnonzero((today.zero_slots > 0) & ~meters.is_charger)
    earlier_slots = gap_slots_before_midnight(past)[rows]
    is_zero = kw[rows] == 0
    is_silent = is_zero | np.isnan(kw[rows])
    is_dark_block = _busy_blocks(past, normal, rows, calendar) & (today.profile_kw[rows] == 0)
    is_odd = is_zero & (normal.never_rests_at_zero[rows, None] | np.repeat(is_dark_block, BLOCK_SLOTS, axis=1))

    # A business that has drawn nothing for as long as is remembered may be vacant, or its meter dead.
    has_drawn = (normal.week.level_kw[rows] > 0) | (past.days.level_kw[:, rows] > 0).any(axis=0)
    zero_days = np.count_nonzero(past.days.level_kw[:, rows] == 0, axis=0)
    is_dead = ~has_drawn & meters.is_business[rows]
    is_dead &= (zero_days >= 2) | (calendar.is_workday & (today.level_kw[rows] == 0))
    is_odd[is_dead, 0] = True

    unexplained = is_zero & _runs_that_hold(is_silent, is_odd & ~meters.called_slots[rows])
    is_excused = ~unexplained.any(axis=1)
    slots = np.where(is_excused[:, None], is_zero & _runs_that_hold(is_silent, is_odd), unexplained)
    usual_kwh = SLOT_HOURS * np.abs(as_curves(usual_kw[rows])).sum(axis=1, where=slots)
    is_suspect = slots.any(axis=1) & (is_dead | (usual_kwh >= LEAST_KWH))
    before_slots = np.where(_runs_that_hold(is_silent, slots)[:, 0], earlier_slots, 0).astype(float)
    fault = np.full(len(rows), Fault.ZEROS, np.uint8)
    return Suspicions(rows, fault, slots, np.zeros(len(rows), bool), before_slots, is_excused)[is_suspect]


def find_catch_ups(
    kw: Floats, usual_kw: Floats, peak_kw: Floats, past: Past, zeros: Suspicions, meters: Meters, applies: Mask
) -> Suspicions:
    """Readings that stand far above their neighbours, straight after zeros or missing readings.

    The slots given are those of the gap and of the reading. ``peak_kw`` is each meter's highest sound reading.
    """
    is_silent = ~(np.abs(kw) > 0)
    earlier_slots = gap_slots_before_midnight(past)
    follows_gap = np.column_stack([earlier_slots > 0, is_silent[:, :-1]])
    row, at = np.nonzero(follows_gap & (kw > 0) & (applies & ~meters.is_charger & (peak_kw > 0))[:, None])
    # Where the day ends first, the usual load stands in for the next reading.
    end = np.minimum(at + meters.reading_slots[row], SLOTS)
    next_kw = np.where(end < SLOTS, kw[row, end % SLOTS], np.nan)
    ordinary_kw = np.fmax(next_kw, usual_kw[row, at // BLOCK_SLOTS])
    stands_out = kw[row, at] > OVER_NEXT * ordinary_kw
    row, at, end, ordinary_kw = (values[stands_out] for values in (row, at, end, ordinary_kw))

    slot = np.arange(SLOTS)
    start = np.where(~is_silent[row] & (slot < at[:, None]), slot + 1, 0).max(axis=1, initial=0)
    in_gap = (slot >= start[:, None]) & (slot < at[:, None])
    before_slots = np.where(start == 0, earlier_slots[row], 0)
    usual_curves_kw = as_curves(usual_kw[row])
    lost_kw = usual_curves_kw.sum(axis=1, where=in_gap) + before_slots * usual_curves_kw.mean(axis=1)
    surplus_kw = (kw[row, at] - ordinary_kw) * (end - at)
    share = surplus_kw / np.where(lost_kw > 0, lost_kw, np.nan)
    is_over_peak = kw[row, at] > OVER_PEAK * peak_kw[row]

    is_false_zero = np.zeros(kw.shape, dtype=bool)
    is_false_zero[zeros.rows] = zeros.slots
    follows_false_zeros = (is_false_zero[row] & in_gap).any(axis=1) | (before_slots >= SLOTS)
    brings_energy = (share > ENERGY_SHARES[0]) & (share < ENERGY_SHARES[1])
    brings_just_that = (share > STRICT_ENERGY_SHARES[0]) & (share < STRICT_ENERGY_SHARES[1])
    is_business = meters.is_business[row]
    is_long = at - start + before_slots >= 2 * meters.reading_slots[row]
    was_missing = (np.isnan(kw[row]) | ~in_gap).all(axis=1) & (before_slots == 0)
    is_catch_up = follows_false_zeros & (brings_energy | (is_over_peak & (share < ENERGY_SHARES[1])))
    # A kettle after a short gap is common. A home's reading must then be beyond anything that it has drawn.
    is_catch_up &= is_business | is_over_peak | is_long
    is_catch_up |= is_over_peak & brings_energy & is_long & (was_missing | (kw[row, at] > meters.plausible_kw[row]))
    is_catch_up |= is_business & was_missing & brings_just_that & is_long & (kw[row, at] > 2 * OVER_NEXT * ordinary_kw)
    # A customer that shed for an event often rebounds, but not by all that it shed at once.
    was_called = (meters.called_slots[row] | ~in_gap).all(axis=1) & (at > 0)
    is_catch_up &= ~was_called | (is_over_peak & brings_just_that & is_long)

    # The energy may come in two instalments, with a brief second gap that is far too short to explain the second.
    is_instalment = ~is_catch_up & is_over_peak & follows_false_zeros
    is_continued = is_catch_up[:-1] & is_instalment[1:] & (np.diff(row) == 0) & (np.diff(at) <= INSTALMENT_SLOTS)
    is_continued &= surplus_kw[:-1] + surplus_kw[1:] < ENERGY_SHARES[1] * lost_kw[:-1]
    end[:-1] = np.where(is_continued, end[1:], end[:-1])

    slots = (slot >= start[:, None]) & (slot < end[:, None])
    fault = np.full(len(row), Fault.CATCH_UP, np.uint8)
    is_sure = np.ones(len(row), dtype=bool)
    return Suspicions(row, fault, slots, is_sure, before_slots.astype(float), ~is_sure)[is_catch_up]
