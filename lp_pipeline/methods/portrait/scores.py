"""From a table of indices to scores, levels and groups."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from lp_pipeline.methods.kmeans_1d import cluster_1d
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.affinity import Grouping, affinity_groups
from lp_pipeline.methods.portrait.indices import LESS_IS_BETTER, POTENTIALS
from lp_pipeline.methods.ranking import Ranking, rank_by_entropy_topsis
from lp_pipeline.methods.slots import Floats, Ints, Mask

# Off centre, so that a group at a round percentile such as the median is not torn between two places.
THIRDS, HALVES = (0.13, 0.46, 0.8), (0.2, 0.7)
SCORE_LEVELS = np.array(["low", "medium", "high"])


@dataclass(frozen=True)
class PotentialScores:
    """One potential's ranking of the customers."""

    index_names: list[str]
    ranking: Ranking
    levels: np.ndarray


def score_levels(scores: Floats, thresholds: tuple[float, float] | None = None) -> np.ndarray:
    """Low, medium or high, by exact k-means or by the two thresholds. Equal scores are all medium."""
    if thresholds is not None:
        return SCORE_LEVELS[np.searchsorted(thresholds, scores, side="right")]
    clusters = cluster_1d(scores.round(12), 3)
    return SCORE_LEVELS[np.array([[1], [0, 2], [0, 1, 2]][clusters.max()])[clusters]]


def criteria(indices: pd.DataFrame, potential: str) -> tuple[list[str], Mask]:
    """The potential's indices that anybody has, and for which of them more is better."""
    names = [name for name in POTENTIALS[potential] if name in indices and indices[name].notna().any()]
    return names, np.array([name != LESS_IS_BETTER for name in names])


def score_potentials(indices: pd.DataFrame, parameters: Portrait) -> dict[str, PotentialScores]:
    """Score each potential from a table with a row a customer and a column an index.

    An index that is absent or all NaN is dropped, and a potential left with no load index is left out.
    """
    potentials = {}
    for potential in POTENTIALS:
        present, more_is_better = criteria(indices, potential)
        if not more_is_better.any():
            continue
        values = indices[present].to_numpy(float)
        if np.isnan(values).any():
            raise ValueError("some customers lack an index; fill it first with indices.fill_from_industry")
        ranking = rank_by_entropy_topsis(values, more_is_better, parameters.rescale_mean)
        thresholds = getattr(parameters, f"{potential}_thresholds")
        levels = score_levels(ranking.scores, thresholds if parameters.levels == "thresholds" else None)
        potentials[potential] = PotentialScores(present, ranking, levels)
    return potentials


def group_customers(scores: Floats, parameters: Portrait) -> Grouping:
    """Affinity propagation on ``(customers, potentials)`` scores."""
    return affinity_groups(
        scores,
        damping=parameters.damping,
        max_groups=parameters.max_groups,
        max_iterations=parameters.max_iterations,
        exact_limit=parameters.exact_limit,
    )


def number_groups(scores: Floats, exemplars: Ints) -> Ints:
    """Each customer's group number, from 1 to 18.

    A number is a fixed place in a 3 x 3 x 2 grid of score percentiles, and each group takes the free place
    nearest to its members. Numbers so stay steady from night to night without one night reading the last.
    """
    percentiles = pd.DataFrame(scores).rank(pct=True).reindex(columns=range(3), fill_value=0.5)
    centres = percentiles.groupby(exemplars).mean()
    places = np.array(list(itertools.product(THIRDS, THIRDS, HALVES)))
    sizes = np.unique(exemplars, return_counts=True)[1]
    _, place = linear_sum_assignment(cdist(centres, places, "sqeuclidean") * sizes[:, None])
    return place[np.searchsorted(centres.index, exemplars)] + 1
