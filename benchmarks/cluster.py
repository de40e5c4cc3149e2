"""A night on a local Dask cluster of two workers, and who spends its CPU time."""

from datetime import date
from pathlib import Path

import pandas as pd
from distributed import LocalCluster

from benchmarks.measure import cpu_seconds, run_command

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}


def night_on_cluster(root: Path, day: date) -> pd.DataFrame:
    settings = root / "settings.toml"
    on_threads = settings.read_text()
    with LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as cluster:
        processes = {"scheduler": "self", **{f"worker {name}": nanny.pid for name, nanny in cluster.workers.items()}}
        before = {name: cpu_seconds(process) for name, process in processes.items()}
        settings.write_text(f'{on_threads}\n[compute]\nscheduler = "{cluster.scheduler_address}"\n')
        try:
            night = run_command("run", "--site", root, "--day", day)
        finally:
            settings.write_text(on_threads)
        used = {name: cpu_seconds(process) - before[name] for name, process in processes.items()}
    spent = pd.Series({"the run": night.cpu_seconds, **used}).rename_axis("process").reset_index(name="cpu_seconds")
    return spent.assign(share=spent.cpu_seconds / spent.cpu_seconds.sum(), night_seconds=night.seconds)
