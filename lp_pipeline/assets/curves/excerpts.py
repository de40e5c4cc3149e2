"""Keep the cache of businesses' recent curves, which ``store.parts.excerpts`` reads."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import rows_of_batch
from lp_pipeline.assets.stage import Build
from lp_pipeline.days import days_back
from lp_pipeline.store.columns import as_array
from lp_pipeline.store.parts.cache import EXCERPTS, trim_cache
from lp_pipeline.store.parts.excerpts import ID, TABLE, excerpt_of, excerpt_rows
from lp_pipeline.store.parts.folders import Folder, Part, folder_behind
from lp_pipeline.store.parts.writer import Staging
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import id_ranges, read_ids
from lp_pipeline.store.store import Store

KEPT_DAYS = 63  # beyond the default reach of levels, baselines and forecasts
PART_ROWS = 2048


def _excerpt_batch(path: Path, staging: Staging, ids: pa.Array) -> list[Part]:
    rows = read_ids(path, ID, ids, [name for name in TABLES[TABLE].schema.names if name != ID])
    stored = excerpt_rows(ids, rows)
    return [staging.write(stored[first : first + PART_ROWS], ID) for first in range(0, len(stored), PART_ROWS)]


def _folders(store: Store, days: Iterable[date]) -> dict[Path, Folder]:
    """Of those days that are in parts, by their heads."""
    return {path: folder for path in store.paths(TABLE, days) if path and (folder := folder_behind(path))}


def refresh_excerpts(build: Build, window: list[date]) -> None:
    """Add the window's days that the cache lacks, and drop those of long ago."""
    root = build.store.root
    # What the cache keeps changes no result, so these days need no declaring.
    recent = _folders(Store(root), [*window, *days_back(build.day, KEPT_DAYS)])
    trim_cache(root, EXCERPTS, [folder.path.name for folder in recent.values()])
    listed = build.references.table("customers")
    is_business = pc.invert(pc.is_in(listed["category"], pa.array(["residential", "charger"])))
    businesses = listed.select([ID]).filter(is_business)
    for path, folder in _folders(build.store, window).items():
        excerpt = excerpt_of(folder)
        if excerpt.is_whole():
            continue
        staging = Staging.new(root)
        ranges = id_ranges([path], ID, build.settings.compute.batch_meters)
        batches = (as_array(rows_of_batch(businesses, ID, ids)[ID]) for ids in ranges)
        jobs = ((path, staging, ids) for ids in batches if len(ids))
        parts = [part for some in build.map_batches(_excerpt_batch, jobs) for part in some]
        staging.publish(parts, [], excerpt.path.parent, excerpt.path.name)
