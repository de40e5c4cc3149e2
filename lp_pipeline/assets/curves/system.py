"""The grid's curve."""

from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.assets.stage import GRID_READINGS, Build, stage
from lp_pipeline.ingest.readings.merge import merge_parts
from lp_pipeline.ingest.reference.reader import schema_of
from lp_pipeline.ingest.reference.specs import METERS
from lp_pipeline.messages import Message
from lp_pipeline.methods.cleaning.day import REJECTED, clean_day
from lp_pipeline.methods.slots import Floats
from lp_pipeline.site.curves import is_usable
from lp_pipeline.store.columns import matrix
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


def _sum_batch(path: Path, ids: IdRange) -> Floats:
    rows = read_range(path, "meter_id", ids, ["status", "kw"])
    return matrix(rows["kw"])[is_usable(rows)].sum(axis=0, dtype=float)


@stage("clean_curves", GRID_READINGS)
def system_load(build: Build) -> pd.DataFrame:
    """The grid's curve: from ``system_load.csv`` if that has a usable day, or else the sum of the usable meters.

    A delivered curve is cleaned as a meter's is, by ``methods.cleaning.day.clean_day``.
    """
    if parts := build.site.grid_readings.parts(build.day):
        no_meters = schema_of(METERS).empty_table()
        raw = merge_parts(parts, IdRange(), no_meters)
        day = clean_day(raw.kw, build.settings.cleaning, interval_minutes=raw.interval_minutes, gap_kw=raw.gap_kw)
        if len(day.kw) and day.status[0] != REJECTED:
            return pd.DataFrame({"kw": list(day.kw), "source": "grid"})
    if build.site.grid_readings.days:
        build.warn(Message("curves.no_grid_curve"))
    path = build.path("clean_curves")
    ranges = id_ranges([path], "meter_id", build.settings.compute.batch_meters)
    batch_sums_kw = build.map_batches(_sum_batch, ((path, ids) for ids in ranges))
    total_kw = np.sum(list(batch_sums_kw), axis=0)
    return pd.DataFrame({"kw": [total_kw.astype(np.float32)], "source": "customers"})
