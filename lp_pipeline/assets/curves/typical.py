"""Each customer's typical days."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.site.window import window_back, window_days
from lp_pipeline.store.columns import list_column, matrix, positions, sorted_unique, text_array, to_numpy
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


def _typical_batch(days: list[tuple[Path, bool, pa.Array]], workday_share: float, ids: IdRange) -> pa.Table:
    """``days`` gives each day's file, whether it is a workday, and the customers called on it."""
    present = [read_range(path, "customer_id", ids, ["mean_kw"]) for path, _, _ in days]
    customer_id = sorted_unique([rows["customer_id"] for rows in present])
    # By kind of day (rest, work), then by whether the customer was called.
    sums = np.zeros((2, 2, len(customer_id), SLOTS))
    counts = np.zeros((2, 2, len(customer_id), 1), dtype=np.int32)
    for path, is_workday, called in days:
        rows = read_range(path, "customer_id", ids, ["kw"])
        kw = matrix(rows["kw"])
        at = positions(rows["customer_id"], customer_id)
        kind = int(is_workday)
        was_called = to_numpy(pc.is_in(rows["customer_id"], called)).astype(int)
        where = (kind, 0) if len(at) == len(customer_id) and not was_called.any() else (kind, was_called, at)
        sums[where] += kw
        counts[where] += 1
    rest_day_kw, workday_kw = ratio(sums[:, 0], counts[:, 0]).astype(np.float32)
    by_kind = ratio(sums.sum(axis=1), counts.sum(axis=1))
    weighted = (1 - workday_share) * by_kind[0] + workday_share * by_kind[1]
    rest_days, workdays = counts[:, 0, :, 0]
    return pa.table(
        {
            "customer_id": customer_id,
            "workday_kw": list_column(workday_kw, workdays > 0),
            "rest_day_kw": list_column(rest_day_kw, rest_days > 0),
            "mean_day_kw": list_column(np.where(np.isnan(weighted), np.fmax(*by_kind), weighted).astype(np.float32)),
            "workdays": workdays,
            "rest_days": rest_days,
        }
    )


@stage(Read("customer_curves", window_back), Read(EVENTS, window_back))
def typical_days(build: Build) -> Iterator[pa.Table]:
    references, window = build.references, window_days(build.site, build.day)
    days = [
        (path, references.is_workday(day), text_array(references.events.called_on(day)))
        for day in window
        if (path := build.store.existing("customer_curves", day))
    ]
    workday_share = float(references.are_workdays(window).mean())
    batch_rows = build.settings.compute.batch_meters * len(days) // 4
    ranges = id_ranges([path for path, _, _ in days], "customer_id", batch_rows)
    return build.map_batches(_typical_batch, ((days, workday_share, ids) for ids in ranges))
