"""Runs that die, and what notices."""

import os
import signal
import time

import dagster as dg
import pytest
from filelock import FileLock

from benchmarks.sites import build
from lp_pipeline import build_definitions
from lp_pipeline.errors import UserError
from lp_pipeline.orchestration.instance import HomeNotes, dagster_home
from lp_pipeline.orchestration.names import Names
from lp_pipeline.orchestration.watchdog import MOST_ATTEMPTS
from lp_pipeline.site import Site
from lp_pipeline_tests.support.dagster_ui import graphql
from lp_pipeline_tests.support.processes import PROGRAM, free_port, started, wait_for
from lp_pipeline_tests.support.sites import SmallProvince

Status = dg.DagsterRunStatus
WORKERS = """{ runsOrError(filter: {pipelineName: "catch_up", statuses: [STARTED]}) { ... on Runs { results {
    eventConnection { events { ... on EngineEvent { metadataEntries { label ... on TextMetadataEntry { text } } } } }
} } } }"""


class Daemon:
    """Ticks a site's sensors by hand, on a clock that can be put forward."""

    def __init__(self, root, instance, monkeypatch):
        self.instance = instance
        self.definitions = build_definitions(root)
        self.cursors = {}
        self._monkeypatch = monkeypatch

    def tick(self, name):
        context = dg.build_sensor_context(self.instance, self.cursors.get(name), definitions=self.definitions)
        tick = self.definitions.resolve_sensor_def(name).evaluate_tick(context)
        self.cursors[name] = tick.cursor
        assert [reaction.error for reaction in tick.dagster_run_reactions if reaction.error] == []
        return tick.run_requests

    def wait(self, seconds):
        clock = time.time
        self._monkeypatch.setattr(time, "time", lambda: clock() + seconds)

    def add_run(self, job="catch_up", status=Status.STARTED, **fields):
        run = dg.DagsterRun(job_name=job, status=status, **fields)
        return self.instance.add_run(run)

    def status(self, run):
        return self.instance.get_run_by_id(run.run_id).status


@pytest.fixture
def root(tmp_path, webhook):
    return SmallProvince(1).write(tmp_path, settings=webhook.settings())


@pytest.fixture
def daemon(root, monkeypatch):
    with dg.DagsterInstance.from_config(str(dagster_home(Site.open(root)))) as instance:
        yield Daemon(root, instance, monkeypatch)


def test_orphans_are_failed_with_one_alert_and_others_are_left(daemon, webhook):
    orphans = [daemon.add_run() for _ in range(9)]
    orphans.append(daemon.add_run("__ASSET_JOB", asset_selection={dg.AssetKey("reports")}))
    working = daemon.add_run()
    with_a_users_step = daemon.add_run("__ASSET_JOB", asset_selection={dg.AssetKey("reports"), dg.AssetKey("theirs")})
    others = [working, with_a_users_step, daemon.add_run("south_catch_up")]
    folder = HomeNotes(daemon.instance.root_directory, Names()).runs_folder
    folder.mkdir(parents=True)
    with FileLock(folder / f"{working.run_id}.lock"):
        daemon.tick("run_failed")
        daemon.tick("watchdog")
        assert {daemon.status(run) for run in orphans} == {Status.STARTED}  # they may only just have begun
        daemon.wait(600)
        daemon.tick("watchdog")
    assert {daemon.status(run) for run in orphans} == {Status.FAILURE}
    assert {daemon.status(run) for run in others} == {Status.STARTED}
    for _ in range(3):
        daemon.tick("run_failed")
    (problem,) = webhook.problems
    assert problem.startswith("10 runs never finished")


def test_a_command_also_clears_a_run_that_died_in_its_step(daemon, root, webhook, cli):
    run = daemon.add_run()
    folder = HomeNotes(daemon.instance.root_directory, Names()).runs_folder
    folder.mkdir(parents=True)
    (folder / f"{run.run_id}.lock").touch()
    code, _, err = cli("run", "--site", root)
    assert (code, daemon.status(run)) == (0, Status.FAILURE)
    assert webhook.problems[0] in err


def test_retries_are_bounded_and_each_death_is_told(daemon, webhook):
    daemon.tick("run_failed")
    tags = {"lp/nightly": "true"}
    for attempt in range(1, MOST_ATTEMPTS + 1):
        daemon.instance.report_run_failed(daemon.add_run(tags=tags))
        daemon.tick("run_failed")
        daemon.wait(600)
        requests = daemon.tick("watchdog")
        assert len(requests) == (attempt < MOST_ATTEMPTS)
        if requests:
            tags = dict(requests[0].tags)
    assert tags["lp/nightly"] == "true"
    assert ["tried again" in problem for problem in webhook.problems] == [True, True, False]


def test_a_refused_file_is_told_once_and_not_retried(daemon, root, webhook):
    (root / "inbox/readings/2025-07-07.csv").write_text("meter_id,timestamp,value\na,2025-07-07 00:00,1\n")
    daemon.tick("run_failed")
    job = daemon.definitions.resolve_job_def("catch_up")
    assert not job.execute_in_process(instance=daemon.instance, raise_on_error=False).success
    daemon.tick("run_failed")
    daemon.wait(600)
    assert daemon.tick("watchdog") == []
    assert [problem.split()[0] for problem in webhook.problems] == ["Refused"]


def test_a_typo_made_while_the_daemon_runs_is_told_once(daemon, root, webhook):
    with (root / "settings.toml").open("a") as settings:
        settings.write("nightly_att = 1\n")
    for sensor in ("inbox", "watchdog", "inbox"):
        with pytest.raises(UserError):
            daemon.tick(sensor)
    (problem,) = webhook.problems
    assert "nightly_att" in problem


def test_what_was_built_elsewhere_or_changed_in_the_ui_is_put_right(daemon, root):
    instance = daemon.instance
    reports = dg.AssetKey("reports")
    for change in (
        lambda: build(root),
        lambda: instance.wipe_assets([reports]),
        lambda: instance.report_runless_asset_event(dg.AssetMaterialization(reports, partition="2025-07-08")),
    ):
        change()
        (request,) = daemon.tick("watchdog")
        assert daemon.tick("watchdog") == []
        assert daemon.definitions.resolve_job_def(request.job_name).execute_in_process(instance=instance).success
        assert instance.get_materialized_partitions(reports) == {"2025-07-07"}
        daemon.cursors.clear()
        assert daemon.tick("watchdog") == []


def test_the_daemon_tells_of_a_killed_worker_and_tries_its_file_again(tmp_path, webhook):
    province = SmallProvince(1)
    root = province.write(tmp_path / "site", settings=webhook.settings("settle_seconds = 3"))
    store = Site.open(root).store
    port = free_port()

    def worker():
        for run in graphql(port, WORKERS)["runsOrError"]["results"]:
            for event in run["eventConnection"]["events"]:
                for entry in event.get("metadataEntries", ()):
                    if entry["label"] == "pid":
                        return int(entry["text"])
        return None

    store.root.mkdir()
    with started([*PROGRAM, "ui", "--site", root, "--port", port], tmp_path / "log"):
        # The worker waits for the lock, so it is killed before it has taken in anything.
        with FileLock(store.lock_file):
            os.kill(wait_for(worker), signal.SIGKILL)
        assert "killed" in wait_for(lambda: webhook.problems)[0]
        assert wait_for(lambda: store.days("reports")) == province.dates
