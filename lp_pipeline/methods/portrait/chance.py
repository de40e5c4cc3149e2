"""Whether the businesses' correlations with temperature are any more than chance. Ours."""

from typing import NamedTuple

import numpy as np

from lp_pipeline.methods.portrait.indices import temperature_correlation
from lp_pipeline.methods.slots import Floats

SHUFFLES = 99
SIGNIFICANCE = 0.05
MOST_CUSTOMERS = 300


class ChanceTest(NamedTuple):
    """The mean of ``temperature_corr``, against what it is when the weather's days are shuffled."""

    observed: float
    shuffled: float
    p_value: float

    @property
    def is_chance(self) -> bool:
        return self.p_value > SIGNIFICANCE


def shuffle_weather(max_kw: Floats, temp_c: Floats) -> ChanceTest:
    """A seeded permutation test, on the arguments of :func:`temperature_correlation`. Some row must have a value.

    An absolute correlation over 20 days is about 0.18 by chance alone, and entropy gives weight to any spread.
    Every business gets the same shuffle, since their loads move together and so are not independent trials.
    """
    # scipy.stats is slow to import, which commands that build nothing should not wait for.
    from scipy.stats import permutation_test

    rows = np.flatnonzero(~np.isnan(temperature_correlation(max_kw, temp_c)))
    rows = rows[:: -(-len(rows) // MOST_CUSTOMERS)]
    days = np.flatnonzero((~np.isnan(max_kw[rows] + temp_c[rows])).any(axis=0))
    max_kw = max_kw[rows][:, days]
    temp_c = temp_c[rows][:, days]

    def mean_correlation(order: np.ndarray) -> float:
        return np.nan_to_num(temperature_correlation(max_kw, temp_c[:, order])).mean()

    result = permutation_test(
        (np.arange(len(days)),),
        mean_correlation,
        permutation_type="pairings",
        n_resamples=SHUFFLES,
        alternative="greater",
        rng=np.random.default_rng(0),
    )
    return ChanceTest(float(result.statistic), float(result.null_distribution.mean()), float(result.pvalue))
