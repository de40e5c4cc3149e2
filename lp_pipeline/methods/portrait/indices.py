"""The nine load-control indices of the portrait paper."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_numbers, as_share, one_or_each
from lp_pipeline.methods.arrays import centred, ratio
from lp_pipeline.methods.slots import SLOTS, Floats, Mask, longest_run

POTENTIALS = {
    "shift": ("volatility", "shiftable_kw", "peak_valley_rate", "output_per_kwh"),
    "rest": ("rest_kw", "rest_rate", "output_per_kwh"),
    "avoid": ("peak_excess", "temperature_corr", "avoidable_kw", "output_per_kwh"),
}
"""The three ways in which a business can relieve the peak, each with the indices that score it."""
LESS_IS_BETTER = "output_per_kwh"
LOAD_INDICES = tuple(name for names in POTENTIALS.values() for name in names if name != LESS_IS_BETTER)
INDICES = (*LOAD_INDICES, LESS_IS_BETTER)
MIN_CORRELATION_DAYS = 3


def peak_period(system_kw: ArrayLike, share: float = 0.95) -> Mask:
    """Find the grid's peak period: the slots where S >= share * max(S).

    Parameters
    ----------
    system_kw : (96,) array-like
        S, the grid's typical workday, in kW.
    share : float, default 0.95
        From 0 to 1.

    Returns
    -------
    (96,) array of bool

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    system_kw = as_numbers("system_kw", system_kw, (SLOTS,))
    share = as_share("share", share)
    highest_kw = system_kw.max()
    # Measured down from the maximum, so that a grid that exports all day still has a peak.
    margin_kw = (1 - share) * abs(highest_kw) * (1 + 1e-9)
    return system_kw >= highest_kw - margin_kw


