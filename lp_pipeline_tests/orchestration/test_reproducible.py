"""However the readings arrive, and whatever is rebuilt, the tables come out the same."""

import shutil

import duckdb

from benchmarks.sites import build, write_load, write_reference
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.days import days_from
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.run import bring_up_to_date
from lp_pipeline.orchestration.settled import is_settled
from lp_pipeline.site import Site
from lp_pipeline_tests.support.processes import run_program
from lp_pipeline_tests.support.tables import assert_same_tables, contents, file_times, sql


def test_night_by_night_equals_the_backfill(built_province, tmp_path):
    province, backfilled = built_province
    province.write(tmp_path, numbers=[])
    for number, day in enumerate(province.dates):
        province.deliver(tmp_path, number)
        # Events are announced late, so that each one makes the days before it stale.
        province.announce(tmp_path, days_from(day, 2)[-1])
        build(tmp_path)
    assert_same_tables(contents(tmp_path), contents(backfilled))
    # No meter here fails by the day. The tests of the findings compare nights with a backfill on some that do.
    assert [table for table in STAGES if sql(backfilled, f"FROM {table} LIMIT 1").empty] == ["meter_repairs"]


def test_a_forced_rerun_changes_nothing(province_copy):
    province, root = province_copy
    before = contents(root)
    outcome = bring_up_to_date(Site.open(root), (province.dates[27], province.dates[31]), force=True)
    assert len(outcome.built) == 5 * len(STAGES)
    assert_same_tables(contents(root), before)


def test_a_day_uses_nothing_later_and_builds_only_what_it_needs(built_province, tmp_path):
    province, backfilled = built_province
    day = province.dates[29]
    outcome = bring_up_to_date(Site.open(province.write(tmp_path, range(30))), (day, day))
    assert outcome.problems == []
    assert [other for table, other in outcome.built if table == "topsis_scores"] == [day]
    alone = contents(tmp_path)
    everything = contents(backfilled)
    assert_same_tables(alone, {partition: everything[partition] for partition in alone})
    assert {(table, day) for table in STAGES} <= alone.keys()


def test_a_correction_rebuilds_only_what_depends_on_it(province_copy, tmp_path):
    province, root = province_copy
    fresh = province.write(tmp_path / "fresh")
    for site in (root, fresh):
        province.deliver(site, 5, slice(30, 31), scale=1.5, name="correction.csv")
    built = bring_up_to_date(Site.open(root)).built
    assert [day for table, day in built if table == "raw_readings"] == [province.dates[5]]
    assert min(day for _, day in built) == province.dates[5]
    assert max(day for table, day in built if table == "clean_curves") == province.dates[19]
    assert ("allocation_shares", province.dates[32]) in built
    assert_same_tables(contents(root), contents(build(fresh).root))


def test_with_nothing_new_nothing_is_rewritten(built_province):
    _, root = built_province
    before = file_times(root)
    outcome = bring_up_to_date(Site.open(root))
    assert (outcome.built, outcome.taken_in, file_times(root)) == ([], [], before)


def test_a_settled_store_still_notices_a_lost_partition(province_copy):
    province, root = province_copy
    site = Site.open(root)
    assert is_settled(Planner(site))
    site.store.partition("topsis_scores", province.dates[20]).unlink()
    assert bring_up_to_date(site).built == [("topsis_scores", province.dates[20])]


def test_settings_and_customers_rewrite_history_only_when_forced(province_copy, cli):
    province, root = province_copy
    province.write(root, [], "[allocation]\npool = 50\n[portrait]\nwindow_days = 14")
    write_reference(root, customers=province.customers.assign(contract_kw=5))
    assert "--force" in cli("run", "--site", root)[2]
    pools = "SELECT sum(fee) AS pool FROM allocation_shares GROUP BY day ORDER BY day"
    assert set(sql(root, pools).pool) == {1_000_000}
    assert cli("run", "--site", root, "--day", province.dates[-1], "--force")[0] == 0
    assert list(sql(root, pools).pool[-2:]) == [1_000_000, 50]


def test_a_withdrawn_file_leaves_no_trace_and_can_be_put_back(province_copy, cli):
    province, root = province_copy
    before = contents(root)
    province.deliver(root, 38, scale=1000, name="wrong.csv")
    wrong = contents(build(root).root)
    assert not wrong["raw_readings", province.dates[38]].equals(before["raw_readings", province.dates[38]])
    assert cli("withdraw", "wrong.csv", "--site", root)[0] == 0
    assert_same_tables(contents(build(root).root), before)
    assert "withdrawn" in cli("status", "--site", root)[1]
    cli("withdraw", root / "inbox/readings/wrong.csv", "--site", root, "--undo")
    assert_same_tables(contents(build(root).root), wrong)
    cli("withdraw", f"{province.dates[39]}.csv", "--site", root)
    assert max(day for _, day in contents(build(root).root)) == province.dates[38]


def test_an_open_warehouse_a_move_and_a_lost_catalog_do_no_harm(province_copy, tmp_path, cli):
    province, root = province_copy
    count = "SELECT count(DISTINCT day) FROM allocation_shares"
    assert cli("run", "--site", root)[0] == 0
    with duckdb.connect(root / "store" / "warehouse.duckdb") as analyst:
        province.deliver(root, 39, slice(1), scale=2, name="late.csv")
        assert run_program("run", "--site", root).returncode == 0
        assert analyst.sql(count).fetchall() == [(40,)]
    moved = shutil.move(root, tmp_path / "省 电力 [it's here]")
    for _ in range(2):
        assert "up to date" in cli("run", "--site", moved)[2]
        with duckdb.connect(moved / "store" / "warehouse.duckdb", read_only=True) as analyst:
            assert analyst.sql(count).fetchall() == [(40,)]
        (moved / "store" / "warehouse.duckdb").unlink()
    assert cli("query", count, "--site", moved, "--format", "csv")[1].endswith("40\n")


def test_retention_deletes_old_curves_and_keeps_open_days_rebuildable(province_copy, cli):
    province, root = province_copy
    # A bill reads 44 days back, so the site needs more days before any can go.
    later = days_from(province.dates[-1], 9)[1:]
    write_load(root, province.ids, later, province.load_kw[:, 26:34], "later.csv")
    before = contents(build(root).root)
    province.write(root, [], "[operations]\nkeep_days = 3")
    assert cli("run", "--site", root)[0] == 0
    assert Site.open(root).store.days("raw_readings")[0] == province.dates[1]
    assert cli("run", "--site", root, "--force")[0] == 0
    after = contents(root)
    assert_same_tables(after, {partition: before[partition] for partition in after})
    assert Site.open(root).store.days("allocation_shares") == [*province.dates, *later]
    assert "closed" in cli("status", "--site", root)[1]
