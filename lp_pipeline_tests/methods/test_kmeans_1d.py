from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lp_pipeline.methods.kmeans_1d import cluster_1d, clusters_needed, least_costs


def cost(groups):
    return sum(((group - group.mean()) ** 2).sum() for group in groups)


def brute_force(values, k):
    return min(cost(np.split(np.sort(values), cuts)) for cuts in combinations(range(1, len(values)), k - 1))


@given(st.lists(st.integers(-20, 20), min_size=4, max_size=13), st.integers(1, 4))
def test_clusters_are_optimal(values, k):
    values = np.array(values) / 3
    labels = cluster_1d(values, k)
    assert cost(values[labels == label] for label in set(labels)) == pytest.approx(brute_force(values, k), abs=1e-9)


def test_the_elbow_is_the_least_cost_for_each_k():
    values = np.random.default_rng(0).normal(size=11)
    assert least_costs(values, 4) == pytest.approx([brute_force(values, k) for k in range(1, 5)])


def test_the_count_is_the_least_within_tolerance():
    rows = np.random.default_rng(0).normal(0, 1.5, (60, 11))
    expected = [next((k for k in range(1, 5) if brute_force(row, k) <= 1), 5) for row in rows]
    assert list(clusters_needed(rows, 1, 5)) == expected
    assert len(set(expected)) > 1
