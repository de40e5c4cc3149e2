"""A store of the first release takes a correction to an old day, which keeps its master data and settings."""

import shutil
import tarfile
from pathlib import Path

import pytest

from benchmarks.sites import build, write_load
from lp_pipeline.orchestration.planner import Planner, all_tables
from lp_pipeline.site import Site
from lp_pipeline.site.history.recovery import with_history
from lp_pipeline_tests.support.kills import killed_after
from lp_pipeline_tests.support.town import day

DATA = Path(__file__).parent / "data"


def unpacked(name, folder):
    with tarfile.open(DATA / name) as archive:
        archive.extractall(folder, filter="data")
    return folder / "site"


def rows(root, table, number):
    found = Site.open(root).store.frame(table, [day(number)])
    return found.set_index(found.columns[1])


def correct_one_slot(root, meter_id, number):
    kw = rows(root, "raw_readings", number).kw[meter_id].copy()
    kw[40] += 1
    write_load(root, [meter_id], [day(number)], kw[None], "correction.csv")


def test_days_from_before_a_change_get_their_master_data_back_from_their_tables(tmp_path, cli):
    root = unpacked("changed_site.tar.xz", tmp_path)
    before = {table: rows(root, table, 2) for table in ("raw_readings", "behavior_labels")}
    correct_one_slot(root, "m3", 2)
    shutil.copy(root / "next_night" / f"{day(4)}.csv", root / "inbox" / "readings")
    code, _, err = cli("run", "--site", root)
    assert (code, "apply from" in err) == (0, False), err

    raw_kw = rows(root, "raw_readings", 2).kw
    assert [name for name, kw in raw_kw.items() if (kw != before["raw_readings"].kw[name]).any()] == ["m3"]
    labels = rows(root, "behavior_labels", 2)
    assert labels.category.equals(before["behavior_labels"].category)
    mill = Site.open(root).on(day(2)).references.customers.loc["mill"]
    assert (mill.contract_kw, mill.annual_output) == (500, pytest.approx(100))
    assert [rows(root, "allocation_shares", number).fee.sum() for number in (2, 3, 4)] == [100, 500, 500]
    assert set(rows(root, "allocation_shares", 4).index) == {"foundry", "bakery", "mill", "cafe", "buyer"}
    assert rows(root, "raw_readings", 4).kw["m1"].min() >= 5 * 80


def test_a_change_that_comes_with_the_new_release_leaves_the_old_days_too(tmp_path):
    root = unpacked("site.tar.xz", tmp_path)
    before = rows(root, "behavior_labels", 11)
    customers = root / "inbox" / "customers.csv"
    customers.write_text(customers.read_text().replace("residential", "commercial"))
    with (root / "settings.toml").open("a") as file:
        file.write("[allocation]\npool = 5\n")
    correct_one_slot(root, "B0002", 11)
    build(root, ["allocation_shares"], [day(11)])
    after = rows(root, "behavior_labels", 11)
    assert after.energy_kwh["B0002"] > before.energy_kwh["B0002"]
    assert after.category.equals(before.category)  # with B0014, which that release took for a business
    assert rows(root, "allocation_shares", 11).fee.sum() == 1_000_000


@pytest.mark.parametrize("writes", [0, 5, 12])
def test_giving_it_a_history_survives_a_kill_and_makes_nothing_stale(tmp_path, writes):
    root = unpacked("changed_site.tar.xz", tmp_path / "killed")
    assert killed_after(writes, root, lambda: with_history(Site.open(root)))
    site = build(root, [])
    assert site.history == build(unpacked("changed_site.tar.xz", tmp_path / "whole"), []).history
    planner = Planner(site)
    assert planner.plan(all_tables(planner.days)) == []


def test_damaged_deliveries_do_not_stop_it_from_being_given_a_history(tmp_path):
    root = unpacked("changed_site.tar.xz", tmp_path)
    before = rows(root, "raw_readings", 2).kw["m1"]
    for part in Site.open(root).readings.parts(day(2)):
        part.path.write_text("x")
    correct_one_slot(root, "m3", 2)
    build(root, ["raw_readings"])
    assert (rows(root, "raw_readings", 2).kw["m1"] == before).all()
