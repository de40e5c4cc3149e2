"""Remember that nothing is left to build, so that an idle run need not open years of partitions to find out."""

import os
from pathlib import Path

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration.builder import RELEASE
from lp_pipeline.orchestration.planner import Planner, all_tables
from lp_pipeline.store import issued
from lp_pipeline.store.files import digest, write_text
from lp_pipeline.store.registry import RECORDS

STAMP_FILE = "settled.stamp"


def _sizes_and_times(folder: Path) -> list[tuple[str, int, int]]:
    if not folder.is_dir():
        return []
    with os.scandir(folder) as entries:
        partitions = (entry for entry in entries if not entry.name.startswith("."))
        return sorted((entry.name, entry.stat().st_size, entry.stat().st_mtime_ns) for entry in partitions)


def store_state(planner: Planner) -> str:
    """A hash of all that a plan depends on. For speed, it takes each partition's size and time and not its rows."""
    store = planner.site.store
    partitions = [_sizes_and_times(store.table_folder(table)) for table in STAGES]
    partitions += [_sizes_and_times(issued.record_folder(store, record)) for record in RECORDS.values()]
    versions = [stage.code_version for stage in STAGES.values()]
    ledger = store.load_ledger().model_dump_json()
    history = store.load_history()
    master_data = history and history.model_dump_json(include={"revision", "accepted"})
    settings = planner.site.settings.model_dump_json()
    return digest(RELEASE, versions, ledger, master_data, settings, planner.complete_days()[-1:], partitions)


def is_settled(planner: Planner) -> bool:
    """Whether every day that is over is known to be up to date."""
    stamp = planner.site.store.root / STAMP_FILE
    return stamp.exists() and stamp.read_text() == store_state(planner)


def note_if_settled(planner: Planner) -> None:
    if not any(map(planner.is_pending, all_tables(planner.complete_days()))):
        write_text(planner.site.store.root / STAMP_FILE, store_state(planner))
