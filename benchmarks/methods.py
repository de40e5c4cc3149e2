"""Each hand-written method against the library that defines it, and selection at full size."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy.interpolate import PchipInterpolator
from sklearn.cluster import KMeans
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from benchmarks.libraries import library_exemplars
from benchmarks.measure import seconds_of
from benchmarks.output import show
from benchmarks.province import meter_ids
from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.methods.cleaning import gaps
from lp_pipeline.methods.kmeans_1d import clusters_needed
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait import group_customers
from lp_pipeline.methods.response import gaussian_process
from lp_pipeline.methods.response.offers import Offers
from lp_pipeline.methods.response.ranked import ranked_rounds
from lp_pipeline.methods.response.reliable import reliable_rounds
from lp_pipeline.methods.response.stl import decompose, stl_decomposition
from lp_pipeline.methods.slots import KW_PER_AMP, SLOTS, Floats
from lp_pipeline.store.columns import positions, text_array


def _seconds(work: Callable[[], object]) -> float:
    """The second of two calls, so that compiling and loading are left out."""
    work()
    return seconds_of(work)


def _kernels(random: np.random.Generator) -> pd.DataFrame:
    amps = HonestFleet(10_000, random).day_kw() / KW_PER_AMP
    gappy = np.where(np.arange(SLOTS) % 30 == 5, np.nan, amps)
    known = np.flatnonzero(np.arange(SLOTS) % 30 != 5)
    load = random.normal(10, 1, (200, 15, SLOTS))
    x = random.normal(size=(500, 18))
    data = gaussian_process.Observations(
        x, 0.1 * np.sin(x[:, 0]) + random.normal(0, 0.05, 500), np.arange(500) // 50, np.zeros(500), np.zeros((500, 2))
    )
    process = GaussianProcessRegressor(
        kernels.ConstantKernel() * kernels.RBF(np.ones(18)) + kernels.WhiteKernel(), optimizer=None
    ).fit(x, data.targets)
    ids = text_array(meter_ids(np.arange(32768)).tolist())
    most_ids = ids.filter(random.random(len(ids)) < 0.95)
    cases = {
        "finding a batch's sorted ids": (lambda: positions(most_ids, ids), 1, lambda: pc.index_in(most_ids, ids)),
        "PCHIP, a meter": (
            lambda: gaps.fill_by_spline(gappy.copy(), gaps.PCHIP),
            len(amps),
            lambda: PchipInterpolator(known, amps[0, known])(np.arange(SLOTS)),
        ),
        "k-means up to k = 10, a meter": (
            lambda: clusters_needed(amps, 0, 10),
            len(amps),
            lambda: [KMeans(k).fit(amps[0, :, None]) for k in range(1, 11)],
        ),
        "STL of 15 days, same settings": (
            lambda: decompose(load),
            len(load),
            lambda: stl_decomposition(load[0]),
        ),
        "likelihood gradient, 500 rows": (
            lambda: gaussian_process.negative_log_likelihood(np.zeros(22), data),
            1,
            lambda: process.log_marginal_likelihood(process.kernel_.theta, eval_gradient=True),
        ),
    }
    with warnings.catch_warnings(action="ignore"):
        return pd.DataFrame(
            {"method": name, "ours_ms": 1000 * _seconds(ours) / count, "library_ms": 1000 * _seconds(library)}
            for name, (ours, count, library) in cases.items()
        )


def representative_excess(points: Floats, representatives: int = 1000) -> tuple[int, float]:
    """The groups, and how far the representatives' summed squared distance is above the exact method's.

    The exact method's preference is searched until it gives as many groups.
    """

    def outcome(exemplars: np.ndarray) -> tuple[int, float]:
        return len(np.unique(exemplars)), float(((points - points[exemplars]) ** 2).sum())

    quick = group_customers(points, Portrait(exact_limit=representatives))
    groups, quick_cost = outcome(quick.exemplars)
    low = 8 * quick.preference
    high = quick.preference / 8
    for _ in range(12):
        preference = -np.sqrt(low * high)
        exact_groups, exact_cost = outcome(library_exemplars(points, preference))
        if exact_groups == groups:
            return groups, quick_cost / exact_cost - 1
        low, high = (preference, high) if exact_groups < groups else (low, preference)
    raise RuntimeError(f"no preference gives the exact method {groups} groups")


def _selection(random: np.random.Generator, count: int = 9000) -> pd.DataFrame:
    capacities_kw = np.sort(random.lognormal(5, 1.5, (count, 1)) * random.uniform(0.1, 1, (count, 3)), axis=1)
    mean_kw = capacities_kw[:, 1]
    refuses = random.random(count) < 0.05
    offers = Offers(
        mean_kw, mean_kw * random.uniform(0.1, 1, count), mean_kw * 0.08, mean_kw * random.uniform(2, 3.5, count), 10
    )
    return pd.DataFrame(
        {
            "gap, share of all": share,
            "ranked_s": _seconds(partial(ranked_rounds, capacities_kw, share * mean_kw.sum(), refuses)),
            "reliable_s": _seconds(partial(reliable_rounds, offers, capacities_kw, share * mean_kw.sum(), refuses)),
        }
        for share in (0.01, 0.1, 0.3, 0.6, 2)
    )


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    show("Kernels, on one thread", _kernels(generator))
    show("Every round for 9,000 invited customers, of whom 5% refuse", _selection(generator))
    shapes = {
        "skewed": generator.beta(2, 5, (3000, 3)),
        "clumped": generator.normal(generator.random((8, 3))[np.arange(3000) % 8], 0.06),
    }
    show(
        "Representatives on 3,000 customers",
        pd.DataFrame(
            [(name, *representative_excess(p)) for name, p in shapes.items()], columns=["scores", "groups", "excess"]
        ),
    )
