"""Exact one-dimensional k-means, by dynamic programming (Wang and Song 2011).

In one dimension each cluster is a stretch of the sorted values. So the best k clusters of the first n values are the
best k - 1 clusters of some shorter prefix, and one cluster for the rest. The cost is the sum of squared distances.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Floats, Ints


def cluster_1d(values: Floats, k: int) -> Ints:
    """Each value's cluster, numbered from the lowest. There are fewer than k if distinct values are too few."""
    values = np.asarray(values, dtype=float)
    ordered = np.sort(values)
    k = min(k, len(np.unique(ordered)))
    _, starts = _solve(ordered, k)

    # Walk back from the last cluster: each one ends where the next starts.
    lowest_values: list[float] = []
    end = len(values)
    for cluster in range(k - 1, 0, -1):
        end = starts[cluster, end]
        lowest_values.insert(0, ordered[end])
    return np.searchsorted(lowest_values, values, side="right")


def clusters_needed(rows: Floats, tolerance: float, most: int) -> Ints:
    """For each row, the smallest k up to ``most`` whose sum of squared distances is within ``tolerance``."""
    ordered = np.sort(rows, axis=1).astype(float, order="C")
    return _count_clusters(ordered, float(tolerance), most)


def least_costs(values: Floats, most: int) -> Floats:
    """The sum of squared distances with 1 to ``most`` clusters: the k-means elbow."""
    costs, _ = _solve(np.sort(values).astype(float), most)
    return np.maximum(costs[:, -1], 0)


def _solve(ordered: Floats, k: int) -> tuple[Floats, Ints]:
    """For 1 to ``k`` clusters and each prefix, the least cost, and where the last cluster starts."""
    prefixes = len(ordered) + 1
    sums = np.empty((2, prefixes))
    costs = np.empty((k, prefixes))
    starts = np.zeros((k, prefixes), dtype=np.int64)
    _prefix_sums(ordered, sums)
    for cluster in range(k):
        _add_cluster(sums, costs, starts, cluster)
    return costs, starts


@kernel
def _prefix_sums(ordered: Floats, sums: Floats) -> None:
    """Running sums of the values and of their squares, from which any stretch's cost follows."""
    # Centring keeps the differences of large sums accurate.
    centre = ordered[len(ordered) // 2]
    sums[:, 0] = 0.0
    for i in range(len(ordered)):
        sums[0, i + 1] = sums[0, i] + (ordered[i] - centre)
        sums[1, i + 1] = sums[1, i] + (ordered[i] - centre) ** 2


@kernel
def _add_cluster(sums: Floats, costs: Floats, starts: Ints, k: int) -> None:
    """Fill row ``k``: the least cost of each prefix in ``k + 1`` clusters, and where the last one starts.

    That start never moves left as the prefix grows. So prefixes are solved coarse to fine, and each is searched only
    between the answers of its two solved neighbours.
    """
    count = sums.shape[1] - 1
    stride = 1
    while stride * 2 <= count:
        stride *= 2
    costs[k, 0] = 0.0
    starts[k, 0] = 0
    while stride:
        for end in range(stride, count + 1, 2 * stride):
            last_start = 0  # a lone cluster starts at the first value
            if k:
                longer_prefix_start = starts[k, end + stride] if end + stride <= count else count
                last_start = min(end - 1, longer_prefix_start)
            first_start = min(starts[k, end - stride], last_start)
            best_cost = np.inf
            best_start = 0
            for start in range(first_start, last_start + 1):
                total = sums[0, end] - sums[0, start]
                cost = sums[1, end] - sums[1, start] - total * total / (end - start)
                if k:
                    cost += costs[k - 1, start]
                if cost < best_cost:
                    best_cost = cost
                    best_start = start
            costs[k, end] = best_cost
            starts[k, end] = best_start
        stride //= 2


@kernel
def _count_clusters(ordered: Floats, tolerance: float, most: int) -> Ints:
    width = ordered.shape[1]
    counts = np.empty(len(ordered), dtype=np.int32)
    sums = np.empty((2, width + 1))
    costs = np.empty((most, width + 1))
    starts = np.empty((most, width + 1), dtype=np.int64)
    for row in range(len(ordered)):
        _prefix_sums(ordered[row], sums)
        counts[row] = most
        for k in range(most - 1):
            _add_cluster(sums, costs, starts, k)
            if costs[k, width] <= tolerance:
                counts[row] = k + 1
                break
    return counts
