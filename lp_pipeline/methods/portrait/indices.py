"""The nine load-control indices of the portrait paper."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.arrays import centred, ratio
from lp_pipeline.methods.slots import SLOTS, Floats, Mask, longest_run

POTENTIALS = {
    "shift": ("volatility", "shiftable_kw", "peak_valley_rate", "output_per_kwh"),
    "rest": ("rest_kw", "rest_rate", "output_per_kwh"),
    "avoid": ("peak_excess", "temperature_corr", "avoidable_kw", "output_per_kwh"),
}
LESS_IS_BETTER = "output_per_kwh"
INDICES = (*(name for names in POTENTIALS.values() for name in names[:-1]), LESS_IS_BETTER)
MIN_CORRELATION_DAYS = 3


def peak_period(system_kw: Floats, share: float = 0.95) -> Mask:
    """The slots where the system's typical day is at least ``share`` of its maximum."""
    highest = system_kw.max()
    return system_kw >= highest - (1 - share) * abs(highest) * (1 + 1e-9)


def longest_stretch(period: Mask) -> int:
    """The length in slots of the period's longest stretch, which may wrap round midnight."""
    run = longest_run(np.tile(period, 2))
    return min(SLOTS, run.stop - run.start)


def peak_valley_rate(day_kw: Floats) -> Floats:
    """(max - min) / max of the load that each row draws; 0 if it draws nothing."""
    drawn_kw = np.maximum(day_kw, 0)
    return ratio(np.ptp(drawn_kw, axis=1), drawn_kw.max(axis=1), 0.0)


def load_indices(
    workday_kw: Floats, rest_day_kw: Floats, peak: Mask, safety_kw: Floats, safety_quantile: float = 0.05
) -> dict[str, Floats]:
    """The seven indices that come from ``(customers, 96)`` typical days.

    ``rest_day_kw`` and ``safety_kw`` are NaN where unknown. Rates are 0 for a customer that draws nothing.
    """
    workday_kw = workday_kw.astype(float)
    mean, highest = workday_kw.mean(axis=1), workday_kw.max(axis=1)
    peak_kw = workday_kw[:, peak].mean(axis=1)
    shift = longest_stretch(peak)
    earlier_kw, later_kw = (workday_kw[:, np.roll(peak, by)].mean(axis=1) for by in (-shift, shift))
    rest_kw = mean - rest_day_kw.mean(axis=1, dtype=float)
    floor_kw = np.where(np.isnan(safety_kw), np.quantile(workday_kw, safety_quantile, axis=1), safety_kw)
    # Export would put a mean near zero under these rates, so they measure the load drawn.
    drawn_kw = np.maximum(workday_kw, 0)
    return {
        "volatility": ratio(drawn_kw.std(axis=1), drawn_kw.mean(axis=1), 0.0),
        "shiftable_kw": peak_kw - np.minimum(earlier_kw, later_kw),
        "peak_valley_rate": peak_valley_rate(workday_kw),
        "rest_kw": rest_kw,
        "rest_rate": np.where(np.isnan(rest_kw), np.nan, np.clip(ratio(rest_kw, mean, 0.0), -1, 1)),
        "peak_excess": ratio(drawn_kw[:, peak].mean(axis=1) - drawn_kw.mean(axis=1), highest, 0.0),
        "avoidable_kw": np.maximum(peak_kw - floor_kw, 0),
    }


def temperature_correlation(max_kw: Floats, temp_c: Floats) -> Floats:
    """The absolute correlation along each row of two ``(customers, days)`` arrays, skipping NaN.

    It is NaN with fewer than three days, and 0 if either side is constant.
    """
    known = ~np.isnan(max_kw) & ~np.isnan(temp_c)
    load, temp = centred(max_kw, known), centred(temp_c, known)
    spread = np.sqrt((load**2).sum(axis=1) * (temp**2).sum(axis=1))
    correlation = ratio(np.abs((load * temp).sum(axis=1)), np.where(spread > 1e-9, spread, 0), 0.0)
    return np.where(known.sum(axis=1) >= MIN_CORRELATION_DAYS, np.minimum(correlation, 1), np.nan)


def fill_from_industry(indices: pd.DataFrame, industry: pd.Series) -> pd.DataFrame:
    """Give a missing index its industry's median, or else everyone's. An index nobody has stays NaN."""
    peers = indices.groupby(industry).median().reindex(industry).set_axis(indices.index)
    return indices.fillna(peers).fillna(indices.median())
