"""From a day of raw curves to clean ones: validate, fill, and give each meter a status."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.cleaning import gaps
from lp_pipeline.methods.cleaning.validation import Suspects
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, WHOLE_SLOT_INTERVALS, Floats, Ints, Mask, Quality

STATUSES = ("complete", "imputed", "idle", "rejected")
COMPLETE, IMPUTED, IDLE, REJECTED = range(4)
SPLINES = {"similar_days": gaps.PCHIP, "pchip": gaps.PCHIP, "cubic": gaps.NATURAL_CUBIC, "linear": gaps.LINEAR}

History = Callable[[Ints], Floats]
"""Given row numbers, those meters' earlier days as ``(rows, days, 96)``, newest first."""


@dataclass(frozen=True)
class CleanDay:
    """Cleaned curves. A rejected meter keeps its measured values, and NaN elsewhere."""

    kw: Floats
    quality: Ints
    """A :class:`~lp_pipeline.methods.slots.Quality` for each slot."""
    status: Ints
    """For each meter, a position in ``STATUSES``."""


def _suspects(kw: Floats, stride: Ints, plausible_kw: Floats, can_stick: Mask, rules: Cleaning) -> Suspects:
    if not rules.validate_values:
        plausible_kw = np.full(len(kw), np.inf)
        can_stick = np.zeros(len(kw), dtype=bool)
    sentinels = rules.sentinels if rules.validate_values else ()
    limits = (rules.spike_ratio, rules.stuck_readings, rules.idle_kw)
    return Suspects(kw, stride, plausible_kw, can_stick, sentinels, limits)


def _without_faults(history_kw: Floats, stride: Ints, plausible_kw: Floats, rules: Cleaning) -> Floats:
    """Earlier days less their sentinels and bursts, which must not be copied into a gap."""
    days = history_kw.shape[1]
    flat = history_kw.reshape(-1, SLOTS)
    never = np.zeros(len(flat), dtype=bool)
    faults = _suspects(flat, np.repeat(stride, days), np.repeat(plausible_kw, days), never, rules).faults
    return np.where(faults > 0, np.float32(np.nan), flat).reshape(history_kw.shape)


def clean_day(
    raw_kw: Floats,
    rules: Cleaning | None = None,
    *,
    history: History | Floats | None = None,
    interval_minutes: Ints | int = SLOT_MINUTES,
    plausible_kw: Floats | float = 0.0,
    can_stick: Mask | bool = True,
    gap_kw: Floats | None = None,
) -> CleanDay:
    """Clean ``(meters, 96)`` readings in kW, with NaN for missing ones.

    Parameters
    ----------
    history : the meters' earlier raw days, newest first. A function is asked only for the meters that need them.
    interval_minutes : each meter's own interval, before it was resampled to slots.
    plausible_kw : readings up to this, such as the contract capacity, are never spikes.
    can_stick : False for meters whose load is flat by nature.
    gap_kw : the mean load across gaps that register readings bracket; NaN elsewhere.
    """
    rules = rules or Cleaning()
    raw_kw = np.ascontiguousarray(raw_kw, dtype=np.float32)
    meters = len(raw_kw)
    interval = np.full(meters, interval_minutes, dtype=np.int64)
    stride = np.where(np.isin(interval, WHOLE_SLOT_INTERVALS), interval // SLOT_MINUTES, 1)
    plausible = np.full(meters, plausible_kw, dtype=float)
    short_slots = rules.short_gap_minutes // SLOT_MINUTES
    use_similar_days = rules.method == "similar_days" and history is not None

    suspects = _suspects(raw_kw, stride, plausible, np.full(meters, can_stick), rules)
    needy = suspects.need_history
    if use_similar_days:
        needy |= gaps.longest_gaps(np.where(suspects.faults > 0, np.float32(np.nan), raw_kw)) > short_slots
    rows = np.flatnonzero(needy)
    if history is None or len(rows) == 0:
        history_kw: Floats = np.full((len(rows), 1, SLOTS), np.nan, dtype=np.float32)
    else:
        history_kw = np.ascontiguousarray(history(rows) if callable(history) else history[rows], np.float32)
    suspects.clear(rows, history_kw)

    quality = np.maximum(suspects.faults, np.isnan(raw_kw) * np.uint8(Quality.MISSING))
    is_gap = quality > 0
    valid_kw = np.where(is_gap, np.float32(np.nan), raw_kw)
    kw = valid_kw.copy()
    gaps.fill_by_spline(kw, SPLINES[rules.method])
    if use_similar_days and history_kw.size:
        donors = _without_faults(history_kw, stride[rows], plausible[rows], rules)
        gaps.fill_from_similar_days(kw, valid_kw, rows, donors, short_slots, rules.similar_days)
    if gap_kw is not None:
        gaps.keep_gap_energy(kw, gap_kw)

    missing = np.count_nonzero(is_gap, axis=1)
    status = np.where(missing > 0, IMPUTED, COMPLETE)
    status[np.fmax.reduce(np.abs(valid_kw), axis=1) <= np.float32(rules.idle_kw)] = IDLE
    rejected = missing > rules.max_missing_share * SLOTS
    status[rejected] = REJECTED
    kw[rejected] = valid_kw[rejected]
    resampled = SLOT_MINUTES % interval > 0
    quality[resampled] = np.maximum(quality[resampled], int(Quality.RESAMPLED))
    return CleanDay(kw, quality, status)
