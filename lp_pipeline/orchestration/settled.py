"""Remember that nothing is left to build, so that an idle run need not open years of partitions to find out."""

import os

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration.builder import RELEASE
from lp_pipeline.orchestration.planner import Planner, all_tables
from lp_pipeline.store.files import digest, write_text

STAMP_FILE = "settled.stamp"


def _state(planner: Planner) -> str:
    """A hash of all that a plan depends on. For speed, it takes each partition's size and time and not its rows."""
    store = planner.site.store
    partitions = []
    for table in STAGES:
        with os.scandir(store.table_folder(table)) as entries:
            partitions.append(sorted((e.name, e.stat().st_size, e.stat().st_mtime_ns) for e in entries))
    ledger = store.load_ledger().model_dump_json()
    settings = planner.site.settings.model_dump_json()
    return digest(RELEASE, ledger, settings, planner.complete_days()[-1:], partitions)


def is_settled(planner: Planner) -> bool:
    """Whether every day that is over is known to be up to date."""
    stamp = planner.site.store.root / STAMP_FILE
    return stamp.exists() and stamp.read_text() == _state(planner)


def note_if_settled(planner: Planner) -> None:
    if not any(map(planner.is_pending, all_tables(planner.complete_days()))):
        write_text(planner.site.store.root / STAMP_FILE, _state(planner))
