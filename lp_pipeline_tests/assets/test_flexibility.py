"""Flexible kW and plans, on a site whose loads are simple enough to work out by hand."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline_tests.support.tables import assert_same_tables, contents, sql

DATES = days_from(date(2025, 7, 7), 8)
LAST = DATES[-1]
IS_WORKDAY = np.array([day.weekday() < 5 for day in DATES])
HOURS = np.arange(96) / 4
SHORT_WINDOWS = "[portrait]\nwindow_days = 7\nlevel_hold_days = 2\nmin_workdays = 4\n"


def between(start, end):
    return (start <= HOURS) & (end > HOURS)


def week(base_kw, extra_kw, start, end, works_every_day=False):
    """With a ripple too small to matter, so that no reading looks stuck."""
    is_open = IS_WORKDAY | works_every_day
    return base_kw + extra_kw * is_open[:, None] * between(start, end) + 0.002 * (np.arange(96) % 2)


LOADS = {
    "batch": week(20, 200, 12, 14),
    "hotel": week(150, 0, 0, 24, works_every_day=True),
    "night": week(5, 150, 0, 6),
    "office": week(40, 240, 8, 18),
    "plant": week(100, 120, 8, 18),
    "shop": week(30, 24, 9, 21, works_every_day=True),
}
CUSTOMERS = pd.DataFrame(
    {
        "customer_id": list(LOADS),
        "category": "industrial",
        "region": ["east", "east", "west", "west", "west", None],
        "safety_kw": [20, 100, 5, 40, 100, 30],
    }
)


def write_site(root, loads=LOADS, settings="", customers=CUSTOMERS, days=slice(None)):
    write_settings(root, DATES[0], SHORT_WINDOWS + settings)
    write_reference(root, customers=customers)
    dates = DATES[days]
    write_load(root, list(loads), dates, np.stack(list(loads.values()))[:, days], f"{dates[-1]}.csv")
    return root


def last_night(root, column):
    rows = build(root, ["flexibility_totals"], [LAST]).store.frame("flexibility", [LAST])
    return rows.pivot(index="customer_id", columns="potential", values=column)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return build(write_site(tmp_path_factory.mktemp("flexible")), days=[LAST])


def test_kw_ranks_and_levels(site):
    kw = last_night(site.root, "kw")
    assert list(kw["shift"]) == pytest.approx([200, 0, 0, 0, 0, 0], abs=0.01)
    assert list(kw.rest) == pytest.approx([200 / 12, 0, 37.5, 100, 50, 0], abs=0.01)
    assert list(kw.avoid) == pytest.approx([200, 50, 0, 240, 120, 24], abs=0.01)
    assert list(last_night(site.root, "rank").avoid) == [2, 4, 6, 1, 3, 5]
    assert list(last_night(site.root, "level").avoid) == ["high", "medium", "low", "high", "high", "medium"]


def test_totals_by_region(site):
    totals = sql(site, "FROM flexibility_totals WHERE potential = 'avoid' ORDER BY region NULLS LAST")
    assert list(totals.region.fillna("all")) == ["east", "west", "all"]
    assert list(totals.customers) == [2, 3, 6]
    assert list(totals.kw) == pytest.approx([250, 360, 634], abs=0.02)
    assert list(totals.firm_kw) == pytest.approx(list(0.95 * totals.kw))
    assert list(totals.peak_hours[0]) == ["12:00-14:00"]


def test_peak_hours_replace_the_systems_peak(tmp_path):
    kw = last_night(write_site(tmp_path, settings='peak_hours = ["02:00-04:00"]'), "kw")
    assert list(kw.avoid) == pytest.approx([0, 50, 150, 0, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("added_kw", "moves_the_peak"),
    [(week(0, -400, 11, 15, True), True), (week(500, 20_000, 1, 4), True), (week(0, 0.02, 12, 13), False)],
    ids=["exporter", "giant", "20 W"],
)
def test_one_more_customer_changes_nobody_elses_level(site, tmp_path, added_kw, moves_the_peak):
    root = write_site(tmp_path, LOADS | {"added": added_kw})
    assert last_night(root, "level").drop("added").equals(last_night(site.root, "level"))
    assert np.allclose(last_night(root, "kw").drop("added"), last_night(site.root, "kw")) != moves_the_peak


def test_a_backfill_equals_the_nightly_runs_and_holds_a_level(tmp_path):
    shop_kw = week(30, 10.2, 9, 21, works_every_day=True)
    shop_kw[-1] -= 4 * between(9, 21)
    loads = LOADS | {"shop": shop_kw}
    for number in range(len(DATES)):
        build(write_site(tmp_path / "nightly", loads, days=slice(number, number + 1)), ["flexibility_totals"])
    backfill = write_site(tmp_path / "backfill", loads)
    assert last_night(backfill, "kw").avoid.shop == pytest.approx(9.4, abs=0.01)
    assert last_night(backfill, "level").avoid.shop == "medium"
    one_day = contents(backfill)
    nightly = contents(tmp_path / "nightly")
    assert_same_tables(one_day, {partition: nightly[partition] for partition in one_day})


def planned(cli, site, *arguments):
    code, out, err = cli("curtail", "--site", site.root, *arguments)
    assert code == 0, err
    return pd.read_csv(io.StringIO(out)), err


def test_curtail_lists_the_fewest_calls(site, cli):
    calls, err = planned(cli, site, "--kw", 400)
    assert list(calls) == ["customer_id", "measure", "kw"]
    assert list(calls.customer_id) == ["office", "batch"]
    assert list(calls.kw) == pytest.approx([228, 190], abs=0.01)
    assert "firmly cuts 400.0 kW" in err
    assert "Shortfall" not in err


def test_curtail_in_a_region_gives_the_shortfall(site, cli):
    calls, err = planned(cli, site, "--kw", 400, "--region", "west", "--details")
    assert list(calls.region) == ["west", "west"]
    assert "Shortfall: 58.0 kW" in err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--kw", "0"], 2, "number of kW"),
        (["--kw", "nan"], 2, "number of kW"),
        (["--kw", "5", "--region", "north"], 1, "east, west"),
        (["--kw", "5", "--day", "2025-07-08"], 1, "2025-07-08"),
    ],
)
def test_curtail_refuses_what_it_cannot_plan(site, cli, arguments, status, words):
    code, out, err = cli("curtail", "--site", site.root, *arguments)
    assert (code, out) == (status, "")
    assert words in err
