import json
import os
import shutil
import subprocess
import sys
import sysconfig
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from lp_pipeline import build_definitions
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.orchestration.automation import inbox_decision
from lp_pipeline.orchestration.instance import DAGSTER_YAML, dagster_home
from lp_pipeline.orchestration.names import TABLES_JOB
from lp_pipeline.site import Site
from lp_pipeline.store.registry import TABLES
from lp_pipeline_tests.support.dagster_ui import graphql, partition_states
from lp_pipeline_tests.support.processes import PROGRAM, free_port, started, wait_for
from lp_pipeline_tests.support.sites import ROOT, SmallProvince

SOURCES = {"readings", "grid_readings", *(f"{name}.csv" for name in SPECS)}
RUNS = "{ runsOrError { ... on Runs { results { status tags { key } } } } }"
LAUNCH_BACKFILL = """mutation($p: LaunchBackfillParams!) {
    launchPartitionBackfill(backfillParams: $p) { ... on LaunchBackfillSuccess { backfillId } }
}"""
BACKFILL_STATUS = """query($id: String!) {
    partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } }
}"""


def test_definitions_load_with_true_windows_and_column_lineage(tmp_path):
    definitions = build_definitions(SmallProvince(1).write(tmp_path))
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    assert TABLES.keys() == STAGES.keys()
    assert specs.keys() == {*TABLES, *SOURCES, "last_night"}
    assert "customer_curves: day -27 to +0" in specs["typical_days"].metadata["reads"].value
    # Or a backfill would stop at a held day.
    assert [dep for spec in specs.values() for dep in spec.deps if dep.partition_mapping] == []
    assert definitions.resolve_schedule_def("nightly").execution_timezone == "Asia/Shanghai"
    assert {dep.asset_key.to_user_string() for spec in specs.values() for dep in spec.deps} >= SOURCES
    for name in TABLES:
        upstream = {dep.asset_key.to_user_string() for dep in specs[name].deps}
        assert upstream - SOURCES <= set(list(STAGES)[: list(STAGES).index(name)])
        for origin in (origin for column in TABLES[name].columns for origin in column.derived_from.split()):
            table, column = origin.split(".")
            assert (table in upstream, column in TABLES[table].schema.names) == (True, True), f"{name} from {origin}"


