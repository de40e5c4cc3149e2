"""Fail the runs whose process is gone. Dagster's own launcher can't tell, and ten of them would block its queue.

Each of our steps holds a file lock while it works, and the system frees that lock if the process dies.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.instance import HomeNotes
from lp_pipeline.orchestration.names import (
    ALERTED_TAG,
    CATCH_UP_JOB,
    PLANNED_TAG,
    RECORD_JOB,
    STARTED_BY_TAG,
    TABLES_JOB,
    TABLES_STEP,
    Names,
)
from lp_pipeline.store.store import is_locked

Status = dg.DagsterRunStatus
PATIENCE_SECONDS = {Status.NOT_STARTED: 3600, Status.STARTING: 300, Status.STARTED: 90, Status.CANCELING: 90}
"""How long a run may be in each state while none of its steps holds a lock. Queuing a long backfill takes minutes."""


@contextmanager
def showing_life(context: dg.AssetExecutionContext | dg.OpExecutionContext, names: Names) -> Iterator[None]:
    """Hold the run's lock. Afterwards a second file tells when the step ended, as the run ends a moment later."""
    folder = HomeNotes(context.instance.root_directory, names).runs_folder
    folder.mkdir(parents=True, exist_ok=True)
    lock = folder / f"{context.run.run_id}.lock"
    with FileLock(lock):
        try:
            yield
        finally:
            lock.with_suffix(".ended").touch()
            lock.unlink(missing_ok=True)


def _our_keys(names: Names) -> set[dg.AssetKey]:
    return {dg.AssetKey(names.path(table)) for table in STAGES}


def _selected_keys(run: dg.DagsterRun) -> set[dg.AssetKey]:
    return {*(run.asset_selection or ()), *(check.asset_key for check in run.asset_check_selection or ())}


def _has_only_our_step(run: dg.DagsterRun, names: Names) -> bool:
    if run.job_name in map(names.of, (CATCH_UP_JOB, RECORD_JOB, TABLES_JOB)):
        return True
    selected = _selected_keys(run)
    return bool(selected) and selected <= _our_keys(names)


def is_our_run(run: dg.DagsterRun, names: Names) -> bool:
    """Whether any part of a run works on the site."""
    selects_our_tables = not _selected_keys(run).isdisjoint(_our_keys(names))
    plans_our_step = names.of(TABLES_STEP) in (run.step_keys_to_execute or ())
    return selects_our_tables or plans_our_step or _has_only_our_step(run, names)


def unfinished_runs(instance: dg.DagsterInstance, names: Names) -> list[dg.RunRecord]:
    """The site's runs that are queued or under way."""
    records = instance.get_run_records(dg.RunsFilter(statuses=[*PATIENCE_SECONDS, Status.QUEUED]))
    return [record for record in records if is_our_run(record.dagster_run, names)]


def _is_orphan(record: dg.RunRecord, names: Names, folder: Path, is_store_idle: bool) -> bool:
    run = record.dagster_run
    lock = folder / f"{run.run_id}.lock"
    if run.status == Status.QUEUED or is_locked(lock):
        return False
    if lock.exists():
        return True
    if PLANNED_TAG in run.tags and run.remote_job_origin is None:
        # Whoever launched it held the store's lock from before it began until after it ended.
        return is_store_idle
    ended = lock.with_suffix(".ended")
    last_sign = max(record.update_timestamp.timestamp(), ended.stat().st_mtime if ended.exists() else 0)
    # A user's own step may take any time, and holds no lock.
    return _has_only_our_step(run, names) and time.time() - last_sign > PATIENCE_SECONDS[run.status]


def fail_orphans(instance: dg.DagsterInstance, names: Names, store_lock: Path | None) -> list[Message]:
    """Mark the site's orphans as failed, and return what the caller should send as an alert.

    ``store_lock`` is the store's lock file, or None if the caller holds it.
    """
    folder = HomeNotes(instance.root_directory, names).runs_folder
    files = list(folder.glob("*"))
    records = unfinished_runs(instance, names)
    is_store_idle = store_lock is None or not is_locked(store_lock)
    alive = set()
    lost = []
    for record in records:
        if not _is_orphan(record, names, folder, is_store_idle):
            alive.add(record.dagster_run.run_id)
            continue
        run = instance.get_run_by_id(record.dagster_run.run_id)
        if run is None or run.is_finished:
            continue
        instance.add_run_tags(run.run_id, {ALERTED_TAG: run.run_id})
        instance.report_run_failed(run, "Its process is gone: it was killed, or the machine stopped.")
        if STARTED_BY_TAG not in run.tags:  # else the run that started it has its own alert
            lost.append(run.run_id[:8])
    for path in files:
        if path.stem not in alive and not is_locked(path):
            path.unlink(missing_ok=True)
    return [Message("run.orphans", count=len(lost), runs=lost)] if lost else []
