"""A customer's baseline: what it would have drawn without the event."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_numbers, as_parameters, as_window
from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.parameters import Baseline
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Mask


@dataclass(frozen=True)
class BaselineDay:
    """Each customer's baseline, and the days behind it."""

    kw: Floats
    """``(customers, 96)``; NaN for a customer with too few days."""
    days_used: Mask
    """``(customers, days)``: which of the candidate days went into it."""


def select_baseline(
    history_kw: ArrayLike, window: slice, is_workday: bool, rule: Baseline | None = None
) -> BaselineDay:
    """Pick each customer's baseline days, and average them: baseline[t] = mean(day[t]).

    Parameters
    ----------
    history_kw : (customers, days, 96) array-like
        The candidate days, newest first, in kW. They are of the event's kind, workday or rest day, with the
        invitation day already left out if the rule skips it. A day that a customer can't use is NaN.
    window : slice
        The event's slots, counted from 0: ``slice(56, 64)`` is 14:00 to 16:00.
    is_workday : bool
        Whether the event is on a workday.
    rule : Baseline, optional
        How many days are taken, and which of them are kept. The default is the 5 latest workdays, or 3 rest days.

    Returns
    -------
    BaselineDay

    References
    ----------
    Wu et al. 2022, doi 10.16081/j.epae.202206001. The other presets are common programme rules.
    """
    history_kw = as_numbers("history_kw", history_kw, ("customers", "days", SLOTS), allow_nan=True)
    window = as_window("window", window)
    is_workday = bool(as_mask("is_workday", is_workday, ()))
    rule = as_parameters("rule", rule, Baseline)
    wanted = rule.workdays if is_workday else rule.rest_days
    highest = rule.highest_workdays if is_workday else rule.highest_rest_days

    window_kw = history_kw[:, :, window].mean(axis=2, dtype=float)
    usable = ~np.isnan(window_kw)
    if rule.outlier_share is not None and usable.any():
        median_kw = np.ma.median(np.ma.masked_invalid(window_kw), axis=1).filled(np.nan)[:, None]
        usable &= np.abs(window_kw - median_kw) <= rule.outlier_share * np.abs(median_kw)
    used = usable & (usable.cumsum(axis=1) <= wanted)
    has_enough = used.sum(axis=1, keepdims=True) >= min(rule.min_days, wanted)
    used &= has_enough
    if highest is not None:
        highest_first = np.argsort(np.where(used, -window_kw, np.inf), axis=1, kind="stable")
        place = np.argsort(highest_first, axis=1)
        used &= place < highest
    return BaselineDay(mean_where(history_kw, used[:, :, None], axis=1), used)


def adjust_baseline(
    baseline_kw: ArrayLike,
    actual_kw: ArrayLike,
    window: slice,
    rule: Baseline | None = None,
    comparable: ArrayLike | None = None,
) -> Floats:
    """Move each baseline toward the load of the hours before the event.

    With a and b the means of actual and baseline load in those hours, ``ratio`` gives baseline * a / b, and
    ``additive`` gives baseline + a - b. The change is capped at ``adjustment_cap`` of the baseline.

    Parameters
    ----------
    baseline_kw, actual_kw : (customers, 96) array-like
        The baseline and the event day's load, in kW; NaN where unknown.
    window : slice
        The event's slots, counted from 0.
    rule : Baseline, optional
        Gives the kind of adjustment, its hours and its cap. The default makes none.
    comparable : (customers, 96) array-like of bool, optional
        False for slots to leave out of a and b, such as those of another event.

    Returns
    -------
    (customers, 96) array
        In kW. A customer with no slot to compare keeps its baseline.

    References
    ----------
    The common 10-in-10 and high 4-of-5 programme rules; the papers make no adjustment.
    """
    baseline_kw = as_numbers("baseline_kw", baseline_kw, ("customers", SLOTS), allow_nan=True)
    actual_kw = as_numbers("actual_kw", actual_kw, baseline_kw.shape, allow_nan=True)
    window = as_window("window", window)
    rule = as_parameters("rule", rule, Baseline)
    compared = np.zeros(baseline_kw.shape, dtype=bool)
    compared[:, adjustment_slots(window, rule)] = True
    compared &= ~np.isnan(actual_kw) & ~np.isnan(baseline_kw)
    if comparable is not None:
        compared &= as_mask("comparable", comparable, baseline_kw.shape)
    if rule.adjustment == "none":
        return baseline_kw

    actual_before_kw = mean_where(actual_kw, compared)
    expected_before_kw = mean_where(baseline_kw, compared)
    if rule.adjustment == "ratio":
        change = np.nan_to_num(ratio(actual_before_kw, expected_before_kw, 1.0) - 1)
        change = np.clip(change, -rule.adjustment_cap, rule.adjustment_cap)
        return baseline_kw * (1 + change)[:, None]
    cap_kw = rule.adjustment_cap * np.abs(np.nan_to_num(mean_where(baseline_kw[:, window])))
    change_kw = np.clip(np.nan_to_num(actual_before_kw - expected_before_kw), -cap_kw, cap_kw)
    floor_kw = np.minimum(baseline_kw, 0)  # an adjustment must not invent export
    return np.maximum(baseline_kw + change_kw[:, None], floor_kw)


def adjustment_slots(window: slice, rule: Baseline) -> slice:
    """The slots that the same-day adjustment compares, as far as they lie in the event's own day."""
    from_hours, to_hours = rule.adjustment_hours
    start = window.start - round(from_hours / SLOT_HOURS)
    stop = window.start - round(to_hours / SLOT_HOURS)
    return slice(max(start, 0), max(stop, 0))
