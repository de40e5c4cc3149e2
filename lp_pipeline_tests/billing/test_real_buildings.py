"""October 2019 of the Cambridge buildings, which the estimator was not tuned on."""

import pytest

from benchmarks.bills import Buildings, changes_errors, hidden_errors


@pytest.fixture(scope="module")
def october(outside_data):
    return Buildings.read(outside_data / "cambridge_2019", "2019-10")


def test_joiners_leavers_a_sold_meter_and_a_new_multiplier_are_billed_truly(october, tmp_path):
    errors = changes_errors(tmp_path, october)
    assert len(errors) == len(october.ids) + 1
    assert (errors < 0.005).all(axis=None)


def test_with_a_third_of_the_days_hidden_nineteen_energy_bills_in_twenty_are_within_3_percent(october, tmp_path):
    errors = hidden_errors(tmp_path, october, seed=0)
    assert (errors.energy < 0.03).mean() >= 0.95
    assert errors.energy.mean() < errors["energy, by like-day means"].mean()
