"""Fuzzy c-means (Bezdek), with the Xie-Beni index to choose the number of groups."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist

from lp_pipeline.methods.slots import Floats

AUTO_GROUPS = range(2, 9)
SEEDED_STARTS = 3
SAMPLE_POINTS = 5000


@dataclass(frozen=True)
class FuzzyGroups:
    """The result of fuzzy c-means."""

    centres: Floats
    memberships: Floats
    """``(points, groups)``; each row sums to 1."""
    objective: float
    converged: bool

    @property
    def collapsed(self) -> bool:
        """Whether memberships are all but equal, so that the groups mean nothing."""
        groups = len(self.centres)
        return groups > 1 and float(self.memberships.max(axis=1).mean()) < 1.1 / groups

    @property
    def xie_beni(self) -> float:
        """Compactness over separation; lower is better."""
        separation = pdist(self.centres, "sqeuclidean").min() if len(self.centres) > 1 else 0.0
        return self.objective / (len(self.memberships) * separation) if separation > 0 else np.inf


def refine_centres(
    points: Floats, centres: Floats, fuzzifier: float = 2.0, tolerance: float = 1e-6, max_iterations: int = 1000
) -> FuzzyGroups:
    """Alternate memberships and centres, from the given centres, until these stop moving."""
    converged = False
    for _ in range(max_iterations):
        distances = np.maximum(cdist(centres, points, "sqeuclidean"), 1e-24)
        closeness = (distances.min(axis=0) / distances) ** (1 / (fuzzifier - 1))
        memberships = closeness / closeness.sum(axis=0)
        pull = memberships**fuzzifier
        previous, centres = centres, pull @ points / pull.sum(axis=1, keepdims=True)
        if converged := bool(np.abs(centres - previous).max() < tolerance):
            break
    return FuzzyGroups(centres, memberships.T, float((pull * distances).sum()), converged)


def _spread_centres(points: Floats, groups: int, random: np.random.Generator) -> Floats:
    """k-means++ seeding. Gives fewer centres when there are fewer distinct points."""
    centres = points[[random.integers(len(points))]]
    while len(centres) < groups:
        distances = cdist(points, centres, "sqeuclidean").min(axis=1)
        if distances.max() < 1e-18:
            break
        centres = np.vstack([centres, points[random.choice(len(points), p=distances / distances.sum())]])
    return centres


def fuzzy_c_means(points: Floats, groups: int | None = 4, fuzzifier: float = 2.0) -> FuzzyGroups:
    """Cluster scaled ``(points, labels)``. With ``groups=None``, the Xie-Beni index picks the count.

    The best of a few seeded starts on a sample is refined on all points.
    """
    random = np.random.default_rng(0)
    sample = points[:: -(-len(points) // SAMPLE_POINTS)]

    def best_start(count: int) -> FuzzyGroups:
        starts = (_spread_centres(sample, count, random) for _ in range(SEEDED_STARTS))
        fits = (refine_centres(sample, centres, fuzzifier, tolerance=1e-4) for centres in starts)
        return min(fits, key=lambda fit: fit.objective)

    # A group for every point would have a perfect index, and say nothing.
    counts = [groups] if groups else [n for n in AUTO_GROUPS if n <= len(points) // 2] or [1]
    start = min(map(best_start, counts), key=lambda fit: fit.xie_beni)
    return refine_centres(points, start.centres, fuzzifier)