def load_indices(
    workday_kw: ArrayLike, rest_day_kw: ArrayLike, peak: ArrayLike, safety_kw: ArrayLike, safety_quantile: float = 0.05
) -> dict[str, Floats]:
    """Work out the seven indices that come from a customer's typical days.

    With P the typical workday, R the typical rest day, and P_peak the mean of P in the peak period::

        volatility       = sd(P) / mean(P)
        shiftable_kw     = P_peak - min(P_earlier, P_later)
        peak_valley_rate = (max(P) - min(P)) / max(P)
        rest_kw          = mean(P) - mean(R)
        rest_rate        = rest_kw / mean(P), within -1 and 1
        peak_excess      = (P_peak - mean(P)) / max(P)
        avoidable_kw     = max(P_peak - safety_kw, 0)

    P_earlier and P_later are P_peak with the period moved back and on by the length of its longest stretch.
    Ours: ``volatility``, ``peak_valley_rate`` and ``peak_excess`` count export as 0.

    Parameters
    ----------
    workday_kw : (customers, 96) array-like
        P, in kW; NaN for a customer that has none, whose indices are then NaN.
    rest_day_kw : (customers, 96) array-like
        R, in kW; NaN for a customer that has none.
    peak : (96,) array-like of bool
        The peak period, as from :func:`peak_period`.
    safety_kw : float or (customers,) array-like
        The load that must stay on, in kW; NaN where it is unknown.
    safety_quantile : float, default 0.05
        This quantile of P stands in for an unknown ``safety_kw``.

    Returns
    -------
    dict of (customers,) arrays
        By the names above. Rates are 0 for a customer that draws nothing.

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    workday_kw = as_numbers("workday_kw", workday_kw, ("customers", SLOTS), allow_nan=True).astype(float)
    customers = len(workday_kw)
    rest_day_kw = as_numbers("rest_day_kw", rest_day_kw, (customers, SLOTS), allow_nan=True)
    peak = as_mask("peak", peak, (SLOTS,))
    safety_kw = as_numbers("safety_kw", one_or_each(safety_kw, customers), (customers,), allow_nan=True, at_least=0)
    safety_quantile = as_share("safety_quantile", safety_quantile)
    if not peak.any():
        raise ValueError("peak must mark at least one slot")

    mean_kw = workday_kw.mean(axis=1)
    peak_kw = workday_kw[:, peak].mean(axis=1)
    shift_slots = longest_stretch(peak)
    earlier_kw = workday_kw[:, np.roll(peak, -shift_slots)].mean(axis=1)
    later_kw = workday_kw[:, np.roll(peak, shift_slots)].mean(axis=1)

    rest_kw = mean_kw - rest_day_kw.mean(axis=1, dtype=float)
    rest_rate = np.clip(ratio(rest_kw, mean_kw, 0.0), -1, 1)
    low_load_kw = np.quantile(workday_kw, safety_quantile, axis=1)
    floor_kw = np.where(np.isnan(safety_kw), low_load_kw, safety_kw)

    # Export could bring the mean near zero and blow up a rate, so rates count only the load drawn.
    drawn_kw = np.maximum(workday_kw, 0)
    excess_kw = drawn_kw[:, peak].mean(axis=1) - drawn_kw.mean(axis=1)
    return {
        "volatility": ratio(drawn_kw.std(axis=1), drawn_kw.mean(axis=1), 0.0),
        "shiftable_kw": peak_kw - np.minimum(earlier_kw, later_kw),
        "peak_valley_rate": peak_valley_rate(workday_kw),
        "rest_kw": rest_kw,
        "rest_rate": np.where(np.isnan(rest_kw), np.nan, rest_rate),
        "peak_excess": ratio(excess_kw, workday_kw.max(axis=1), 0.0),
        "avoidable_kw": np.maximum(peak_kw - floor_kw, 0),
    }


def temperature_correlation(max_kw: ArrayLike, temp_c: ArrayLike) -> Floats:
    """Measure how closely each customer's daily peak follows the temperature.

    temperature_corr = |cov(load, temp)| / (sd(load) * sd(temp)), over the days on which both are known.

    Parameters
    ----------
    max_kw : (customers, days) array-like
        Each day's highest load, in kW; NaN for a day to leave out.
    temp_c : (customers, days) array-like
        Each day's highest temperature where the customer is, in degrees Celsius; NaN where it is unknown.

    Returns
    -------
    (customers,) array
        From 0 to 1. It is NaN with fewer than three days, and 0 if either side is constant.

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    max_kw = as_numbers("max_kw", max_kw, ("customers", "days"), allow_nan=True)
    temp_c = as_numbers("temp_c", temp_c, max_kw.shape, allow_nan=True)

    known = ~np.isnan(max_kw) & ~np.isnan(temp_c)
    load = centred(max_kw, known)
    temp = centred(temp_c, known)
    covariation = np.abs((load * temp).sum(axis=1))
    spread = np.sqrt((load**2).sum(axis=1) * (temp**2).sum(axis=1))
    spread[spread <= 1e-9] = 0  # constant, but for rounding
    correlation = np.minimum(ratio(covariation, spread, 0.0), 1)
    return np.where(known.sum(axis=1) >= MIN_CORRELATION_DAYS, correlation, np.nan)


def longest_stretch(period: Mask) -> int:
    """The length in slots of the period's longest stretch, which may wrap round midnight."""
    run = longest_run(np.tile(period, 2))
    return min(SLOTS, run.stop - run.start)


def peak_valley_rate(day_kw: Floats) -> Floats:
    """(max - min) / max of the load that each row draws; 0 if it draws nothing."""
    drawn_kw = np.maximum(day_kw, 0)
    return ratio(np.ptp(drawn_kw, axis=1), drawn_kw.max(axis=1), 0.0)


def fill_from_industry(indices: pd.DataFrame, industry: pd.Series) -> pd.DataFrame:
    """Give a missing index its industry's median, or else everyone's. An index that nobody has stays NaN."""
    by_industry = indices.groupby(industry).median()
    peers = by_industry.reindex(industry).set_axis(indices.index)
    return indices.fillna(peers).fillna(indices.median())
