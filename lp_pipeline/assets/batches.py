"""Split a day's meters into batches that can be worked on apart."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.stage import Build
from lp_pipeline.store.sorted_files import IdRange, id_ranges


def meter_batches(build: Build, paths: list[Path]) -> Iterator[tuple[IdRange, pa.Table]]:
    """Ranges of the files' meters, each with its part of the meter list."""
    return meters_in(build, id_ranges(paths, "meter_id", build.settings.compute.batch_meters))


def meters_in(build: Build, ranges: list[IdRange]) -> Iterator[tuple[IdRange, pa.Table]]:
    for ids in ranges:
        rows = ids.cut(build.references.meters, "meter_id")
        # A copy, since sending a slice to a cluster would send the whole list behind it.
        yield ids, rows.take(np.arange(len(rows)))
