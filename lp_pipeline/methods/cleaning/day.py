"""From a day of raw curves to clean ones: validate, fill, and give each meter a status."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_numbers, as_parameters, as_whole_numbers, one_or_each
from lp_pipeline.methods.cleaning import gaps
from lp_pipeline.methods.cleaning.similar_days import fill_from_similar_days
from lp_pipeline.methods.cleaning.validation import Suspects
from lp_pipeline.methods.compiled import for_kernel
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import (
    DAY_MINUTES,
    SLOT_MINUTES,
    SLOTS,
    Floats,
    Ints,
    Mask,
    Quality,
    slots_per_reading,
)

STATUSES = ("complete", "imputed", "idle", "rejected")
COMPLETE, IMPUTED, IDLE, REJECTED = range(4)
SPLINES = {"similar_days": gaps.PCHIP, "pchip": gaps.PCHIP, "cubic": gaps.NATURAL_CUBIC, "linear": gaps.LINEAR}
GAP = np.float32(np.nan)

History = Callable[[Ints], ArrayLike]
"""Given row numbers, those meters' earlier days as ``(rows, days, 96)``, newest first."""


@dataclass(frozen=True)
class CleanDay:
    """Cleaned curves. A rejected meter keeps its measured values, and NaN elsewhere."""

    kw: Floats
    """``(meters, 96)``."""
    quality: Ints
    """``(meters, 96)``: a :class:`~lp_pipeline.methods.slots.Quality` for each slot."""
    status: Ints
    """For each meter, a position in ``STATUSES``."""

    @property
    def status_names(self) -> list[str]:
        """For each meter: ``complete``, ``imputed``, ``idle`` or ``rejected``."""
        return [STATUSES[status] for status in self.status]


def clean_day(
    raw_kw: ArrayLike,
    rules: Cleaning | None = None,
    *,
    history: History | ArrayLike | None = None,
    interval_minutes: ArrayLike = SLOT_MINUTES,
    plausible_kw: ArrayLike = 0.0,
    can_stick: ArrayLike = True,
    gap_kw: ArrayLike | None = None,
) -> CleanDay:
    """Turn faulty readings into gaps, fill the gaps, and give each meter's day a status.

    Sentinels, spikes and stuck values become gaps. A day with gaps > max_missing_share * 96 is rejected. A short gap
    is filled by a spline. A long one gets fill = sum(w * day) / sum(w) + offset, from the meter's earlier days, with
    w = 1 / distance ** 2 from today and an offset that joins the fill to both edges.

    Parameters
    ----------
    raw_kw : (meters, 96) array-like
        Each quarter hour's mean power, in kW, with NaN where it is missing. Resample other intervals first: an hourly
        value is repeated four times.
    rules : Cleaning, optional
        The limits, and the method of filling.
    history : (meters, days, 96) array-like or function, optional
        The meters' earlier raw days, newest first, in kW. A function is given the row numbers of the meters that need
        them, and returns only those. Without any, long gaps get the spline too.
    interval_minutes : int or (meters,) array-like, default 15
        Each meter's own interval, before it was resampled.
    plausible_kw : float or (meters,) array-like, default 0
        Readings up to this, such as the contract capacity, are never spikes. NaN counts as 0.
    can_stick : bool or (meters,) array-like of bool, default True
        False for meters whose load is flat by nature.
    gap_kw : (meters, 96) array-like, optional
        The mean power across each gap that register readings bracket, in kW; NaN elsewhere. Fills are scaled to it.

    Returns
    -------
    CleanDay

    References
    ----------
    Rejection, idle days and ``method="cubic"`` follow Wei et al. 2025, Electrical Engineering 26(6). The rest is ours.
    """
    rules = as_parameters("rules", rules, Cleaning)
    raw_kw = _as_curves("raw_kw", raw_kw, ("meters", SLOTS))
    meters = len(raw_kw)
    interval_minutes = one_or_each(interval_minutes, meters)
    interval_minutes = as_whole_numbers("interval_minutes", interval_minutes, (meters,), within=(1, DAY_MINUTES))
    plausible_kw = _as_limits_kw(plausible_kw, meters)
    can_stick = for_kernel(as_mask("can_stick", one_or_each(can_stick, meters), (meters,)), bool)
    if history is not None and not callable(history):
        history = _as_curves("history", history, (meters, "days", SLOTS))
    if gap_kw is not None:
        gap_kw = _as_curves("gap_kw", gap_kw, (meters, SLOTS))

    reading_slots = slots_per_reading(interval_minutes)
    short_gap_slots = rules.short_gap_minutes // SLOT_MINUTES
    uses_similar_days = rules.method == "similar_days" and history is not None

    # Earlier days are costly to fetch, so only the meters with a suspect reading or a long gap get them.
    suspects = Suspects(raw_kw, reading_slots, plausible_kw, can_stick, rules)
    needs_history = suspects.need_history
    if uses_similar_days:
        needs_history |= gaps.longest_gaps(np.where(suspects.faults > 0, GAP, raw_kw)) > short_gap_slots
    rows = np.flatnonzero(needs_history)
    history_kw = _history_of(rows, history)
    suspects.clear(rows, history_kw)

    quality = np.maximum(suspects.faults, np.isnan(raw_kw) * np.uint8(Quality.MISSING))
    is_gap = quality > 0
    valid_kw = np.where(is_gap, GAP, raw_kw)
    kw = valid_kw.copy()
    gaps.fill_by_spline(kw, SPLINES[rules.method])
    if uses_similar_days and history_kw.size:
        donors_kw = _without_faults(history_kw, reading_slots[rows], plausible_kw[rows], rules)
        fill_from_similar_days(kw, valid_kw, rows, donors_kw, short_gap_slots, rules.similar_days)
    if gap_kw is not None:
        gaps.keep_gap_energy(kw, np.where(is_gap, gap_kw, GAP))

    status = _statuses(valid_kw, is_gap, rules)
    rejected = status == REJECTED
    kw[rejected] = valid_kw[rejected]
    resampled = SLOT_MINUTES % interval_minutes > 0
    quality[resampled] = np.maximum(quality[resampled], int(Quality.RESAMPLED))
    return CleanDay(kw, quality, status)