def test_dg_lists_the_definitions(tmp_path):
    program = shutil.which("dg", path=sysconfig.get_path("scripts"))
    if program is None:
        pytest.skip("the dg extra is not installed")
    site = Site.open(SmallProvince(1).write(tmp_path))
    environment = os.environ | {"LP_SITE": str(site.root), "DAGSTER_HOME": str(dagster_home(site))}
    done = subprocess.run([program, "list", "defs", "--json"], cwd=ROOT, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert {asset["asset_key"] for asset in json.loads(done.stdout)["assets"]} == {*TABLES, *SOURCES, "last_night"}


def test_the_clones_dagster_settings_are_a_sites():
    assert (ROOT / "dagster.yaml").read_text() == DAGSTER_YAML


def test_one_asset_launched_alone_builds_what_it_reads(tmp_path):
    province = SmallProvince(6)
    site = Site.open(province.write(tmp_path))
    job = build_definitions(site.root).resolve_job_def(TABLES_JOB)
    assert job.execute_in_process(
        partition_key=str(province.dates[-1]), asset_selection=[dg.AssetKey("topsis_scores")]
    ).success
    assert len(site.store.read("topsis_scores", province.dates[-1])) == 90


def test_the_sensor_waits_until_files_stop_growing(tmp_path):
    province = SmallProvince(2)
    province.write(tmp_path, [0])
    cursor = None
    decisions = []
    for now in (0, 59, 61, 120, 122, 150):
        if now == 61:
            province.deliver(tmp_path, 1)
        decision, cursor = inbox_decision(Site.open(tmp_path), cursor, now)
        decisions.append(getattr(decision, "run_key", None))
    assert decisions[:4] == [None] * 4
    assert decisions[4] == decisions[5] is not None


def test_the_daemon_runs_a_backfill_the_sensor_and_the_schedule(tmp_path):
    province = SmallProvince(5)
    port = free_port()
    fires_at = datetime.now(ZoneInfo("Asia/Shanghai")) + timedelta(seconds=150)
    root = province.write(
        tmp_path / "site", [0, 1, 4], f'[operations]\nsettle_seconds = 3\nnightly_at = "{fires_at:%H:%M}"'
    )
    province.deliver(root, 3, slice(None, None, 2))  # so day 2 is missing, and day 3 is held
    published = [province.dates[n] for n in (0, 1, 4)]
    store = Site.open(root).store

    def runs(tag):
        found = graphql(port, RUNS)["runsOrError"]["results"]
        return [
            run["status"] for run in found if {"key": tag} in run["tags"] and run["status"] in ("SUCCESS", "FAILURE")
        ]

    def backfill(tables, days):
        for day in province.dates:
            store.partition("allocation_shares", day).unlink(missing_ok=True)
        parameters = {"assetSelection": [{"path": [name]} for name in tables], "partitionNames": [*map(str, days)]}
        backfill_id = graphql(port, LAUNCH_BACKFILL, p=parameters)["launchPartitionBackfill"]["backfillId"]

        def finished():
            status = graphql(port, BACKFILL_STATUS, id=backfill_id)["partitionBackfillOrError"]["status"]
            return status != "REQUESTED" and status

        return wait_for(finished, 300)

    with started([*PROGRAM, "ui", "--site", root, "--port", port], tmp_path / "log"):
        assert wait_for(lambda: runs("dagster/sensor_name"), 600) == ["FAILURE"]  # as it found a held day
        assert store.days("reports") == published

        # The readings are old, so the schedule's run must fail for want of yesterday's.
        assert wait_for(lambda: runs("dagster/schedule_name"), 290) == ["FAILURE"]

        assert backfill(["typical_days", "fuzzy_clusters", "allocation_shares"], published[:2]) == "COMPLETED_SUCCESS"
        assert store.days("allocation_shares") == published[:2]

        # Dagster counts the days that could not be built as failed, but the run goes on past them.
        assert backfill(TABLES, province.dates) == "COMPLETED_FAILED"
        assert runs("dagster/backfill") == ["SUCCESS", "SUCCESS"]
        assert store.days("allocation_shares") == published
        shown = partition_states(port, province.dates, ["allocation_shares"])
        assert shown == {("allocation_shares", day): "FRESH" for day in published}


@pytest.mark.parametrize(
    "command",
    [[*PROGRAM, "ui"], [sys.executable, "-m", "dagster", "dev", "-w", "workspace.yaml"]],
    ids=["ui", "dagster dev"],
)
def test_the_ui_shows_the_demos_lineage(demo, browser, tmp_path, command):
    port = free_port()
    home = tmp_path / "home"
    home.mkdir()
    (home / "dagster.yaml").write_text(DAGSTER_YAML)
    environment = os.environ | {"LP_SITE": str(demo.root)} | ({"DAGSTER_HOME": str(home)} if "dev" in command else {})
    with started([*command, "--port", port], tmp_path / "log", cwd=ROOT, env=environment):
        wait_for(lambda: len(graphql(port, "{ assetNodes { id } }")["assetNodes"]) == len(TABLES) + len(SOURCES) + 1)
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.route(lambda url: not url.startswith((f"http://127.0.0.1:{port}", "blob:")), lambda route: route.abort())
        page.goto(f"http://127.0.0.1:{port}/asset-groups")
        for group in {table.group for table in TABLES.values()}:
            page.get_by_text(group, exact=True).first.wait_for(timeout=90_000)
        page.goto(f"http://127.0.0.1:{port}/assets/topsis_scores")
        for text in ("score for one potential", "1 is the highest score", "600"):
            page.get_by_text(text).first.wait_for(timeout=90_000)
        page.close()
