import os
import sys
import threading
import time
from contextlib import ExitStack

from distributed import Client

from benchmarks.province import Province
from benchmarks.sites import build, write_settings
from lp_pipeline.orchestration import cluster
from lp_pipeline.orchestration.run import bring_up_to_date
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline_tests.support.processes import free_port, started, wait_for
from lp_pipeline_tests.support.sites import SmallProvince
from lp_pipeline_tests.support.tables import assert_same_tables, contents


def province(root, settings):
    made = Province.write(root, 9000, 12, events=1)
    write_settings(root, made.days.dates[0], f"[compute]\nbatch_meters = 4096\nparts_from_meters = 5000\n{settings}")
    for number in (9, 10, 11):
        made.deliver(number)
    return root


def test_a_cluster_gives_the_same_tables_even_when_a_worker_is_killed(tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started([*dask, "scheduler", "--port", port, *on_loopback], tmp_path / "scheduler.log"))
        worker = [*dask, "worker", address, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path, *on_loopback]
        workers = [stack.enter_context(started(worker, tmp_path / f"worker{n}.log")) for n in range(2)]
        local = build(province(tmp_path / "local", "")).root
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        pids = client.run(os.getpid)

        class KillWhenCleaning(Progress):
            def begin(self, step):
                if step.startswith("clean_curves") and not hasattr(self, "thread"):
                    self.thread = threading.Thread(target=kill_a_busy_worker)
                    self.thread.start()

        def kill_a_busy_worker():
            while not (busy := [name for name, tasks in client.processing().items() if tasks]):
                time.sleep(0.005)
            next(process for process in workers if process.pid == pids[busy[0]]).kill()

        outcome = bring_up_to_date(
            Site.open(province(tmp_path / "cluster", f'scheduler = "{address}"')), progress=KillWhenCleaning()
        )
        assert outcome.problems == []
        assert wait_for(lambda: len(client.nthreads()) == 1, 10)
    assert_same_tables(contents(tmp_path / "cluster"), contents(local))


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    SmallProvince(1).write(tmp_path, settings=f'[compute]\nscheduler = "tcp://127.0.0.1:{free_port()}"')
    code, _, err = cli("run", "--site", tmp_path)
    assert (code, "can't be reached" in err, "remove scheduler" in err) == (1, True, True)
