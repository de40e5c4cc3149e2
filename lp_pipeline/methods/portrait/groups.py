"""Group customers by their scores, with scikit-learn's affinity propagation (Frey and Dueck 2007).

The method holds a matrix of all pairs. So beyond a limit, it runs on weighted representatives of the customers.
"""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from lp_pipeline.methods.arguments import as_numbers, as_parameters, require_values
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.slots import Floats, Ints

STEADY_ITERATIONS = 50  # with heavy damping, exemplars can look settled for a while before they move
MAX_PREFERENCES = 24
MAX_UNSETTLED = 3  # each costs all the iterations
LEAST_LOWERING = 1.5

# Percentiles of the three scores. They are off centre, so that a group at the median isn't torn between two places.
THIRDS = (0.13, 0.46, 0.8)
HALVES = (0.2, 0.7)
NUMBERED_PLACES = np.array(list(itertools.product(THIRDS, THIRDS, HALVES)))


@dataclass(frozen=True)
class Grouping:
    """The result of affinity propagation."""

    exemplars: Ints
    """For each customer, the row of the customer that stands for its group. Empty if it did not converge."""
    preference: float
    """The last preference tried."""
    representatives: int
    """How many customers took part in the clustering."""

    @property
    def converged(self) -> bool:
        return len(self.exemplars) > 0


def group_customers(scores: ArrayLike, parameters: Portrait | None = None) -> Grouping:
    """Group customers with like scores, and choose an exemplar for each group.

    The similarity of customers i and k is s = -sum((scores[i] - scores[k]) ** 2). The preference, which is how
    readily a customer becomes an exemplar, starts at the median of s. It is lowered until the groups settle and are few
    enough.

    Parameters
    ----------
    scores : (customers, potentials) array-like
        Scores with no unit and no NaN, as from :func:`score_potentials`.
    parameters : Portrait, optional
        Gives ``damping``, ``max_groups``, ``max_iterations`` and ``exact_limit``.

    Returns
    -------
    Grouping

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41. The cap on groups and the representatives are ours.
    """
    scores = as_numbers("scores", scores, ("customers", "potentials")).astype(float, copy=False)
    require_values("scores", scores)
    parameters = as_parameters("parameters", parameters, Portrait)

    rows, weights = _representatives(scores, parameters.exact_limit)
    if len(rows) == 1 or parameters.max_groups == 1:
        return Grouping(np.full(len(scores), _most_central(scores)), 0.0, len(rows))

    distances = cdist(scores[rows], scores[rows], "sqeuclidean")
    similarity = -distances * weights[:, None]
    preference = -_median_distance(distances, weights)
    unsettled = 0
    for _ in range(MAX_PREFERENCES):
        exemplars = rows[_propagate(similarity, preference, parameters)]
        if len(exemplars) == 0:
            # It can swing between two sets of exemplars at one preference, and settle at the next.
            unsettled += 1
            if unsettled == MAX_UNSETTLED:
                break
        elif len(exemplars) <= parameters.max_groups:
            nearest = cdist(scores, scores[exemplars], "sqeuclidean").argmin(axis=1)
            return Grouping(exemplars[nearest], preference, len(rows))
        # In three dimensions, the number of groups falls roughly as the preference to the power -0.6.
        preference *= max(LEAST_LOWERING, (len(exemplars) / parameters.max_groups) ** 2)
    return Grouping(np.empty(0, dtype=int), preference, len(rows))


def number_groups(scores: Floats, exemplars: Ints) -> Ints:
    """Each customer's group number, from 1 to 18.

    A number is a fixed place in a 3 x 3 x 2 grid of score percentiles, and each group takes the free place
    nearest to its members. That keeps numbers steady from night to night, without one night reading the last.
    """
    percentiles = pd.DataFrame(scores).rank(pct=True).reindex(columns=range(3), fill_value=0.5)
    centres = percentiles.groupby(exemplars).mean()
    _, group, sizes = np.unique(exemplars, return_inverse=True, return_counts=True)
    misfit = cdist(centres, NUMBERED_PLACES, "sqeuclidean") * sizes[:, None]
    _, place = linear_sum_assignment(misfit)
    return place[group] + 1


def _propagate(similarity: Floats, preference: float, parameters: Portrait) -> Ints:
    """The rows that become exemplars; none if the method does not converge."""
    # scikit-learn takes a second to import, which commands that build nothing should not wait for.
    from sklearn.cluster import affinity_propagation
    from sklearn.exceptions import ConvergenceWarning

    # A tiny bias toward earlier rows breaks ties by id, and the symmetries that would never resolve.
    bias = 1 + 1e-6 * np.arange(len(similarity)) / len(similarity)
    # Other threads share the filters of warnings, so it is the count of iterations that tells of a failure.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        exemplars, _, iterations = affinity_propagation(
            similarity,
            preference=preference * bias,
            damping=parameters.damping,
            convergence_iter=STEADY_ITERATIONS,
            max_iter=parameters.max_iterations + 1,
            random_state=0,
            return_n_iter=True,
        )
    return np.asarray(exemplars if iterations <= parameters.max_iterations else [], dtype=int)


def _median_distance(distances: Floats, weights: Ints) -> float:
    """The median over all pairs of customers. If most are identical, it is the least distance above zero."""
    pairs = np.outer(weights, weights)
    median = np.quantile(distances.ravel(), 0.5, weights=pairs.ravel(), method="inverted_cdf")
    return float(median or distances[distances > 0].min())


def _most_central(points: Floats) -> int:
    offsets = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    return int(offsets.round(15).argmin())


def _representatives(points: Floats, most: int) -> tuple[Ints, Ints]:
    """The rows of at most ``most`` real points that stand for all, and how many points each stands for."""
    # Equal points are always merged, because they keep the method from converging.
    _, rows, weights = np.unique(points.round(12), axis=0, return_index=True, return_counts=True)
    if len(rows) > most:
        cell = _grid_cells(points, most)
        weights = np.bincount(cell)
        centres = np.column_stack([np.bincount(cell, column) / weights for column in points.T])
        off_centre = ((points - centres[cell]) ** 2).sum(axis=1)
        by_cell = np.lexsort((off_centre, cell))  # each cell's most central point comes first
        rows = by_cell[np.cumsum(weights) - weights]
    order = np.argsort(rows)
    return rows[order], weights[order]


def _grid_cells(points: Floats, most: int) -> Ints:
    """Each point's cell, numbered from 0, in a grid just coarse enough to have at most ``most`` cells occupied."""
    offsets = points - points.min(axis=0)
    places = offsets / offsets.max()
    divisions = float(most)
    while True:
        cell = np.zeros(len(points), dtype=np.intp)
        for axis in (places * divisions).astype(np.int64).T:
            _, cell = np.unique(cell * (int(divisions) + 1) + axis, return_inverse=True)
        occupied = int(cell.max()) + 1
        if occupied <= most:
            return cell
        divisions *= min(0.9, (most / occupied) ** 0.5)
