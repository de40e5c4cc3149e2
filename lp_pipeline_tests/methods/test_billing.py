"""The mathematics of the monthly bill. The rules' hand-worked examples are in ``billing/test_rules.py``."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lp_pipeline.methods.allocation.charges import RULES, blend_charges, single_charge, total_shares
from lp_pipeline.methods.allocation.determinants import coincident_kw, time_of_use_factors, usual_peak_slots
from lp_pipeline.methods.allocation.estimation import describe_peers, estimate_days
from lp_pipeline.methods.allocation.shares import split_cents
from lp_pipeline.methods.parameters import Allocation, Billing, Tariff

QUANTITIES = ["energy_kwh", "peak_kwh", "weighted_kwh", "coincident_kw", "output"]
IS_WORKDAY = np.arange(28) % 7 < 5
OFFICE = np.where(IS_WORKDAY, 100.0, 40.0)
NO_CONTRACT = np.array([np.nan])


def cents(rule, accounts, pool_cents, rules):
    accounts = accounts.reset_index(drop=True).assign(meter_days=30)
    charges = blend_charges(accounts, rules, lambda *_: 0.5) if rule == "blend" else single_charge(rule, accounts)
    return split_cents(pool_cents, total_shares(charges, len(accounts)))


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=30).filter(any), st.integers(0, 10**16))
def test_cents_are_those_of_the_largest_remainder_method_in_exact_fractions(amounts, pool_cents):
    exact = [Fraction(pool_cents * amount, sum(amounts)) for amount in amounts]
    expected = [int(each) for each in exact]
    by_remainder = sorted(range(len(exact)), key=lambda row: expected[row] - exact[row])
    for row in by_remainder[: pool_cents - sum(expected)]:
        expected[row] += 1
    assert list(split_cents(pool_cents, np.array(amounts, float))) == expected


@given(st.sampled_from(RULES), st.integers(0, 1000), st.integers(2, 5), st.integers(0, 10**11), st.booleans())
def test_fees_sum_to_the_pool_and_splitting_an_account_moves_a_cent_a_part(rule, seed, parts, pool_cents, sets_parts):
    random = np.random.default_rng(seed)
    accounts = pd.DataFrame(random.lognormal(5, 1, (12, len(QUANTITIES))), columns=QUANTITIES)
    accounts["category"] = random.choice(["commercial", "industrial"], 12)
    accounts.loc[random.random(12) < 0.3, "output"] = 0
    rules = Allocation(industrial_part=3) if sets_parts else Allocation()
    pieces = accounts.iloc[[0] * parts].reset_index(drop=True)
    # Each quantity is split in its own way, except that output goes with the load by which others are assessed.
    portions = pd.DataFrame(random.dirichlet(np.ones(parts), len(QUANTITIES)).T, columns=QUANTITIES)
    pieces[QUANTITIES] *= portions.assign(output=portions.peak_kwh)

    whole = cents(rule, accounts, pool_cents, rules)
    split = cents(rule, pd.concat([pieces, accounts[1:]]), pool_cents, rules)
    assert whole.sum() == split.sum() == pool_cents
    assert abs(split[:parts].sum() - whole[0]) <= parts


def test_sharp_hours_lie_inside_the_peak_and_other_months_follow_the_tariff():
    july = time_of_use_factors(7, Billing(), Tariff())[::4]
    assert list(july) == [1] + [0.3] * 5 + [1] * 10 + [1.7] + [2] * 5 + [1.7, 1]
    march = time_of_use_factors(3, Billing(), Tariff())[::4]
    assert list(march) == [0.3] * 7 + [1] + [1.7] * 3 + [1] * 6 + [1.7] * 5 + [1, 0.3]


def test_a_meter_that_missed_a_peak_takes_the_next_highest_of_its_own_days():
    load_kw = np.tile([1.0, 2, 4, 8], (3, 1))
    in_service = np.array([[1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 1]], dtype=bool)
    system_kw = np.array([90, 100, 80, -np.inf])
    assert list(coincident_kw(load_kw, in_service, system_kw, 2)) == [1.5, 6, 8]


def estimated(known, peers_kwh, contract_kw=NO_CONTRACT):
    peers = describe_peers(peers_kwh, np.full(len(peers_kwh), 50.0), IS_WORKDAY)
    return estimate_days(known[None], IS_WORKDAY, contract_kw, peers)[0]


def test_a_regular_meter_gets_its_like_days_whatever_its_peers_do():
    restless = OFFICE * np.random.default_rng(0).lognormal(0, 0.3, (3, 28))
    known = np.where(np.arange(28) % 3 == 0, np.nan, OFFICE)
    assert estimated(known, restless) == pytest.approx(OFFICE)


def test_a_meter_that_follows_its_peers_follows_them_on_a_day_that_it_missed():
    weather = np.random.default_rng(1).lognormal(0, 0.1, 28)
    weather[10] = 1.5
    known = np.where(np.arange(28) == 10, np.nan, OFFICE * weather)
    assert estimated(known, np.outer([1, 2, 3], OFFICE * weather))[10] == pytest.approx(150, rel=0.01)


def test_a_meter_read_only_at_weekends_takes_its_workdays_from_its_peers():
    weekends = np.where(IS_WORKDAY, np.nan, OFFICE)
    assert estimated(weekends, np.stack([3 * OFFICE, weekends])) == pytest.approx(OFFICE)


def test_a_meter_never_read_takes_the_median_peer_or_as_much_per_kw_of_contract():
    peers_kwh = np.outer([1, 2, 30], OFFICE)
    assert estimated(np.full(28, np.nan), peers_kwh) == pytest.approx(2 * OFFICE)
    assert estimated(np.full(28, np.nan), peers_kwh, np.array([500.0])) == pytest.approx(20 * OFFICE)


def test_an_odd_day_doesn_t_set_the_peak_slots_because_its_level_is_the_middle_one():
    hour = np.arange(96) // 4
    is_daytime = (hour >= 8) & (hour < 18)
    whole_kw = 100 + 20 * is_daytime
    half_absent_kw = whole_kw / 2
    odd_kw = 75 + 10 * (hour >= 16)
    assert list(usual_peak_slots(np.stack([whole_kw, odd_kw, half_absent_kw]))) == list(is_daytime)


def test_every_slot_is_a_peak_slot_if_the_days_are_flat_but_for_rounding():
    rounding_kw = 1e-12 * (np.arange(96) % 2)
    assert usual_peak_slots(np.array([[30.0], [70.0], [110.0]]) + rounding_kw).all()
