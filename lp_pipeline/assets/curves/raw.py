"""Each meter's readings as delivered, in 96 slots."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.output import Kept, Output
from lp_pipeline.assets.stage import READINGS, Build, stage
from lp_pipeline.ingest.readings.merge import Part, merge_parts
from lp_pipeline.messages import Message
from lp_pipeline.methods.cleaning.summaries import closing_gap_slots, summarise_day
from lp_pipeline.methods.slots import Floats
from lp_pipeline.site.summaries import summary_columns
from lp_pipeline.store.columns import list_column
from lp_pipeline.store.sorted_files import IdRange, count_rows


def _optional_curves(kw: Floats | None, rows: int) -> pa.Array:
    """Null for each meter that has no value all day."""
    return pa.nulls(rows) if kw is None else list_column(kw, present=~np.isnan(kw).all(axis=1))


def _raw_batch(parts: list[Part], output: Output, ids: IdRange, meters: pa.Table) -> tuple[Kept, int]:
    raw = merge_parts(parts, ids, meters)
    summary = summarise_day(raw.kw)
    columns = {
        "meter_id": raw.meter_id,
        "kw": list_column(raw.kw),
        "interval_minutes": raw.interval_minutes,
        "phases": raw.phases,
        "slots_read": np.count_nonzero(~np.isnan(raw.kw), axis=1),
        "faults": list_column(raw.faults, raw.faults.any(axis=1)),
        "gap_kw": _optional_curves(raw.gap_kw, len(raw.kw)),
        "export_kw": _optional_curves(raw.export_kw, len(raw.kw)),
        **summary_columns(summary),
        "level_kw": pa.array(summary.level_kw, from_pandas=True),
        "closing_gap_slots": closing_gap_slots(raw.kw),
    }
    return output.keep("raw_readings", pa.table(columns)), raw.unplaced


@stage(READINGS, files=["meters", "customers"])
def raw_readings(build: Build) -> Iterator[Kept]:
    """Each meter's day in 96 slots of kW, from every delivered file that covers it. Later files correct earlier ones.

    Nothing is validated or filled yet. The merge is ``merge_parts`` in ``ingest``.
    """
    parts = build.site.readings.parts(build.day)
    paths = [part.path for part in parts]
    if count_rows(paths, "meter_id") >= build.settings.compute.parts_from_meters:
        build.write_in_parts()
    batches = ((parts, build.output, *batch) for batch in meter_batches(build, paths))
    for rows, unplaced in build.map_batches(_raw_batch, batches):
        if unplaced:
            build.warn(Message("curves.corrections_not_applied"))
        yield rows
