"""Behaviour labels of the allocation paper. The two composite labels, and the scales, are relative to a category."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.arrays import MinMaxScale, column_medians, mean_where, ratio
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


def own_labels(load: DailyLoad, mean_day_kw: Floats, contract_kw: Floats) -> dict[str, Floats]:
    """The four labels that are not composites, and the parts of stability. Every customer needs a usable day."""
    peak_kw = np.nanmax(load.max_kw, axis=1)
    daily_kwh = mean_day_kw.sum(axis=1, dtype=float) * SLOT_HOURS
    return {
        "size_kw": np.where(np.isnan(contract_kw), peak_kw, contract_kw),
        "energy_kwh": daily_kwh * len(load.is_workday),
        "growth": growth(load),
        "peak_valley_rate": peak_valley_rate(mean_day_kw),
        **stability_parts(load),
    }


@dataclass(frozen=True)
class Composite:
    """The entropy-weighted sum of a label's parts, each scaled from 0 for the worst to 1 for the best."""

    signs: Floats
    medians: Floats
    """Which stand in for missing values."""
    scale: MinMaxScale
    weights: Floats

    @classmethod
    def fit(cls, names: Sequence[str], parts: Floats) -> "Composite":
        """To a category's ``(customers, names)``."""
        # Scaling -x gives (max - x) / range. The paper's equation 19 has this sign wrong.
        signs = np.where(np.isin(names, LESS_IS_BETTER), -1.0, 1.0)
        medians = column_medians(parts)
        signed = signs * np.where(np.isnan(parts), medians, parts)
        scale = MinMaxScale.fit(signed)
        return cls(signs, medians, scale, entropy_weights(scale.of(signed)))

    def of(self, parts: Floats) -> Floats:
        """The label of some of that category's customers."""
        signed = self.signs * np.where(np.isnan(parts), self.medians, parts)
        # A BLAS product's last digit depends on the size of the batch, and einsum's doesn't.
        return np.einsum("cp,p->c", self.scale.of(signed), self.weights)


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


def _with_log_sizes(labels: Floats, medians: Floats) -> Floats:
    """Without the logarithm of size and energy, one giant would flatten everyone else."""
    filled = np.where(np.isnan(labels), medians, labels)
    sizes = [LABELS.index("size_kw"), LABELS.index("energy_kwh")]
    filled[:, sizes] = np.log1p(np.maximum(filled[:, sizes], 0))
    return filled


@dataclass(frozen=True)
class LabelScale:
    """Takes each column of a category's ``(customers, LABELS)`` from 0 to 1, for clustering."""

    medians: Floats
    """Which stand in for missing values."""
    scale: MinMaxScale

    @classmethod
    def fit(cls, labels: Floats) -> "LabelScale":
        medians = column_medians(labels)
        return cls(medians, MinMaxScale.fit(_with_log_sizes(labels, medians)))

    def of(self, labels: Floats) -> Floats:
        return self.scale.of(_with_log_sizes(labels, self.medians))


def group_traits(centre: Floats, scaled: Floats) -> list[str]:
    """The ways in which a group's centre stands out from the category's scaled labels, or else ``typical``."""
    offsets_sd = ratio(centre - scaled.mean(axis=0), scaled.std(axis=0), 0.0)
    traits = []
    for label, (low_trait, high_trait) in LABEL_WORDS.items():
        offset_sd = offsets_sd[LABELS.index(label)]
        if abs(offset_sd) >= TRAIT_SDS:
            traits.append(high_trait if offset_sd > 0 else low_trait)
    return traits or ["typical"]
