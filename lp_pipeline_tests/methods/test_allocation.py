from decimal import Decimal

import numpy as np
import pytest
import skfuzzy
from hypothesis import given
from hypothesis import strategies as st

from lp_pipeline.methods import allocation
from lp_pipeline.methods.allocation import labels
from lp_pipeline.methods.fuzzy import fuzzy_c_means
from lp_pipeline.methods.parameters import Tariff

PAY = np.array([32.81, 28.94, 14.32, 23.93])
DEVIATION = np.array([35.72, 22.43, 19.37, 22.48])
PUBLISHED_BLEND = [34.27, 25.69, 16.85, 23.19]


def test_the_published_blend_needs_fixed_weights():
    assert allocation.blend(PAY, DEVIATION, 0.5) == pytest.approx(PUBLISHED_BLEND, abs=0.02)
    weight = allocation.entropy_pay_weight(PAY, DEVIATION, np.arange(4))
    assert weight == pytest.approx(0.5806, abs=5e-5)
    assert allocation.blend(PAY, DEVIATION, weight) != pytest.approx(PUBLISHED_BLEND, abs=0.02)


def test_peak_energy_is_the_deviation_formula():
    load_kw = np.random.default_rng(0).lognormal(size=(8, 96))
    system_kw = load_kw.sum(axis=0)
    peak = allocation.above_mean(system_kw)
    s = system_kw[peak].sum() / system_kw.sum()
    by_formula = load_kw.sum(axis=1) / 4 - allocation.deviation_kwh(load_kw, system_kw, peak) / (2 * s)
    assert allocation.peak_energy_kwh(load_kw, peak) / s == pytest.approx(by_formula)


def test_a_customer_without_output_keeps_its_deviation_share():
    shares = allocation.pay_shares(np.array([30, np.nan, 10]), np.array([0.4, 0.2, 0.4]))
    assert shares == pytest.approx([0.6, 0.2, 0.2])


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=40), st.integers(0, 10**15))
def test_fees_add_up_exactly_and_each_is_within_a_cent(amounts, cents):
    pool, shares = Decimal(cents).scaleb(-2), allocation.proportional_shares(np.array(amounts))
    fees = allocation.split_pool(pool, shares)
    assert sum(fees) == pool
    assert np.array(fees, float) == pytest.approx(shares * float(pool), abs=0.0101, rel=1e-12)


def test_equal_remainders_go_to_the_earlier_row():
    assert allocation.split_pool(1, [1, 4, 7]) == [Decimal("0.09"), Decimal("0.33"), Decimal("0.58")]


def test_the_sample_of_a_large_table_loses_no_group():
    assert sorted(fuzzy_c_means(np.tile([[0.0], [1.0]], (5000, 1)), 2).centres.ravel()) == pytest.approx([0, 1])


def blobs(count, seed):
    random = np.random.default_rng(seed)
    return random.normal(np.eye(6)[np.arange(150) % count], 0.15)


@pytest.mark.parametrize("seed", range(4))
def test_fuzzy_c_means_agrees_with_scikit_fuzzy(seed):
    ours = fuzzy_c_means(blobs(4, seed), 4)
    centres, memberships, *_ = skfuzzy.cmeans(blobs(4, seed).T, 4, 2, error=1e-9, maxiter=1000, seed=seed)
    assert ours.memberships[:, ours.centres.argmax(axis=1).argsort()] == pytest.approx(
        memberships[centres.argmax(axis=1).argsort()].T, abs=1e-4
    )


@pytest.mark.parametrize("count", [3, 5])
def test_xie_beni_finds_the_planted_count(count):
    assert len(fuzzy_c_means(blobs(count, 0), None).centres) == count


def test_collapse_is_detected_and_few_points_are_fine():
    assert fuzzy_c_means(np.random.default_rng(0).random((300, 40))).collapsed
    assert not fuzzy_c_means(blobs(4, 0)).collapsed
    assert fuzzy_c_means(np.ones((3, 6))).memberships.tolist() == [[1.0]] * 3


def test_transfer_rate_has_a_dead_zone_a_slope_and_saturation():
    assert [labels.transfer_rate(gap, Tariff().industrial) for gap in (0.05, 0.35, 5)] == pytest.approx([0, 0.05, 0.15])


def test_labels_tell_a_steady_night_user_from_an_erratic_day_user():
    is_workday, daytime = np.arange(28) % 7 < 5, (np.arange(96) >= 32) & (np.arange(96) < 72)
    steady = np.tile(np.where(daytime, 10.0, 12.0), (28, 1))
    erratic = 1 + 20 * np.outer(is_workday * np.linspace(1, 2, 28), daytime)
    load = np.stack([steady, erratic])
    daily = labels.DailyLoad(load.mean(axis=2), load.max(axis=2), load.min(axis=2), load.std(axis=2), is_workday)
    found = labels.own_labels(daily, load.mean(axis=1), np.array([50, np.nan]))
    parts = np.column_stack([found[name] for name in labels.COMPOSITES["stability"]])
    assert labels.Composite.fit(labels.COMPOSITES["stability"], parts).of(parts) == pytest.approx([1, 0])
    rates = np.column_stack(labels.transfer_rates(load.mean(axis=1), Tariff(), Tariff().industrial))
    sensitivity = labels.Composite.fit(labels.COMPOSITES["price_sensitivity"], rates).of(rates)
    assert sensitivity[0] > sensitivity[1]
    assert found["size_kw"] == pytest.approx([50, erratic.max()])
    assert found["energy_kwh"] == pytest.approx(load.sum(axis=(1, 2)) / 4)
    assert found["growth"][0] == 0 < found["growth"][1]
