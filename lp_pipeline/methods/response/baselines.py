"""Baselines, settlement and satisfaction for one event."""

from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.parameters import Baseline, Response
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Mask


@dataclass(frozen=True)
class BaselineDay:
    """Each customer's baseline, which is NaN where it has too few days."""

    kw: Floats
    days_used: Mask
    """``(customers, days)``: which of the candidate days went into it."""


def select_baseline(history_kw: Floats, window: slice, is_workday: bool, rule: Baseline) -> BaselineDay:
    """The slot-wise mean of the days that the rule picks.

    ``history_kw`` is ``(customers, days, 96)``: days of the event's kind, newest first, with NaN for a
    customer's event days and rejected days.
    """
    wanted = rule.workdays if is_workday else rule.rest_days
    highest = rule.highest_workdays if is_workday else rule.highest_rest_days
    window_kw = history_kw[:, :, window].mean(axis=2, dtype=float)
    usable = ~np.isnan(window_kw)
    if rule.outlier_share is not None and usable.any():
        median_kw = np.ma.median(np.ma.masked_invalid(window_kw), axis=1).filled(np.nan)[:, None]
        usable &= np.abs(window_kw - median_kw) <= rule.outlier_share * np.abs(median_kw)
    used = usable & (usable.cumsum(axis=1) <= wanted)
    used &= used.sum(axis=1, keepdims=True) >= min(rule.min_days, wanted)
    if highest is not None:
        order = np.argsort(np.where(used, -window_kw, np.inf), axis=1, kind="stable")
        used &= np.argsort(order, axis=1) < highest
    return BaselineDay(mean_where(history_kw, used[:, :, None], axis=1), used)


def adjustment_slots(window: slice, rule: Baseline) -> slice:
    """The slots that the same-day adjustment compares, as far as they lie in the event's own day."""
    first, last = (max(0, window.start - round(hours / SLOT_HOURS)) for hours in rule.adjustment_hours)
    return slice(first, last)


def adjust_baseline(
    baseline_kw: Floats, actual_kw: Floats, window: slice, rule: Baseline, comparable: Mask | bool = True
) -> Floats:
    """Apply the capped same-day adjustment, from the ``comparable`` slots: those outside other events."""
    if rule.adjustment == "none":
        return baseline_kw
    slots = np.zeros(SLOTS, dtype=bool)
    slots[adjustment_slots(window, rule)] = True
    keep = slots & comparable & ~np.isnan(actual_kw)
    actual = mean_where(actual_kw, keep)
    expected = mean_where(baseline_kw, keep)
    if rule.adjustment == "ratio":
        change = np.nan_to_num(ratio(actual, expected, 1.0) - 1)
        return baseline_kw * (1 + np.clip(change, -rule.adjustment_cap, rule.adjustment_cap))[:, None]
    cap_kw = rule.adjustment_cap * np.abs(baseline_kw[:, window].mean(axis=1))
    adjusted = baseline_kw + np.clip(np.nan_to_num(actual - expected), -cap_kw, cap_kw)[:, None]
    return np.maximum(adjusted, np.minimum(baseline_kw, 0))


@dataclass(frozen=True)
class Settlement:
    """Means over the event's window."""

    baseline_kw: Floats
    actual_kw: Floats
    response_kw: Floats
    is_valid: Mask


def settle(baseline_kw: Floats, actual_kw: Floats, window: slice, award_kw: Floats, valid_share: float) -> Settlement:
    """Compare ``(customers, 96)`` baselines with actual load.

    A response is valid if its maximum and mean are below the baseline's, and it reaches the share of the award.
    """
    baseline = baseline_kw[:, window].astype(float)
    actual = actual_kw[:, window].astype(float)
    response_kw = baseline.mean(axis=1) - actual.mean(axis=1)
    # Curves are single precision, so a response of exactly the required share may fall short by rounding.
    enough = response_kw + 1e-6 * np.abs(baseline.mean(axis=1)) >= valid_share * award_kw
    is_valid = (actual.max(axis=1) < baseline.max(axis=1)) & (response_kw > 0) & enough
    return Settlement(baseline.mean(axis=1), actual.mean(axis=1), response_kw, is_valid)


def satisfaction(
    baseline_kw: Floats, actual_kw: Floats, window: slice, comfort_kw: Floats, comfort_weight: Floats, rules: Response
) -> Floats:
    """``R = w * comfort + (1 - w) * bill`` for one event day, from the selection paper.

    Load drawn in the window is billed at the within-comfort price if the reduction was at most
    ``comfort_kw``, and at the beyond-comfort price if it was more. All other load is not adjusted.
    """
    old_total = baseline_kw.sum(axis=1)
    comfort = np.clip(1 - ratio(np.abs(actual_kw - baseline_kw).sum(axis=1), old_total), 0, 1)
    reduction_kw = (baseline_kw - actual_kw)[:, window].mean(axis=1)
    window_price = np.select(
        [reduction_kw <= 0, reduction_kw <= comfort_kw],
        [rules.unadjusted_price, rules.within_comfort_price],
        rules.beyond_comfort_price,
    )
    in_window = actual_kw[:, window].sum(axis=1)
    new_bill = in_window * window_price + (actual_kw.sum(axis=1) - in_window) * rules.unadjusted_price
    bill = 1 - ratio(new_bill - old_total, old_total)
    return comfort_weight * comfort + (1 - comfort_weight) * bill
