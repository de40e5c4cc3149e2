"""Behaviour labels of the allocation paper, for the customers of one category."""

from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.arrays import fill_with_median, mean_where, min_max_scale, ratio
from lp_pipeline.methods.parameters.allocation import Tariff, Transfer
from lp_pipeline.methods.portrait.indices import peak_valley_rate
from lp_pipeline.methods.ranking import entropy_weights
from lp_pipeline.methods.slots import SLOT_HOURS, Floats, Mask, period_mask

LABELS = ("size_kw", "energy_kwh", "growth", "peak_valley_rate", "stability", "price_sensitivity")
LABEL_WORDS = {
    "size_kw": ("small", "large"),
    "growth": ("shrinking", "growing"),
    "peak_valley_rate": ("flat", "peaky"),
    "stability": ("erratic", "steady"),
    "price_sensitivity": ("price-insensitive", "price-sensitive"),
}


@dataclass(frozen=True)
class DailyLoad:
    """``(customers, days)`` summaries in kW, oldest day first, with NaN on unusable days."""

    mean_kw: Floats
    max_kw: Floats
    min_kw: Floats
    sd_kw: Floats
    is_workday: Mask


def composite(parts: Floats, more_is_better: list[bool]) -> Floats:
    """The entropy-weighted sum of min-max scaled ``(customers, parts)``. A missing part takes the median."""
    scaled = min_max_scale(fill_with_median(parts) * np.where(more_is_better, 1, -1))
    return scaled @ entropy_weights(scaled)


def transfer_rate(price_gap: float, curve: Transfer) -> float:
    """A category's share of load moved: 0 in the dead zone, then linear, then saturated."""
    return float(np.clip(curve.slope * (price_gap - curve.dead_zone), 0, curve.saturation))


def transfer_rates(mean_day_kw: Floats, tariff: Tariff, curve: Transfer) -> Floats:
    """Each customer's peak-to-valley, peak-to-flat and flat-to-valley rates."""
    peak = period_mask(tariff.peak_hours)
    valley = period_mask(tariff.valley_hours) & ~peak
    periods = ((peak, tariff.peak_price), (~peak & ~valley, tariff.flat_price), (valley, tariff.valley_price))
    loads = [np.maximum(mean_where(mean_day_kw, slots), 0) for slots, _ in periods]
    rates = [
        transfer_rate(periods[dear][1] - periods[cheap][1], curve)
        * ratio(2 * loads[cheap], loads[cheap] + loads[dear], 0.0)
        for dear, cheap in ((0, 2), (0, 1), (1, 2))
    ]
    return np.minimum(np.column_stack(rates), curve.saturation)


def _weeks(days: int) -> list[slice]:
    return [slice(max(0, end - 7), end) for end in range(days, 0, -7)]


def stability(load: DailyLoad) -> Floats:
    """From 0 for the category's most erratic customer possible to 1 for its steadiest."""
    busiest = np.arange(len(load.max_kw)), np.nanargmax(load.max_kw, axis=1)
    weekly_volatility = []
    for week in _weeks(load.mean_kw.shape[1]):
        mean = mean_where(load.mean_kw[:, week])
        variance = mean_where(load.sd_kw[:, week] ** 2 + (load.mean_kw[:, week] - mean[:, None]) ** 2)
        weekly_volatility.append(ratio(np.sqrt(variance), mean))
    rest_ratio = ratio(mean_where(load.mean_kw, ~load.is_workday), mean_where(load.mean_kw, load.is_workday))
    parts = [
        ratio(load.max_kw[busiest] - np.maximum(load.min_kw[busiest], 0), load.max_kw[busiest]),
        ratio(load.sd_kw[busiest], load.mean_kw[busiest]),
        mean_where(np.column_stack(weekly_volatility)),
        # A rest day far above the workday is no steadier than one far below it.
        np.fmin(rest_ratio, ratio(1, rest_ratio)),
        mean_where(ratio(load.mean_kw, load.max_kw)),
        ratio(mean_where(load.mean_kw), np.nanmax(load.mean_kw, axis=1)),
    ]
    return composite(np.column_stack(parts), [False, False, False, True, True, True])


def growth(load: DailyLoad) -> Floats:
    """The change of mean workday load from the window's first half to its second, within -1 and 1."""
    late = np.arange(len(load.is_workday)) >= len(load.is_workday) // 2
    before, after = (mean_where(load.mean_kw, load.is_workday & half) for half in (~late, late))
    return np.clip(ratio(after - before, before), -1, 1)


def behaviour_labels(
    load: DailyLoad, mean_day_kw: Floats, contract_kw: Floats, tariff: Tariff, curve: Transfer
) -> dict[str, Floats]:
    """The six labels. Every customer needs at least one usable day."""
    return {
        "size_kw": np.where(np.isnan(contract_kw), np.nanmax(load.max_kw, axis=1), contract_kw),
        "energy_kwh": mean_day_kw.sum(axis=1, dtype=float) * SLOT_HOURS * len(load.is_workday),
        "growth": growth(load),
        "peak_valley_rate": peak_valley_rate(mean_day_kw),
        "stability": stability(load),
        "price_sensitivity": composite(transfer_rates(mean_day_kw, tariff, curve), [True] * 3),
    }


def scale_labels(labels: Floats) -> Floats:
    """Min-max scale ``(customers, LABELS)`` for clustering.

    Size and energy go through a logarithm first; otherwise one giant would flatten everyone else.
    """
    filled = fill_with_median(labels)
    filled[:, :2] = np.log1p(np.maximum(filled[:, :2], 0))
    return min_max_scale(filled)


def describe_group(centre: Floats, scaled: Floats) -> str:
    """Words for the labels in which a group's centre is half a deviation or more from the category."""
    offsets = dict(zip(LABELS, ratio(centre - scaled.mean(axis=0), scaled.std(axis=0), 0.0), strict=True))
    words = [pair[int(offsets[name] > 0)] for name, pair in LABEL_WORDS.items() if abs(offsets[name]) >= 0.5]
    return ", ".join(words) or "typical"
