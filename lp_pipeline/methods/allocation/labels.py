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
"""The trait of a group that is low in a label, and of one that is high."""
COMPOSITES = {
    "stability": (
        "busiest_peak_valley_rate",
        "busiest_volatility",
        "weekly_volatility",
        "rest_likeness",
        "daily_load_factor",
        "monthly_load_factor",
    ),
    "price_sensitivity": ("peak_to_valley_rate", "peak_to_flat_rate", "flat_to_valley_rate"),
}
"""The parts of each composite label."""
LESS_IS_BETTER = ("busiest_peak_valley_rate", "busiest_volatility", "weekly_volatility")
TRAIT_SDS = 0.5  # how far from its category's mean a group must be to have a trait
WEEK_DAYS = 7


@dataclass(frozen=True)
class DailyLoad:
    """``(customers, days)`` summaries in kW, oldest day first, with NaN on unusable days."""

    mean_kw: Floats
    max_kw: Floats
    min_kw: Floats
    sd_kw: Floats
    is_workday: Mask


def behaviour_labels(
    load: DailyLoad, mean_day_kw: Floats, contract_kw: Floats, tariff: Tariff, curve: Transfer
) -> dict[str, Floats]:
    """The six labels, and the parts of the two composites. Every customer needs at least one usable day."""
    peak_kw = np.nanmax(load.max_kw, axis=1)
    daily_kwh = mean_day_kw.sum(axis=1, dtype=float) * SLOT_HOURS
    rates = dict(zip(COMPOSITES["price_sensitivity"], transfer_rates(mean_day_kw, tariff, curve), strict=True))
    steadiness = stability_parts(load)
    return {
        "size_kw": np.where(np.isnan(contract_kw), peak_kw, contract_kw),
        "energy_kwh": daily_kwh * len(load.is_workday),
        "growth": growth(load),
        "peak_valley_rate": peak_valley_rate(mean_day_kw),
        "stability": composite(steadiness),
        "price_sensitivity": composite(rates),
        **steadiness,
        **rates,
    }


def scale_parts(parts: dict[str, Floats]) -> Floats:
    """``(customers, parts)``, each from 0 for the worst to 1 for the best. A missing value takes the median."""
    # Scaling -x gives (max - x) / range. The paper's equation 19 has this sign wrong.
    signed = [-part if name in LESS_IS_BETTER else part for name, part in parts.items()]
    return min_max_scale(fill_with_median(np.column_stack(signed)))


def composite(parts: dict[str, Floats]) -> Floats:
    """The entropy-weighted sum of a label's scaled parts."""
    scaled = scale_parts(parts)
    return scaled @ entropy_weights(scaled)


def growth(load: DailyLoad) -> Floats:
    """The change of mean workday load from the window's first half to its second, within -1 and 1."""
    days = len(load.is_workday)
    is_late = np.arange(days) >= days // 2
    before_kw = mean_where(load.mean_kw, load.is_workday & ~is_late)
    after_kw = mean_where(load.mean_kw, load.is_workday & is_late)
    return np.clip(ratio(after_kw - before_kw, before_kw), -1, 1)


def stability_parts(load: DailyLoad) -> dict[str, Floats]:
    """The six measures of how steady each customer's load is."""
    busiest_day = (np.arange(len(load.max_kw)), np.nanargmax(load.max_kw, axis=1))
    busiest_range_kw = load.max_kw[busiest_day] - np.maximum(load.min_kw[busiest_day], 0)
    busiest_peak_valley_rate = ratio(busiest_range_kw, load.max_kw[busiest_day])
    busiest_volatility = ratio(load.sd_kw[busiest_day], load.mean_kw[busiest_day])

    rest_ratio = ratio(mean_where(load.mean_kw, ~load.is_workday), mean_where(load.mean_kw, load.is_workday))
    return {
        "busiest_peak_valley_rate": busiest_peak_valley_rate,
        "busiest_volatility": busiest_volatility,
        "weekly_volatility": _weekly_volatility(load),
        # A rest day far above the workday is no steadier than one far below it.
        "rest_likeness": np.fmin(rest_ratio, ratio(1, rest_ratio)),
        "daily_load_factor": mean_where(ratio(load.mean_kw, load.max_kw)),
        "monthly_load_factor": ratio(mean_where(load.mean_kw), np.nanmax(load.mean_kw, axis=1)),
    }


def _weekly_volatility(load: DailyLoad) -> Floats:
    """Standard deviation over mean of each week's slots, averaged over the weeks."""
    volatilities = []
    for end in range(len(load.is_workday), 0, -WEEK_DAYS):
        week = slice(max(0, end - WEEK_DAYS), end)
        mean_kw = mean_where(load.mean_kw[:, week])
        within_days = load.sd_kw[:, week] ** 2
        between_days = (load.mean_kw[:, week] - mean_kw[:, None]) ** 2
        sd_kw = np.sqrt(mean_where(within_days + between_days))
        volatilities.append(ratio(sd_kw, mean_kw))
    return mean_where(np.column_stack(volatilities))


def transfer_rate(price_gap: float, curve: Transfer) -> float:
    """A category's share of load moved: 0 in the dead zone, then linear, then saturated."""
    return float(np.clip(curve.slope * (price_gap - curve.dead_zone), 0, curve.saturation))


def transfer_rates(mean_day_kw: Floats, tariff: Tariff, curve: Transfer) -> list[Floats]:
    """Each customer's peak-to-valley, peak-to-flat and flat-to-valley rates.

    The paper has a rate only for a category. Ours scales it by 2 * cheap / (cheap + dear) of the customer's loads.
    """
    peak = period_mask(tariff.peak_hours)
    valley = period_mask(tariff.valley_hours) & ~peak
    slots = {"peak": peak, "flat": ~peak & ~valley, "valley": valley}
    prices = {"peak": tariff.peak_price, "flat": tariff.flat_price, "valley": tariff.valley_price}
    load_kw = {period: np.maximum(mean_where(mean_day_kw, mask), 0) for period, mask in slots.items()}
    rates = []
    for dear, cheap in (("peak", "valley"), ("peak", "flat"), ("flat", "valley")):
        category_rate = transfer_rate(prices[dear] - prices[cheap], curve)
        own_scale = ratio(2 * load_kw[cheap], load_kw[cheap] + load_kw[dear], 0.0)
        rates.append(np.minimum(category_rate * own_scale, curve.saturation))
    return rates


def scale_labels(labels: Floats) -> Floats:
    """Scale each column of ``(customers, LABELS)`` from 0 to 1, for clustering.

    Size and energy go through a logarithm first; otherwise one giant would flatten everyone else.
    """
    filled = fill_with_median(labels)
    sizes = [LABELS.index("size_kw"), LABELS.index("energy_kwh")]
    filled[:, sizes] = np.log1p(np.maximum(filled[:, sizes], 0))
    return min_max_scale(filled)


def group_traits(centre: Floats, scaled: Floats) -> list[str]:
    """The ways in which a group's centre stands out from the category's scaled labels, or else ``typical``."""
    offsets_sd = ratio(centre - scaled.mean(axis=0), scaled.std(axis=0), 0.0)
    traits = []
    for label, (low_trait, high_trait) in LABEL_WORDS.items():
        offset_sd = offsets_sd[LABELS.index(label)]
        if abs(offset_sd) >= TRAIT_SDS:
            traits.append(high_trait if offset_sd > 0 else low_trait)
    return traits or ["typical"]
