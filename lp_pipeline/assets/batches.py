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
        yield ids, rows_of_batch(build.references.meters, "meter_id", ids)


def rows_of_batch(table: pa.Table, id_column: str, ids: IdRange) -> pa.Table:
    """A sorted table's rows in a range. They are a copy, since a slice would take the whole table to a cluster."""
    rows = ids.cut(table, id_column)
    return rows.take(np.arange(len(rows)))
