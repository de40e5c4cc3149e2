"""Exact one-dimensional k-means, by dynamic programming (Wang and Song 2011)."""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Floats, Ints


@kernel
def _prefix_sums(ordered: Floats, sums: Floats) -> None:
    # Centring keeps the differences of large sums accurate.
    centre = ordered[len(ordered) // 2]
    sums[0, 0] = sums[1, 0] = 0.0
    for i in range(len(ordered)):
        sums[0, i + 1] = sums[0, i] + (ordered[i] - centre)
        sums[1, i + 1] = sums[1, i] + (ordered[i] - centre) ** 2


@kernel
def _add_cluster(sums: Floats, costs: Floats, starts: Ints, k: int) -> None:
    """Fill row ``k``: the least cost of each prefix in ``k + 1`` clusters, and where the last one starts.

    That start never moves left as the prefix grows, so prefixes are solved coarse to fine, each between
    the answers of two that are already known.
    """
    count = sums.shape[1] - 1
    stride = 1
    while stride * 2 <= count:
        stride *= 2
    costs[k, 0], starts[k, 0] = 0.0, 0
    while stride:
        for end in range(stride, count + 1, 2 * stride):
            last = min(end - 1, starts[k, end + stride] if end + stride <= count else count) if k else 0
            best, best_start = np.inf, 0
            for start in range(min(starts[k, end - stride], last), last + 1):
                total = sums[0, end] - sums[0, start]
                cost = sums[1, end] - sums[1, start] - total * total / (end - start)
                if k:
                    cost += costs[k - 1, start]
                if cost < best:
                    best, best_start = cost, start
            costs[k, end], starts[k, end] = best, best_start
        stride //= 2


def cluster_1d(values: Floats, k: int) -> Ints:
    """Each value's cluster, numbered from the lowest. There are fewer than k if values are too few."""
    values = np.asarray(values, dtype=float)
    ordered = np.sort(values)
    k = min(k, len(np.unique(ordered)))
    sums, costs = np.empty((2, len(values) + 1)), np.empty((k, len(values) + 1))
    starts = np.zeros((k, len(values) + 1), dtype=np.int64)
    _prefix_sums(ordered, sums)
    for row in range(k):
        _add_cluster(sums, costs, starts, row)
    bounds, end = [], len(values)
    for row in range(k - 1, 0, -1):
        end = starts[row, end]
        bounds.append(ordered[end])
    return np.searchsorted(bounds[::-1], values, side="right")


@kernel
def _count_clusters(ordered: Floats, tolerance: float, most: int) -> Ints:
    width = ordered.shape[1]
    counts = np.empty(len(ordered), dtype=np.int32)
    sums, costs = np.empty((2, width + 1)), np.empty((most, width + 1))
    starts = np.empty((most, width + 1), dtype=np.int64)
    for row in range(len(ordered)):
        _prefix_sums(ordered[row], sums)
        for k in range(most):
            counts[row] = k + 1
            if k + 1 < most:
                _add_cluster(sums, costs, starts, k)
                if costs[k, width] <= tolerance:
                    break
    return counts


def clusters_needed(rows: Floats, tolerance: float, most: int) -> Ints:
    """For each row, the smallest k up to ``most`` whose sum of squared distances is within ``tolerance``."""
    return _count_clusters(np.sort(rows, axis=1).astype(float, order="C"), float(tolerance), most)
