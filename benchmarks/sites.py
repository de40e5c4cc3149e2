"""Make and build sites for benchmarks and tests."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.demo.exports import write_tables, write_wide
from lp_pipeline.methods.slots import SLOTS, Floats
from lp_pipeline.orchestration.builder import refresh_partition
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.preparation import prepare
from lp_pipeline.site import Site


def write_settings(root: Path, first_day: date, more: str = "") -> None:
    (root / "inbox" / "readings").mkdir(parents=True, exist_ok=True)
    (root / "settings.toml").write_text(f"[site]\nfirst_day = {first_day}\n{more}\n", encoding="utf-8")


def write_load(root: Path, ids: list[str], dates: list[date], load_kw: Floats, name: str = "load.csv") -> None:
    """``(meters, days, 96)`` as one wide file."""
    write_wide(
        root / "inbox" / "readings" / name, np.repeat(ids, len(dates)), dates * len(ids), load_kw.reshape(-1, SLOTS)
    )


def write_reference(root: Path, **tables: pd.DataFrame | dict) -> None:
    write_tables(root / "inbox", **tables)


def build(root: Path, tables: Iterable[str] = STAGES, days: Iterable[date] | None = None) -> Site:
    """Take in the inbox and build some tables with the real planner and stages, but without Dagster's run history."""
    site = Site.open(root)
    with site.store.writing(), batch_runner(site.settings.compute) as map_batches:
        planner, _ = prepare(site, site.today)
        for partition in planner.plan([(table, day) for day in days or planner.days for table in tables]):
            refresh_partition(planner, partition, map_batches)
    return site.reopened()
