"""Keep the cache of businesses' recent curves, which ``store.parts.excerpts`` reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import rows_of_batch
from lp_pipeline.assets.stage import Build
from lp_pipeline.days import days_back
from lp_pipeline.store.columns import as_array
from lp_pipeline.store.parts.cache import EXCERPTS, cached, trim_cache
from lp_pipeline.store.parts.excerpts import ID, TABLE, excerpt_of, excerpt_rows
from lp_pipeline.store.parts.folders import Folder, Part, folder_behind
from lp_pipeline.store.parts.writer import Staging
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_ids
from lp_pipeline.store.store import Store

KEPT_DAYS = 63  # beyond the default reach of levels, baselines and forecasts
PART_ROWS = 2048


@dataclass(frozen=True)
class ExcerptBatch:
    """The businesses in one batch's range, and where their rows go."""

    staging: Staging
    ids: pa.Array

    def write(self, rows: pa.Table) -> list[Part]:
        """From rows of ``customer_curves``, which may have other customers too."""
        stored = excerpt_rows(self.ids, rows)
        starts = range(0, len(stored), PART_ROWS)
        return [self.staging.write(stored[first : first + PART_ROWS], ID) for first in starts]


class NewExcerpt:
    """One day's, while it is being written."""

    def __init__(self, build: Build) -> None:
        listed = build.references.table("customers").select([ID, "category"])
        is_business = pc.invert(pc.is_in(listed["category"], pa.array(["residential", "charger"])))
        self._businesses = listed.select([ID]).filter(is_business)
        self._root = build.store.root
        self._staging = Staging.new(self._root)

    def batch(self, ids: IdRange) -> ExcerptBatch:
        return ExcerptBatch(self._staging, as_array(rows_of_batch(self._businesses, ID, ids)[ID]))

    def publish(self, parts: list[Part], folder_name: str) -> None:
        """As the excerpt of the day's folder of that name."""
        self._staging.publish(parts, [], cached(self._root, EXCERPTS, folder_name).path.parent, folder_name)


def _copy_batch(path: Path, batch: ExcerptBatch) -> list[Part]:
    return batch.write(read_ids(path, ID, batch.ids, [name for name in TABLES[TABLE].schema.names if name != ID]))


def _folders(store: Store, days: Iterable[date]) -> dict[Path, Folder]:
    """Of those days that are in parts, by their heads."""
    return {path: folder for path in store.paths(TABLE, days) if path and (folder := folder_behind(path))}


def refresh_excerpts(build: Build, window: list[date]) -> None:
    """Add the window's days that the cache lacks, and drop those of long ago."""
    root = build.store.root
    # What the cache keeps changes no result, so these days need no declaring.
    recent = _folders(Store(root), [*window, *days_back(build.day, KEPT_DAYS)])
    trim_cache(root, EXCERPTS, [folder.path.name for folder in recent.values()])
    for path, folder in _folders(build.store, window).items():
        if excerpt_of(folder).is_whole():
            continue
        excerpt = NewExcerpt(build)
        jobs = ((path, excerpt.batch(ids)) for ids in id_ranges([path], ID, build.settings.compute.batch_meters))
        excerpt.publish([part for some in build.map_batches(_copy_batch, jobs) for part in some], folder.path.name)
