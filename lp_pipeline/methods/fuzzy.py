"""Fuzzy c-means (Bezdek), with the Xie-Beni index to choose the number of groups."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist, pdist

from lp_pipeline.methods.arguments import as_number, as_numbers, as_whole_number, require_values
from lp_pipeline.methods.slots import Floats

AUTO_GROUPS = range(2, 9)
SEEDED_STARTS = 3
SAMPLE_POINTS = 5000
MAX_ITERATIONS = 1000
MOST_FUZZIFIER = 100  # far beyond any use; memberships to a much higher power are all zero


@dataclass(frozen=True)
class FuzzyGroups:
    """The result of fuzzy c-means."""

    centres: Floats
    """``(groups, labels)``."""
    memberships: Floats
    """``(points, groups)``; each row sums to 1."""
    objective: float
    """J, the sum that the method minimises."""
    converged: bool
    """Whether the centres stopped moving."""

    @property
    def collapsed(self) -> bool:
        """Whether memberships are all but equal, so that the groups mean nothing."""
        groups = len(self.centres)
        mean_highest = float(self.memberships.max(axis=1).mean())
        return groups > 1 and mean_highest < 1.1 / groups

    @property
    def xie_beni(self) -> float:
        """J / (points * the least squared distance between two centres). Lower is better."""
        separation = pdist(self.centres, "sqeuclidean").min() if len(self.centres) > 1 else 0.0
        return self.objective / (len(self.memberships) * separation) if separation > 0 else np.inf


def fuzzy_c_means(points: ArrayLike, groups: int | None = 4, fuzzifier: float = 2.0) -> FuzzyGroups:
    """Give each point a degree of membership in each of a few groups.

    It minimises J = sum(u ** m * d ** 2), where u is a point's membership of a group and d its distance from the
    group's centre. The best of a few seeded starts on a sample is refined on all the points.

    Parameters
    ----------
    points : (points, labels) array-like
        Labels with no NaN and no unit: scale each to a like range first, such as 0 to 1.
    groups : int or None, default 4
        With None, the Xie-Beni index picks from 2 to 8. There are never more groups than distinct points.
    fuzzifier : float, default 2
        m, between 1 and 100. The larger it is, the more evenly a point belongs to the groups.

    Returns
    -------
    FuzzyGroups

    References
    ----------
    "Design of user-side allocation mechanism for capacity compensation cost based on entropy weight method".
    """
    points = as_numbers("points", points, ("points", "labels"))
    require_values("points", points)
    fuzzifier = as_number("fuzzifier", fuzzifier, above=1, below=MOST_FUZZIFIER)
    if groups is None:
        # A group for every point would have a perfect index, and say nothing.
        counts = [count for count in AUTO_GROUPS if count <= len(points) // 2] or [1]
    else:
        counts = [as_whole_number("groups", groups, at_least=1)]

    random = np.random.default_rng(0)
    sample = points[:: math.ceil(len(points) / SAMPLE_POINTS)]
    if len(np.unique(sample, axis=0)) < max(counts):
        sample = points  # the sample may have missed a whole kind of point
    starts = [_best_start(sample, count, fuzzifier, random) for count in counts]
    start = min(starts, key=lambda fit: fit.xie_beni)
    return _refine_centres(points, start.centres, fuzzifier, tolerance=1e-6)


def memberships_of(points: Floats, centres: Floats, fuzzifier: float) -> Floats:
    """``(points, groups)``, in groups that were fitted to other points."""
    return _memberships(_squared_distances(centres, points), fuzzifier).T


def _squared_distances(centres: Floats, points: Floats) -> Floats:
    return np.maximum(cdist(centres, points, "sqeuclidean"), 1e-24)


def _memberships(distances: Floats, fuzzifier: float) -> Floats:
    closeness = (distances.min(axis=0) / distances) ** (1 / (fuzzifier - 1))
    return closeness / closeness.sum(axis=0)


def _best_start(sample: Floats, groups: int, fuzzifier: float, random: np.random.Generator) -> FuzzyGroups:
    fits = []
    for _ in range(SEEDED_STARTS):
        centres = _spread_centres(sample, groups, random)
        fits.append(_refine_centres(sample, centres, fuzzifier, tolerance=1e-4))
    return min(fits, key=lambda fit: fit.objective)


def _spread_centres(points: Floats, groups: int, random: np.random.Generator) -> Floats:
    """k-means++ seeding. Gives fewer centres when there are fewer distinct points."""
    centres = points[[random.integers(len(points))]]
    while len(centres) < groups:
        distances = cdist(points, centres, "sqeuclidean").min(axis=1)
        if distances.max() < 1e-18:
            break
        row = random.choice(len(points), p=distances / distances.sum())
        centres = np.vstack([centres, points[row]])
    return centres


def _refine_centres(points: Floats, centres: Floats, fuzzifier: float, tolerance: float) -> FuzzyGroups:
    """Work out memberships from centres and centres from memberships, until the centres stop moving."""
    converged = False
    for _ in range(MAX_ITERATIONS):
        distances = _squared_distances(centres, points)
        memberships = _memberships(distances, fuzzifier)
        weights = memberships**fuzzifier
        previous = centres
        centres = weights @ points / weights.sum(axis=1, keepdims=True)
        converged = bool(np.abs(centres - previous).max() < tolerance)
        if converged:
            break
    objective = float((weights * distances).sum())
    return FuzzyGroups(centres, memberships.T, objective, converged)
