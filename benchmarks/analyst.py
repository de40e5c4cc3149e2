"""The baseline: what an analyst would write, a meter at a time, timed on a sample and extrapolated."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from sklearn.cluster import KMeans
from statsmodels.tsa.seasonal import STL

from benchmarks.measure import seconds_of
from benchmarks.province import Province
from lp_pipeline.methods.slots import KW_PER_AMP, SLOTS

SAMPLE = 200


def _seconds_each(work: Callable, items: list) -> float:
    return seconds_of(lambda: [work(item) for item in items]) / len(items)


def _spline(kw: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(kw))
    return CubicSpline(known, kw[known], bc_type="natural")(np.arange(SLOTS))


def _k_means(kw: np.ndarray) -> list[float]:
    with warnings.catch_warnings(action="ignore"):
        return [KMeans(k, random_state=0).fit(kw[:, None] / KW_PER_AMP).inertia_ for k in range(1, 11)]


def analyst_seconds(province: Province, night_file: Path) -> pd.Series:
    """Only these three steps are counted, so the true baseline is slower still."""
    meters = len(province.ids)
    businesses = len(province.business_kw)
    curves = list(
        pd.read_csv(night_file, skiprows=range(1, meters - province.chargers + 1), nrows=SAMPLE).iloc[:, 2:].to_numpy()
    )
    histories = [kw[:15].ravel() for kw in province.business_kw[:10]]
    return pd.Series(
        {
            "cubic spline, every meter": meters * _seconds_each(_spline, curves),
            "k-means, every charger": province.chargers * _seconds_each(_k_means, [_spline(kw) for kw in curves]),
            "robust STL, every enrolled customer": (
                businesses // 10 * _seconds_each(lambda y: STL(y, period=SLOTS, robust=True).fit(), histories)
            ),
        }
    )
