"""Keep the cache of homes' weekly sums, from which ``store.parts.window`` makes their typical days."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from lp_pipeline.assets.stage import Build
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS
from lp_pipeline.store.columns import sorted_unique
from lp_pipeline.store.files import digest
from lp_pipeline.store.parts.cache import WEEKS, trim_cache
from lp_pipeline.store.parts.folders import Part, Source, folder_behind
from lp_pipeline.store.parts.window import block_rows, cached_block, sum_block
from lp_pipeline.store.parts.writer import Staging
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


def _week_of(day: date) -> tuple[int, int]:
    return day.isocalendar()[:2]


def window_sources(build: Build, window: list[date], workday_share: float) -> list[Source] | None:
    """The window's days of ``customer_curves``, or None unless all are in parts. Each whole week is a block."""
    sources = []
    for _, group in groupby(window, key=_week_of):
        week = list(group)
        paths = {day: path for day in week if (path := build.store.existing("customer_curves", day))}
        days = []
        for day, path in paths.items():
            if folder := folder_behind(path):
                days.append(Source(build.day, folder.path.name, day, build.references.is_workday(day), workday_share))
            else:
                return None
        block = digest([(day.folder, day.is_workday) for day in days]) if len(week) == WEEK_DAYS else None
        sources += [day._replace(block=block) for day in days]
    return sources


def _block_batch(root: Path, days: list[Source], paths: list[Path], staging: Staging, ids: IdRange) -> Part | None:
    customer_id: pa.Array = sorted_unique([read_range(path, "customer_id", ids, ["day"])[0] for path in paths])
    if not len(customer_id):
        return None
    return staging.write(block_rows(customer_id, sum_block(root, days, customer_id)), "customer_id")


def refresh_weekly_sums(build: Build, window: Sequence[Source]) -> None:
    """Add the window's weeks that the cache lacks, and drop all others."""
    root = build.store.root
    trim_cache(root, WEEKS, [day.block for day in window])
    for block, group in groupby(window, key=lambda day: day.block):
        if block is None or (folder := cached_block(root, block)).is_whole():
            continue
        days = list(group)
        paths = [build.store.partition("customer_curves", day.day) for day in days]
        staging = Staging.new(root)
        ranges = id_ranges(paths[-1:], "customer_id", build.settings.compute.batch_meters)
        parts = build.map_batches(_block_batch, ((root, days, paths, staging, ids) for ids in ranges))
        staging.publish([part for part in parts if part], [], folder.path.parent, block)
