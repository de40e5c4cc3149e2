"""Retention counts from real days, and can be taken back."""

import shutil

import pytest

from benchmarks.sites import write_load
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration import planner, retention
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline_tests.support.tables import assert_same_tables, contents
from lp_pipeline_tests.support.town import METER_IDS, Town, day, reading_kw

TABLES = [
    "raw_readings",
    "meter_weeks",
    "meter_repairs",
    "clean_curves",
    "system_load",
    "customer_curves",
    "typical_days",
]
WINDOW = "[portrait]\nwindow_days = 3\nmin_workdays = 1\n"
# Far apart, so that few days reach past all that a day reads.
NUMBERS = [1, 2, 3, *range(9, 58, 7)]
LAST = NUMBERS[-1]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("retention"), NUMBERS, settings=WINDOW).build(TABLES).root


@pytest.fixture
def town(built, tmp_path, monkeypatch):
    """Only its curves are built, so the other tables are made not to count."""
    monkeypatch.setattr(retention, "all_tables", lambda days: [(table, each) for each in days for table in TABLES])
    monkeypatch.setattr(retention, "STAGES", {table: STAGES[table] for table in planner.STAGES if table in TABLES})
    root = shutil.copytree(built, tmp_path / "site")
    return Town(root, customers="", meters="", settings=WINDOW)


def run(town, keep_days, settings=WINDOW):
    town.set(settings + (f"[operations]\nkeep_days = {keep_days}" if keep_days else ""))
    town.build(TABLES)
    retention.apply_retention(Planner(town.site))
    return town.site.ledger.closed_before


@pytest.mark.parametrize("meter_ids", [["m2"], METER_IDS], ids=["one row", "a whole file"])
def test_a_mistyped_year_deletes_nothing(town, meter_ids):
    write_load(town.root, meter_ids, [day(LAST + 365)], reading_kw("m2", 1)[None].repeat(len(meter_ids), 0), "typo.csv")
    assert run(town, 100) == day(LAST - 99)
    assert list(town.stamps()) == [*NUMBERS, LAST + 365]


def test_closed_days_reopen_from_the_inbox_as_they_were(town):
    before = contents(town.root)
    assert run(town, 1) == day(LAST)
    assert min(town.stamps()) > 30
    assert run(town, None) is None
    assert_same_tables(contents(town.root), before)
    town.deliver(1, ["m2"], scale=2, name="late.csv")
    assert town.build(TABLES).scale("m2", 1) == 2


def test_a_longer_limit_brings_back_the_curves_that_reopened_days_read(town):
    before = contents(town.root)
    run(town, 1)
    assert run(town, 30) == day(LAST - 29)
    after = contents(town.root)
    assert ("raw_readings", day(16)) in after
    assert_same_tables(after, {partition: before[partition] for partition in after})


def test_days_whose_files_are_gone_stay_closed(town):
    before = contents(town.root)
    run(town, 1)
    (town.inbox / "readings" / f"{day(2)}.csv").unlink()
    assert day(2) < run(town, None) < day(LAST)
    after = contents(town.root)
    assert_same_tables(after, {partition: before[partition] for partition in after})
    assert town.site.store.days("system_load") == list(map(day, NUMBERS))


def test_weekly_summaries_outlive_the_curves_only_while_they_are_read(town, tmp_path):
    run(town, 1)
    assert min(town.stamps("meter_repairs")) > 30
    assert list(town.stamps("meter_weeks")) == NUMBERS

    settings = f"{WINDOW}[cleaning]\nmemory_weeks = 4\n"
    forgetful = Town(tmp_path / "forgetful", [1, 2, 3, 7, *range(14, 43, 7)], settings=settings).build(TABLES)
    before = contents(forgetful.root)
    run(forgetful, 1, settings)
    assert min(forgetful.stamps("meter_weeks")) == 14
    assert run(forgetful, 15, settings) == day(28)
    assert 7 in forgetful.stamps("meter_weeks")
    after = contents(forgetful.root)
    assert_same_tables(after, {partition: before[partition] for partition in after})
