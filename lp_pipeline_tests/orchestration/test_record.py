"""What Dagster is told about each day."""

import logging
import re
from dataclasses import replace
from datetime import datetime, timedelta

import dagster as dg
import numpy as np
import pytest

from benchmarks.sites import build, write_load, write_settings
from lp_pipeline import build_definitions
from lp_pipeline.assets import checks
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import Build
from lp_pipeline.days import ONE_DAY, today_in
from lp_pipeline.errors import UserError
from lp_pipeline.orchestration.instance import dagster_home
from lp_pipeline.orchestration.lineage import night_deadline
from lp_pipeline.orchestration.run import update_record
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline.store.provenance import Provenance
from lp_pipeline_tests.support.dagster_ui import materialize, partition_states, run_job, serving_ui
from lp_pipeline_tests.support.processes import wait_for
from lp_pipeline_tests.support.sites import MONDAY, ROOT, SmallProvince
from lp_pipeline_tests.support.tables import file_times

TWO_SITES = """
import dagster as dg
from lp_pipeline import build_definitions

defs = dg.Definitions.merge(build_definitions({north!r}, "north"), build_definitions({south!r}, "south"))
"""


@pytest.fixture
def instance(tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    with dg.DagsterInstance.from_config(str(dagster_home(None))) as opened:
        yield opened


def newest(instance, *key):
    return instance.get_latest_materialization_event(dg.AssetKey(key)).asset_materialization


def completeness_by_day(instance):
    """As the check's bar of days is drawn: a result counts only if it is of the day's newest materialization."""
    key = dg.AssetCheckKey(dg.AssetKey("clean_curves"), "completeness")
    days = dg.DailyPartitionsDefinition(start_date=str(MONDAY), timezone="Asia/Shanghai")
    state = instance.event_log_storage.get_asset_check_state([(key, days)])[key]
    return {day: result.value for result, subset in state.subsets.items() for day in subset.value.get_partition_keys()}


def test_doubled_readings_make_all_that_they_reach_stale(tmp_path, cli, monkeypatch):
    province = SmallProvince(3)
    before, doubled, after = province.dates
    root = province.write(tmp_path / "site")
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("LP_SITE", str(root))
    with serving_ui(tmp_path / "home", "from lp_pipeline.definitions import defs") as port:
        cli("run")
        province.deliver(root, 1, scale=2, name="doubled.csv")
        assert materialize(port, ["raw_readings"], doubled, doubled) == "SUCCESS"
        shown = partition_states(port, province.dates, ["raw_readings", "clean_curves", "allocation_shares"])
        assert {partition for partition, state in shown.items() if state == "STALE"} == {
            (table, day) for table in ("clean_curves", "allocation_shares") for day in (doubled, after)
        }
        assert f"{doubled} to {after}       2   stale" in cli("status")[1]
        cli("run")
        assert set(partition_states(port, [before, doubled, after]).values()) == {"FRESH"}


def test_a_newer_stage_waits_for_materialize(tmp_path, instance, cli, monkeypatch):
    root = SmallProvince(1).write(tmp_path / "site")
    cli("run", "--site", root)
    old = STAGES["system_load"]

    def doubled(build):
        rows = old.make(build)
        return rows.assign(kw=[2 * np.asarray(kw) for kw in rows.kw])

    monkeypatch.setitem(STAGES, "system_load", replace(old, make=doubled, code_version="9"))
    store = Site.open(root).store
    old_kw = store.frame("system_load", [MONDAY]).kw[0]
    old_version = newest(instance, "system_load").tags["dagster/data_version"]

    assert "up to date" in cli("run", "--site", root)[2]
    assert "older version of system_load" in cli("status", "--site", root)[1]
    assert newest(instance, "system_load").tags["dagster/code_version"] == old.code_version

    run_job(root, instance, ["system_load"], MONDAY)
    np.testing.assert_array_equal(store.frame("system_load", [MONDAY]).kw[0], 2 * old_kw)
    assert newest(instance, "system_load").tags["dagster/code_version"] == "9"
    assert newest(instance, "system_load").tags["dagster/data_version"] != old_version
    assert "older version" not in cli("status", "--site", root)[1]


@pytest.mark.parametrize(
    ("options", "state"),
    [
        ({}, "already up to date"),
        ({"run_config": {"ops": {"tables": {"config": {"force": True}}}}}, "built"),
        ({"tags": {"lp/force": "true"}}, "built"),
    ],
    ids=["plain", "config", "tag"],
)
def test_force_rebuilds_and_the_same_rows_keep_their_version(tmp_path, instance, options, state):
    root = SmallProvince(1).write(tmp_path / "site")
    run_job(root, instance, ["clean_curves"], MONDAY)
    first = newest(instance, "clean_curves")
    path = Site.open(root).store.partition("clean_curves", MONDAY)
    written = file_times(root)[path]
    run_job(root, instance, ["clean_curves"], MONDAY, **options)
    second = newest(instance, "clean_curves")
    assert second.metadata["state"].value == state
    assert (file_times(root)[path] != written) == (state == "built")
    assert second.tags["dagster/data_version"] == first.tags["dagster/data_version"]


def test_missing_and_withdrawn_days_are_not_materialized(tmp_path, instance, cli):
    province = SmallProvince(3)
    first, missing, last = map(str, province.dates)
    root = province.write(tmp_path / "site", [0, 2])
    cli("run", "--site", root)
    run_job(root, instance, STAGES, missing)
    assert all(instance.get_materialized_partitions(dg.AssetKey(table)) == {first, last} for table in STAGES)
    assert completeness_by_day(instance) == {first: "SUCCEEDED", missing: "FAILED", last: "SUCCEEDED"}
    cli("withdraw", f"{last}.csv", "--site", root)
    assert all(instance.get_materialized_partitions(dg.AssetKey(table)) == {first} for table in STAGES)
    assert completeness_by_day(instance) == {first: "SUCCEEDED"}


def test_a_held_days_check_fails_until_the_day_is_accepted(tmp_path, instance):
    province = SmallProvince(2)
    whole, half = map(str, province.dates)
    root = province.write(tmp_path / "site", [0])
    province.deliver(root, 1, slice(None, None, 2))
    run_job(root, instance, ["clean_curves"], half)
    assert completeness_by_day(instance)[half] == "FAILED"
    write_settings(root, MONDAY, f"[checks]\naccept_incomplete_days = [{half}]")
    run_job(root, instance, ["clean_curves"], whole)
    assert completeness_by_day(instance) == {whole: "SUCCEEDED", half: "SUCCEEDED"}


def test_commands_can_change_a_checks_result_again_and_again(tmp_path, instance):
    province = SmallProvince(2)
    half = str(province.dates[1])
    root = province.write(tmp_path / "site", [0])
    province.deliver(root, 1, slice(None, None, 2))
    build(root, ["clean_curves"])
    for accepted, result in (("", "FAILED"), (half, "SUCCEEDED"), ("", "FAILED")):
        write_settings(root, MONDAY, f"[checks]\naccept_incomplete_days = [{accepted}]")
        update_record(build(root, ["raw_readings"]), Progress())
        assert completeness_by_day(instance)[half] == result


def test_materialize_warns_again_of_a_held_day_and_a_refused_file(tmp_path, instance):
    province = SmallProvince(2)
    root = province.write(tmp_path / "site", [0])
    province.deliver(root, 1, slice(None, None, 2))
    (root / "inbox/readings/bad.csv").write_text("meter_id,timestamp,value\na,2025-07-07 00:00,1\n")
    build(root, ["clean_curves"])
    result = run_job(root, instance, ["allocation_shares"], province.dates[1])
    warnings = [entry.user_message for entry in instance.all_logs(result.run_id) if entry.level == logging.WARNING]
    assert "50% of the recent median" in warnings[0]
    assert warnings[-1].startswith("Refused readings/bad.csv")


def test_a_check_can_be_run_alone(tmp_path, instance):
    root = build(SmallProvince(1).write(tmp_path / "site"), ["clean_curves"]).root
    check = dg.AssetCheckKey(dg.AssetKey("clean_curves"), "unique_keys")
    job = build_definitions(root).resolve_implicit_global_asset_job_def()
    alone = job.get_subset(asset_selection=set(), asset_check_selection={check})
    result = alone.execute_in_process(instance=instance, partition_key=str(MONDAY))
    assert {found.asset_check_key: found.passed for found in result.get_asset_check_evaluations()}[check]
    (shown,) = instance.event_log_storage.get_asset_check_partition_info([check])
    assert shown.partition_key == str(MONDAY)


def test_each_check_is_evaluated_once(tmp_path, instance, monkeypatch):
    ran = []
    run = checks.Check.run
    monkeypatch.setattr(checks.Check, "run", lambda check, subject: ran.append(check.name) or run(check, subject))
    run_job(SmallProvince(1).write(tmp_path / "site"), instance, ["clean_curves"], MONDAY)
    assert ran == ["completeness", "share_imputed", "unique_keys"]


def test_a_stage_cannot_read_a_file_that_its_lineage_omits(tmp_path):
    site = Site.open(SmallProvince(1).write(tmp_path))
    assert site.references.meters.num_rows == 0  # what is already loaded is guarded too
    references = Build(site, MONDAY, Provenance(), map, files=["customers"]).references
    assert references.customers.empty
    for read in (lambda: references.meters, lambda: references.events, lambda: references.is_workday(MONDAY)):
        with pytest.raises(LookupError, match="without declaring"):
            read()


def test_only_yesterdays_report_counts_as_last_night(tmp_path, instance, cli):
    yesterday = today_in("Asia/Shanghai") - ONE_DAY
    write_settings(tmp_path, yesterday - ONE_DAY)
    for day in (yesterday - ONE_DAY, yesterday):
        assert not instance.has_asset_key(dg.AssetKey("last_night"))
        write_load(tmp_path, ["a", "b"], [day], np.random.default_rng(0).uniform(5, 9, (2, 1, 96)), f"{day}.csv")
        cli("run", "--site", tmp_path)
    assert newest(instance, "last_night").metadata["day"].value == str(yesterday)


@pytest.mark.parametrize(("starts", "due", "hours"), [("04:00", "0 7 * * *", 7), ("22:30", "30 1 * * *", 23)])
def test_a_night_is_late_some_hours_after_it_starts(tmp_path, starts, due, hours):
    write_settings(tmp_path, MONDAY, f'timezone = "Europe/London"\n[operations]\nnightly_at = "{starts}"')
    policy = night_deadline(Site.open(tmp_path).settings)
    assert policy == dg.FreshnessPolicy.cron(due, timedelta(hours=hours), "Europe/London")


def test_two_sites_and_a_users_asset_share_a_workspace(tmp_path, instance, cli):
    north = SmallProvince(2).write(tmp_path / "north")
    south = SmallProvince(1).write(tmp_path / "south")
    days = dg.DailyPartitionsDefinition(start_date=str(MONDAY), timezone="Asia/Shanghai")

    @dg.asset(deps=[["north", "allocation_shares"]], partitions_def=days, required_resource_keys={"north_site"})
    def invoices(context):
        day = datetime.fromisoformat(context.partition_key).date()
        return len(context.resources.north_site.open().store.read("allocation_shares", day))

    own = dg.Definitions(assets=[invoices], jobs=[dg.define_asset_job("bill", ["north/allocation_shares", "invoices"])])
    workspace = dg.Definitions.merge(build_definitions(north, "north"), build_definitions(south, ["a", "south"]), own)
    dg.Definitions.validate_loadable(workspace)
    result = workspace.resolve_job_def("bill").execute_in_process(instance=instance, partition_key=str(MONDAY))
    assert result.output_for_node("invoices") == 34
    assert workspace.resolve_job_def("a_south_update_record").execute_in_process(instance=instance).success

    # Commands record under the names that the workspace gave each site.
    for root in (north, south):
        cli("run", "--site", root)
    assert len(instance.get_materialized_partitions(dg.AssetKey(["north", "reports"]))) == 2
    assert len(instance.get_materialized_partitions(dg.AssetKey(["a", "south", "reports"]))) == 1
    assert not instance.has_asset_key(dg.AssetKey("reports"))
    with pytest.raises(UserError, match="key_prefix"):
        build_definitions(north, "north side")


def test_the_manuals_workspace_builds_a_range_of_days(tmp_path, instance):
    (example,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "dagster.md").read_text())
    province = SmallProvince(2)
    for site in ("north", "south"):
        province.write(tmp_path / site)
    made = {}
    exec(example.replace("/srv", str(tmp_path)), made)
    job = made["defs"].resolve_implicit_global_asset_job_def()
    span = {"dagster/asset_partition_range_start": str(MONDAY), "dagster/asset_partition_range_end": "2025-07-08"}
    curves = [dg.AssetKey([site, "raw_readings"]) for site in ("north", "south")]
    assert job.execute_in_process(instance=instance, tags=span, asset_selection=curves).success
    # Dagster gives a ranged run's outputs one version for all days, which must not be the last word.
    for day in province.dates:
        days_events = dg.AssetRecordsFilter(curves[0], asset_partitions=[str(day)])
        (record,) = instance.fetch_materializations(days_events, limit=1).records
        stored = Site.open(tmp_path / "north").store.provenance("raw_readings", day)
        assert record.asset_materialization.tags["dagster/data_version"] == stored.content
    invoices = [dg.AssetKey("invoices")]
    assert job.execute_in_process(instance=instance, partition_key=str(MONDAY), asset_selection=invoices).success


