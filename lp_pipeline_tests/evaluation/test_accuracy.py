"""The accuracy benchmarks, at sizes small enough for every commit."""

import json

import pytest

from benchmarks import chargers, cleaning
from benchmarks.simbench import Profiles


@pytest.fixture
def profiles(outside_data):
    return Profiles.read(outside_data / "simbench" / "profiles.csv")


def test_gap_filling_beats_the_spline_and_the_line(profiles, tmp_path):
    errors = cleaning.gap_errors(profiles, tmp_path).set_index("gap")
    assert errors.ours_to_cubic["2 h":"7 h"].max() <= 0.45
    assert errors.ours_to_linear["2 h":"7 h"].max() <= 0.8
    assert errors.ours_to_linear[:"1.5 h"].max() <= 1.05


def test_validation_catches_faults_and_nothing_else(profiles):
    rates = cleaning.validation_rates(profiles)
    assert rates["untouched values changed"] < 0.001
    assert min(rates["hundredfold spikes caught"], rates["sentinels caught"]) >= 0.99
    assert (rates["drops to zero kept"], rates["negative fills"]) == (1, 0)


def test_charger_cases_on_held_out_loads(outside_data):
    loads = (outside_data / "simbench" / "profiles.csv", outside_data / "small_loads" / "kw.csv.gz")
    table = chargers.by_kind(chargers.screen_fleet(*loads, "held-out", count=200)).set_index(["truth", "kind"])
    assert table.case["misuse", "all"] >= 0.93
    assert table.case["misuse"].min() >= 0.75
    assert table.case["misuse", "all always-on loads"] >= 0.97
    assert table.case["honest", "all"] < 0.01
    assert table.energy_found["misuse", "all"] == pytest.approx(1, abs=0.2)


def test_evaluate_reports_every_test_on_the_demo(demo, cli):
    code, out, err = cli("evaluate", "--site", demo.root, "--days", 5, "--format", "json")
    assert (code, "synthetic" in err) == (0, True)
    tests = {row["test"] for row in json.loads(out)}
    assert tests == {"imputation", "faults", "baselines", "response", "plans", "chargers"}


def test_evaluate_says_what_it_lacks_on_real_buildings(cambridge, cli):
    code, out, _ = cli("evaluate", "--site", cambridge[0].root)
    assert code == 0
    assert all(text in out for text in ("10_in_10", "7 h", "dr_events.csv", "inspections.csv"))
