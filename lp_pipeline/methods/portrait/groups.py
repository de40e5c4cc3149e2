"""Affinity propagation (Frey and Dueck 2007), with a cap on groups and a route for many points."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Floats, Ints, Mask

STEADY_ITERATIONS = 50  # with heavy damping, exemplars can look settled for a while before they move
MAX_PREFERENCES = 24


@dataclass(frozen=True)
class Grouping:
    """The result of affinity propagation."""

    exemplars: Ints
    """For each point, the row of its exemplar. Empty if the messages did not converge."""
    preference: float
    representatives: int
    """How many points exchanged messages."""

    @property
    def converged(self) -> bool:
        return len(self.exemplars) > 0


@kernel
def _pass_messages(similarity: Floats, damping: float, max_iterations: int) -> Mask:
    """Which points are exemplars; none if the messages never settle."""
    count = len(similarity)
    responsibility = np.zeros((count, count))
    availability = np.zeros((count, count))
    support, next_support = np.zeros(count), np.zeros(count)
    chosen = np.zeros(count, dtype=np.bool_)
    fresh, steady = 1 - damping, 0
    for _ in range(max_iterations):
        steady += 1
        # One sweep finishes the last iteration's availabilities and starts this one's responsibilities.
        for i in range(count):
            alike, sent, available = similarity[i], responsibility[i], availability[i]
            own = damping * available[i] + fresh * (support[i] - sent[i])
            for k in range(count):
                available[k] = damping * available[k] + fresh * min(0.0, support[k] - max(sent[k], 0.0))
            available[i] = own
            if chosen[i] != (own + sent[i] > 0):
                chosen[i], steady = not chosen[i], 0
            best, second, favourite = -np.inf, -np.inf, 0
            for k in range(count):
                value = available[k] + alike[k]
                if value > second:
                    if value > best:
                        best, second, favourite = value, best, k
                    else:
                        second = value
            to_favourite = damping * sent[favourite] + fresh * (alike[favourite] - second)
            for k in range(count):
                sent[k] = damping * sent[k] + fresh * (alike[k] - best)
            sent[favourite] = to_favourite
            for k in range(count):
                next_support[k] += max(sent[k], 0.0)
            next_support[i] += min(sent[i], 0.0)
        for k in range(count):
            support[k], next_support[k] = next_support[k], 0.0
        if steady >= STEADY_ITERATIONS and np.any(chosen):
            return chosen
    return np.zeros(count, dtype=np.bool_)


def _nearest(points: Floats, exemplars: Ints) -> Ints:
    return exemplars[cdist(points, points[exemplars], "sqeuclidean").argmin(axis=1)]


def _assign(points: Floats, exemplars: Ints) -> Ints:
    """Move each exemplar to the middle of its group, then give each point its nearest exemplar."""
    groups = _nearest(points, exemplars)
    middles = []
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        offsets = ((points[members] - points[members].mean(axis=0)) ** 2).sum(axis=1)
        middles.append(members[offsets.round(15).argmin()])
    return _nearest(points, np.sort(middles))


def _representatives(points: Floats, most: int) -> tuple[Ints, Ints]:
    """Rows of real points that stand for all, and how many each stands for.

    Equal points are always merged, because they make the messages oscillate. Beyond ``most`` distinct
    points, each occupied cell of the finest grid that has few enough is merged.
    """
    _, rows, weights = np.unique(points.round(12), axis=0, return_index=True, return_counts=True)
    offsets, divisions = points - points.min(axis=0), float(most)
    while len(rows) > most:
        side = int(divisions) + 1
        cell_of = (offsets / offsets.max() * divisions).astype(np.int64)
        cells = np.ravel_multi_index(tuple(cell_of.T), (side,) * points.shape[1])
        _, cell, weights = np.unique(cells, return_inverse=True, return_counts=True)
        if len(weights) <= most:
            centres = np.column_stack([np.bincount(cell, column) / weights for column in points.T])
            order = np.lexsort((((points - centres[cell]) ** 2).sum(axis=1), cell))
            rows = order[np.cumsum(weights) - weights]
        divisions *= min(0.9, (most / len(weights)) ** 0.5)
    order = np.argsort(rows)
    return rows[order], weights[order]


def affinity_groups(
    points: Floats, *, damping: float = 0.9, max_groups: int = 12, max_iterations: int = 1000, exact_limit: int = 1000
) -> Grouping:
    """Cluster ``(points, dimensions)`` with similarity equal to minus the squared distance.

    The preference starts at the median similarity, and is lowered until there are at most ``max_groups``.
    """
    rows, weights = _representatives(points, exact_limit)
    if len(rows) == 1 or max_groups == 1:
        return Grouping(_assign(points, rows[:1]), 0.0, len(rows))
    distances = cdist(points[rows], points[rows], "sqeuclidean")
    pairs = np.outer(weights, weights).ravel()
    median = np.quantile(distances.ravel(), 0.5, weights=pairs, method="inverted_cdf")
    preference = -float(median or distances[distances > 0].min())
    similarity = -distances * weights[:, None]
    # A tiny bias toward earlier rows breaks the symmetries that would otherwise never resolve.
    bias = 1 + 1e-6 * np.arange(len(rows)) / len(rows)
    for _ in range(MAX_PREFERENCES):
        np.fill_diagonal(similarity, preference * bias)
        exemplars = rows[_pass_messages(similarity, damping, max_iterations)]
        if len(exemplars) == 0:
            break
        if len(exemplars) <= max_groups:
            return Grouping(_assign(points, exemplars), preference, len(rows))
        # In three dimensions, the number of groups falls roughly as the preference to the power -0.6.
        preference *= max(1.5, (len(exemplars) / max_groups) ** 2)
    return Grouping(np.empty(0, dtype=int), preference, len(rows))
