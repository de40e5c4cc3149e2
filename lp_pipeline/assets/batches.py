"""Split a day's meters into batches that can be worked on apart."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.stage import Build
from lp_pipeline.store.sorted_files import IdRange, id_ranges


def meter_batches(build: Build, paths: list[Path]) -> list[tuple[IdRange, pa.Table]]:
    """Ranges of the files' meters, each with its part of the meter list."""
    ranges = id_ranges(paths, "meter_id", build.settings.compute.batch_meters)
    # A copy, since sending a slice to a cluster would send the whole list behind it.
    slices = (ids.cut(build.references.meters, "meter_id") for ids in ranges)
    return [(ids, rows.take(np.arange(len(rows)))) for ids, rows in zip(ranges, slices, strict=True)]
