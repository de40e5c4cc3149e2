"""Ask a running Dagster UI what it shows, and press its buttons, through the API that its pages use."""

import json
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager

import dagster as dg

from lp_pipeline import build_definitions
from lp_pipeline.orchestration.instance import DAGSTER_YAML
from lp_pipeline.store.registry import TABLES
from lp_pipeline_tests.support.processes import free_port, started, wait_for

LOCATION = "under_test"
WITHOUT_A_QUEUE = "run_coordinator:\n  module: dagster.core.run_coordinator\n  class: DefaultRunCoordinator\n"
STATES = """query($keys: [AssetKeyInput!], $days: [String!]) {
    assetNodes(assetKeys: $keys) {
        assetKey { path }
        staleStatusByPartition(partitions: $days)
        partitionStats { numMaterialized }
    }
}"""
LAUNCH = """mutation($p: ExecutionParams!) {
    launchRun(executionParams: $p) { __typename ... on LaunchRunSuccess { run { id } } ... on Error { message } }
}"""
RUN_STATUS = "query($id: ID!) { runOrError(runId: $id) { ... on Run { status } } }"
RELOAD = "mutation($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"


def run_job(root, instance, tables, day, **options):
    """What Materialize does, in this process."""
    job = build_definitions(root).resolve_job_def("all_tables")
    selection = [dg.AssetKey(table) for table in tables]
    return job.execute_in_process(instance=instance, partition_key=str(day), asset_selection=selection, **options)


def graphql(port, query, **variables):
    body = json.dumps({"query": query, "variables": variables}).encode()
    request = urllib.request.Request(f"http://127.0.0.1:{port}/graphql", body, {"Content-Type": "application/json"})
    try:
        reply = urllib.request.urlopen(request, timeout=120)
    except urllib.error.HTTPError as error:
        reply = error  # its body says what went wrong
    with reply:
        answer = json.load(reply)
    assert "errors" not in answer, answer["errors"]
    return answer["data"]


@contextmanager
def serving_ui(home, definitions):
    """The web server on a file of definitions. There is no daemon, so nothing happens unasked. Gives its port."""
    home.mkdir(exist_ok=True)
    (home / "dagster.yaml").write_text(DAGSTER_YAML + WITHOUT_A_QUEUE)
    (home / "definitions.py").write_text(definitions)
    location = {"python_file": {"relative_path": "definitions.py", "location_name": LOCATION}}
    (home / "workspace.yaml").write_text(json.dumps({"load_from": [location]}))
    port = free_port()
    command = [sys.executable, "-m", "dagster_webserver", "-w", home / "workspace.yaml", "-h", "127.0.0.1", "-p", port]
    with started(["env", f"DAGSTER_HOME={home}", *command], home / "log"):
        wait_for(lambda: graphql(port, "{ assetNodes { id } }")["assetNodes"])
        yield port


def reload_definitions(port):
    graphql(port, RELOAD, name=LOCATION)


def partition_states(port, days, tables=TABLES):
    """FRESH or STALE for each table and day that is shown as materialized."""
    states = {}
    for node in graphql(port, STATES, keys=[{"path": [table]} for table in tables], days=[*map(str, days)])[
        "assetNodes"
    ]:
        table = node["assetKey"]["path"][-1]
        by_day = dict(zip(days, node["staleStatusByPartition"], strict=True))
        shown = {(table, day): state for day, state in by_day.items() if state != "MISSING"}
        # The bar of partitions is drawn from a cache of its own.
        assert node["partitionStats"]["numMaterialized"] == len(shown), table
        states |= shown
    return states


def materialize(port, tables, first, last, run_config=None):
    """Press Materialize, and wait for the run's last status."""
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    if first == last:
        tags = {"dagster/partition": first}
    parameters = {
        "selector": {
            "repositoryLocationName": LOCATION,
            "repositoryName": "__repository__",
            "jobName": "__ASSET_JOB",
            "assetSelection": [{"path": [table]} for table in tables],
        },
        "runConfigData": run_config or {},
        "executionMetadata": {"tags": [{"key": key, "value": str(day)} for key, day in tags.items()]},
    }
    launched = graphql(port, LAUNCH, p=parameters)["launchRun"]
    assert "run" in launched, launched

    def finished():
        status = graphql(port, RUN_STATUS, id=launched["run"]["id"])["runOrError"]["status"]
        return status in ("SUCCESS", "FAILURE") and status

    return wait_for(finished)
