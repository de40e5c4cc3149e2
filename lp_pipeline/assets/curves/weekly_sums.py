"""Keep the cache of homes' weekly sums, from which ``store.parts.window`` makes their typical days."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa

from lp_pipeline.assets.stage import Build
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS
from lp_pipeline.store.columns import sorted_unique
from lp_pipeline.store.files import digest
from lp_pipeline.store.parts.cache import WEEKS, trim_cache
from lp_pipeline.store.parts.folders import Part, Source, folder_behind
from lp_pipeline.store.parts.window import Block, block_rows, blocks_of, cached_block
from lp_pipeline.store.parts.writer import Staging
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


def _block_days(build: Build, day: date) -> tuple[date, ...]:
    """The days of its calendar week that are of its kind."""
    is_workday = build.references.is_workday
    monday = day - timedelta(days=day.weekday())
    week = (monday + timedelta(days=number) for number in range(WEEK_DAYS))
    return tuple(other for other in week if is_workday(other) == is_workday(day))


def window_sources(build: Build, window: list[date], workday_share: float) -> list[Source] | None:
    """The window's days of ``customer_curves``, or None unless all are in parts. Whole blocks are named."""
    folders = {}
    for day in window:
        if path := build.store.existing("customer_curves", day):
            if (folder := folder_behind(path)) is None:
                return None
            folders[day] = folder.path.name
    sources = []
    for day, name in folders.items():
        days = _block_days(build, day)
        is_workday = build.references.is_workday(day)
        is_whole = window[0] <= days[0] and days[-1] <= window[-1]
        block = digest(is_workday, [folders.get(other) for other in days]) if is_whole else None
        sources.append(Source(build.day, name, day, is_workday, workday_share, block))
    return sources


def _block_batch(root: Path, block: Block, paths: list[Path], staging: Staging, ids: IdRange) -> Part | None:
    customer_id: pa.Array = sorted_unique([read_range(path, "customer_id", ids, ["day"])[0] for path in paths])
    if not len(customer_id):
        return None
    return staging.write(block_rows(root, block, customer_id), "customer_id")


def refresh_weekly_sums(build: Build, window: Sequence[Source]) -> None:
    """Add the window's blocks that the cache lacks, and drop all others."""
    root = build.store.root
    trim_cache(root, WEEKS, [day.block for day in window])
    for block in blocks_of(window):
        if block.name is None or (folder := cached_block(root, block.name)).is_whole():
            continue
        paths = [build.store.partition("customer_curves", day.day) for day in block.days]
        staging = Staging.new(root)
        ranges = id_ranges(paths[-1:], "customer_id", build.settings.compute.batch_meters)
        parts = build.map_batches(_block_batch, ((root, block, paths, staging, ids) for ids in ranges))
        staging.publish([part for part in parts if part], [], folder.path.parent, block.name)
