from itertools import product
from math import ceil

import numpy as np
import pandas as pd
import pytest

from lp_pipeline.methods.response.offers import Offers
from lp_pipeline.methods.response.ranked import ranked_plan, ranked_rounds
from lp_pipeline.methods.response.reliable import reliable_rounds
from lp_pipeline_tests.support.sites import EXAMPLES


def test_the_published_example():
    table = pd.read_csv(EXAMPLES / "selection_capacities.csv", index_col=0)
    first, second = ranked_rounds(table.to_numpy(float), 8000, table.index.isin([604, 605]))
    assert (list(table.index[first.rows]), first.kw.sum()) == (list(range(601, 611)), 8000)
    assert (list(table.index[second.rows]), second.kw.sum()) == (list(range(611, 615)), 3000)
    assert (list(first.levels), list(second.levels)) == ([2, 1, 1, 1, 1, 1, 1, 1, 0, 0], [0] * 4)


def ranked_by_enumeration(capacities, gap):
    """Every choice of level, with the tolerance grown step by step as the paper does."""
    count = max(ceil(len(capacities) / 2), int(np.argmax(capacities[:, 2].cumsum() >= gap)) + 1)
    plans = [levels for levels in product(range(-1, 3), repeat=count) if list(levels) == sorted(levels, reverse=True)]
    totals = {plan: sum(capacities[row, level] for row, level in enumerate(plan) if level >= 0) for plan in plans}
    step = 1
    while not (feasible := [plan for plan, total in totals.items() if 200 * gap <= 200 * total <= gap * (200 + step)]):
        step += 1
    best = min(feasible, key=lambda plan: (plan.count(-1), plan.count(2), plan.count(1), totals[plan]))
    return [(row, level) for row, level in enumerate(best) if level >= 0 and capacities[row, level] > 0]


@pytest.mark.parametrize("seed", range(6))
def test_ranked_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        capacities = (
            np.sort(random.integers([0, 0, 1], random.choice([5, 60]), (random.integers(1, 8), 3)), axis=1) * 10
        )
        gap = int(random.integers(1, capacities[:, 2].sum() + 1))
        plan = ranked_plan(capacities.astype(float), gap)
        assert list(zip(plan.rows, plan.levels, strict=True)) == ranked_by_enumeration(capacities, gap)


def test_ranked_calls_nobody_for_nothing():
    (plan,) = ranked_rounds([[10, 20, 30], [0, 0, 50], [10, 20, 30]] * 2, 20)
    assert (list(plan.rows), list(plan.kw)) == ([0, 2], [10, 10])


def test_a_gap_that_cannot_be_met_gets_everything_there_is():
    plans = ranked_rounds(np.array([[1.0, 2, 3], [0, 0, 0], [4, 5, 6]]), 20, np.array([True, False, False]))
    assert [(list(plan.rows), list(plan.kw), plan.status) for plan in plans] == [
        ([0, 2], [3, 6], "shortfall"),
        ([], [], "shortfall"),
    ]


def offers(count, seed):
    random = np.random.default_rng(seed)
    mean_kw = random.lognormal(4, 1, count)
    return Offers(
        mean_kw, mean_kw * random.uniform(0.1, 0.8, count), 0.08 * mean_kw, mean_kw * random.uniform(1, 2, count), 10
    )


def reliable(given, gap_kw, refuses=None):
    refuses = np.zeros(len(given.cost), dtype=bool) if refuses is None else refuses
    return reliable_rounds(given, np.outer(given.mean_kw, [0.5, 1, 2]), gap_kw, refuses)


@pytest.mark.parametrize("seed", range(8))
def test_reliable_equals_brute_force(seed):
    given = offers(10, seed)
    gap_kw = 0.3 * given.mean_kw.sum()
    subsets = (np.flatnonzero(chosen) for chosen in product((0, 1), repeat=10))
    least = min(given.cost[rows].sum() for rows in subsets if given.probability(rows, gap_kw) >= 0.95)
    (plan,) = reliable(given, gap_kw)
    assert (given.cost[plan.rows].sum(), plan.status) == (pytest.approx(least, rel=1e-3), "optimal")


def test_a_large_plan_keeps_its_promise_in_simulation_and_after_refusals():
    given, random = offers(2000, 0), np.random.default_rng(1)
    gap_kw, refuses = 0.2 * given.mean_kw.sum(), random.random(2000) < 0.1
    plans = reliable(given, gap_kw, refuses)
    asked = np.concatenate([plan.rows for plan in plans])
    rows = asked[~refuses[asked]]
    own = random.normal(given.mean_kw[rows], np.sqrt(given.own_variance[rows]), (4000, len(rows))).sum(axis=1)
    assert 0.94 < np.mean(own + random.standard_t(12, 4000) * given.shared_sd_kw[rows].sum() >= gap_kw) < 0.97
    assert len(plans) > 1
    assert len(set(asked)) == len(asked)
    assert plans[0].optimality_gap < 0.1
    assert list(reliable(given, gap_kw)[0].rows) == list(plans[0].rows)


def test_reliable_reports_a_shortfall():
    (plan,) = reliable(offers(10, 0), 1e6)
    assert (plan.status, len(plan.rows)) == ("shortfall", 10)