def _as_curves(name: str, values: ArrayLike, shape: tuple[int | str, ...]) -> Floats:
    return for_kernel(as_numbers(name, values, shape, allow_nan=True), np.float32)


def _as_limits_kw(plausible_kw: ArrayLike, meters: int) -> Floats:
    """Infinity is a fair limit here: it turns the search for spikes off."""
    limits_kw = one_or_each(plausible_kw, meters)
    limits_kw = as_numbers("plausible_kw", limits_kw, (meters,), allow_nan=True, allow_infinite=True)
    return np.where(np.isnan(limits_kw), 0.0, limits_kw).astype(float)


def _history_of(rows: Ints, history: History | ArrayLike | None) -> Floats:
    """``(rows, days, 96)``. With no history, that is one day of NaN."""
    if history is None or len(rows) == 0:
        return np.full((len(rows), 1, SLOTS), GAP)
    if callable(history):
        return _as_curves("history", history(rows), (len(rows), "days", SLOTS))
    return np.asarray(history)[rows]


def _without_faults(history_kw: Floats, reading_slots: Ints, plausible_kw: Floats, rules: Cleaning) -> Floats:
    """Earlier days less their sentinels and possible spikes, which must not be copied into a gap."""
    days = history_kw.shape[1]
    each_day_kw = history_kw.reshape(-1, SLOTS)
    can_stick = np.zeros(len(each_day_kw), dtype=bool)
    suspects = Suspects(each_day_kw, np.repeat(reading_slots, days), np.repeat(plausible_kw, days), can_stick, rules)
    return np.where(suspects.faults > 0, GAP, each_day_kw).reshape(history_kw.shape)


def _statuses(valid_kw: Floats, is_gap: Mask, rules: Cleaning) -> Ints:
    gap_slots = np.count_nonzero(is_gap, axis=1)
    highest_kw = np.fmax.reduce(np.abs(valid_kw), axis=1)
    status = np.where(gap_slots > 0, IMPUTED, COMPLETE)
    status[highest_kw <= np.float32(rules.idle_kw)] = IDLE
    status[gap_slots > rules.max_missing_share * SLOTS] = REJECTED
    return status
