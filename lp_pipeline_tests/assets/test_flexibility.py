"""Flexible kW and plans, on a site whose loads are simple enough to work out by hand."""

import html
import io
import json
import re
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline.demo.exports import write_wide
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


def test_only_load_at_the_peak_and_above_the_safety_load_is_firm(tmp_path):
    root = write_site(tmp_path, customers=CUSTOMERS.assign(safety_kw=[170, 100, 5, 250, 100, 30]))
    firm_kw = last_night(root, "firm_kw")
    assert firm_kw["shift"].batch == pytest.approx(0.95 * 50, abs=0.01)
    assert list(firm_kw.rest[["night", "office", "plant"]]) == pytest.approx([0, 0.95 * 30, 0.95 * 50], abs=0.01)


def test_a_generator_offers_no_load_that_it_does_not_draw(tmp_path, cli):
    loads = {"farm": week(2, -900, 9, 17, True), "roof": week(300, -500, 9, 17, True)}
    customers = {"customer_id": list(loads), "category": "industrial"}
    root = write_site(tmp_path, loads, 'peak_hours = ["17:00-19:00"]', customers)
    kw = last_night(root, "kw")
    assert list(kw.avoid) == pytest.approx([2, 300], abs=0.01)
    assert list(kw["shift"]) == [0, 0]
    calls, _ = planned(cli, build(root, days=[LAST]), "--kw", 1000)
    assert calls.kw.sum() < 302


def test_curtail_doubts_a_grid_that_is_smaller_than_its_businesses(tmp_path, cli):
    write_wide(write_site(tmp_path) / "inbox" / "system_load.csv", ["grid"] * len(DATES), DATES, week(3, 2, 12, 14))
    assert "Check the unit of system_load.csv" in planned(cli, build(tmp_path, days=[LAST]), "--kw", 100)[1]


def test_peak_hours_replace_the_systems_peak(tmp_path):
    kw = last_night(write_site(tmp_path, settings='peak_hours = ["02:00-04:00"]'), "kw")
    assert list(kw.avoid) == pytest.approx([0, 50, 150, 0, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("added_kw", "moves_the_peak"),
    [(week(0, -400, 11, 15, True), True), (week(500, 20_000, 1, 4), True), (week(0, 0.02, 12, 13), False)],
    ids=["exporter", "giant", "20 W"],
)
def test_one_more_customer_changes_nobody_elses_level(site, tmp_path, added_kw, moves_the_peak):
    customers = pd.concat([CUSTOMERS, pd.DataFrame({"customer_id": ["added"], "category": "commercial"})])
    root = write_site(tmp_path, LOADS | {"added": added_kw}, customers=customers)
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


def test_a_protected_business_has_no_firm_kw_and_is_never_called(tmp_path, cli):
    protected = CUSTOMERS.assign(protected=["no", None, "", "是", "0", "false"])
    site = build(write_site(tmp_path, customers=protected), days=[LAST])
    office = sql(site, "FROM flexibility WHERE customer_id = 'office' AND potential = 'avoid'").iloc[0]
    assert (office.kw, office.firm_kw, office.left_out) == (pytest.approx(240, abs=0.01), 0, "protected")
    west = sql(site, "FROM flexibility_totals WHERE region = 'west' AND potential = 'avoid'").iloc[0]
    assert west.firm_kw == pytest.approx(0.95 * 120, abs=0.01)
    assert set(planned(cli, site, "--kw", 9000)[0].customer_id) == {"batch", "hotel", "plant", "shop"}


def test_protection_and_safety_loads_count_before_the_next_night(site, tmp_path, cli):
    root = shutil.copytree(site.root, tmp_path / "site")
    changed = CUSTOMERS.assign(protected=CUSTOMERS.customer_id == "office", safety_kw=[120, 100, 5, 40, 100, 30])
    write_reference(root, customers=changed)
    assert "customers.csv has changes that are not taken in" in cli("curtail", "--site", root, "--kw", 200)[2]
    calls, _ = planned(cli, build(root, days=[LAST]), "--kw", 200)
    assert dict(zip(calls.customer_id, calls.kw, strict=True)) == pytest.approx({"plant": 114, "batch": 95}, abs=0.01)


def test_a_business_that_has_gone_silent_is_not_counted_on(tmp_path):
    dates = days_from(DATES[0], 12)
    load_kw = np.stack([LOADS[name][np.arange(12) % 7] for name in LOADS])
    load_kw[list(LOADS).index("shop"), 5:] = np.nan
    write_settings(tmp_path, dates[0], "[checks]\nmin_completeness = 0.5")
    write_load(tmp_path, list(LOADS), dates, load_kw)
    rows = build(tmp_path, ["flexibility"], dates[-1:]).store.frame("flexibility", dates[-1:])
    left_out = rows[rows.left_out.notna()]
    assert set(zip(left_out.customer_id, left_out.left_out, left_out.firm_kw, strict=True)) == {("shop", "silent", 0)}


def test_the_report_leads_with_firm_kw_and_shows_the_commands_plan(site, cli):
    page = html.unescape((site.reports / f"{LAST}.html").read_text())
    assert "Firm at the peak, 12:00-14:00: shift 190 kW, rest 158 kW, avoid 602 kW." in page.split("</li>")[0]
    charts = {title: json.loads(data) for title, data in re.findall(r"aria-label=\"(.*?)\" data-chart='(.*?)'>", page)}
    avoid_points = charts["Firm kW against businesses called"]["series"][2]["values"]
    assert avoid_points[:3] == [[0, 0], [1, 228], [2, 418]]
    before, after, *_ = charts["The grid's curve before and after a cut of 46.0 kW"]["series"]
    assert max(before["values"]) - max(after["values"]) >= 46

    sheets = pd.read_excel(site.reports / f"{LAST}.xlsx", sheet_name=None, engine="openpyxl")
    listed = sheets["Curtailment"][["Customer", "Measure", "Counted on (kW)"]]
    assert listed.to_numpy().tolist() == planned(cli, site, "--kw", 46)[0].to_numpy().tolist()
    assert list(sheets["Flexible load"]["Avoid (kW)"]) == pytest.approx([240, 200, 120, 50, 24, 0], abs=0.01)
    assert "Avoid: 240 kW, of which 228 are firm. Rank 1 of 6" in cli("explain", "office", "--site", site.root)[1]


def test_a_day_built_without_the_tables_says_how_to_add_them(site, tmp_path, cli):
    root = shutil.copytree(site.root, tmp_path / "site")
    for table in ("flexibility", "flexibility_totals"):
        shutil.rmtree(root / "store" / "tables" / table)
    remedy = f"lp-pipeline run --day {LAST} --force"
    code, out, err = cli("curtail", "--site", root, "--kw", 5)
    assert (code, out, remedy in err) == (1, "", True)
    assert cli("report", "--site", root)[0] == 0
    assert remedy in (root / "reports" / f"{LAST}.html").read_text()