def test_a_second_site_in_one_home_does_not_erase_the_first(tmp_path, instance, cli):
    province = SmallProvince(2)
    for number in range(2):
        cli("run", "--site", province.write(tmp_path / str(number), [number]))
    reports = [key for key in instance.get_asset_keys() if key.path[-1] == "reports"]
    assert sorted(day for key in reports for day in instance.get_materialized_partitions(key)) == [
        *map(str, province.dates)
    ]
    assert instance.get_materialized_partitions(dg.AssetKey("reports")) == {str(MONDAY)}


def test_the_ui_traces_a_fee_to_its_files_and_shows_two_sites(tmp_path, browser):
    sites = {name: str(SmallProvince(1).write(tmp_path / name)) for name in ("north", "south")}
    with serving_ui(tmp_path / "home", TWO_SITES.format(**sites)) as port:
        address = f"http://127.0.0.1:{port}"
        page = browser.new_page(viewport={"width": 2400, "height": 1400})
        page.route(lambda url: not url.startswith((address, "blob:")), lambda route: route.abort())
        page.goto(f"{address}/asset-groups")
        for group in ("north_inbox", "north_allocation", "south_inbox", "south_allocation"):
            page.get_by_text(group, exact=True).first.wait_for(timeout=90_000)
        page.goto(f"{address}/assets/north/allocation_shares?view=lineage&lineageScope=upstream&lineageDepth=9")
        graph = page.locator("foreignObject")
        for asset in ("readings", "customers.csv", "clean_curves"):
            wait_for(graph.get_by_text(asset, exact=True).count, 90)
        assert not graph.get_by_text("inspections.csv").count()
        page.close()
