"""Each customer's typical days."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import EVENTS, MASTER_DATA, Build, Read, stage
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.site.comparable_days import calendar_warnings
from lp_pipeline.site.service import with_other_meters
from lp_pipeline.site.window import window_back, window_days
from lp_pipeline.store.columns import list_column, matrix, positions, sorted_unique, text_array, to_numpy
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range

# The first two axes of the running sums.
REST_DAY = 0
WORKDAY = 1
NOT_CALLED = 0


def _own_rows(path: Path, ids: IdRange, column: str, left_out: pa.Array) -> pa.Table:
    rows = read_range(path, "customer_id", ids, [column])
    return rows.filter(pc.invert(pc.is_in(rows["customer_id"], left_out))) if len(left_out) else rows


def _typical_batch(days: list[tuple[Path, bool, pa.Array, pa.Array]], workday_share: float, ids: IdRange) -> pa.Table:
    """``days`` gives each day's file, whether it is a workday, the customers called on it, and those to leave out."""
    present = [_own_rows(path, ids, "mean_kw", left_out) for path, _, _, left_out in days]
    customer_id = sorted_unique([rows["customer_id"] for rows in present])
    # By kind of day (rest, work), then by whether the customer was called.
    sums = np.zeros((2, 2, len(customer_id), SLOTS))
    counts = np.zeros((2, 2, len(customer_id), 1), dtype=np.int32)
    for path, is_workday, called, left_out in days:
        rows = _own_rows(path, ids, "kw", left_out)
        kw = matrix(rows["kw"])
        customer_rows = positions(rows["customer_id"], customer_id)
        kind = WORKDAY if is_workday else REST_DAY
        was_called = to_numpy(pc.is_in(rows["customer_id"], called)).astype(int)
        # On most days everyone is present and nobody is called, and a plain slice is much quicker.
        is_plain_day = len(rows) == len(customer_id) and not was_called.any()
        where = (kind, NOT_CALLED) if is_plain_day else (kind, was_called, customer_rows)
        sums[where] += kw
        counts[where] += 1
    rest_day_kw, workday_kw = ratio(sums[:, NOT_CALLED], counts[:, NOT_CALLED]).astype(np.float32)
    rest_days, workdays = counts[:, NOT_CALLED, :, 0]

    # The mean day includes event days. A customer with only one kind of day takes that kind's mean.
    all_days_kw = ratio(sums.sum(axis=1), counts.sum(axis=1))
    weighted_kw = (1 - workday_share) * all_days_kw[REST_DAY] + workday_share * all_days_kw[WORKDAY]
    only_kind_kw = np.fmax(all_days_kw[REST_DAY], all_days_kw[WORKDAY])
    mean_day_kw = np.where(np.isnan(weighted_kw), only_kind_kw, weighted_kw)
    return pa.table(
        {
            "customer_id": customer_id,
            "workday_kw": list_column(workday_kw, workdays > 0),
            "rest_day_kw": list_column(rest_day_kw, rest_days > 0),
            "mean_day_kw": list_column(mean_day_kw.astype(np.float32)),
            "workdays": workdays,
            "rest_days": rest_days,
        }
    )


@stage(
    *(Read(source, window_back) for source in ("customer_curves", EVENTS, MASTER_DATA)),
    files=["calendar", "customers", "meters"],
    version=2,
)
def typical_days(build: Build) -> Iterator[pa.Table]:
    """Each customer's typical workday, rest day and mean day: slot-wise means of its curves over the window.

    The typical workday and rest day leave out the days on which the customer was called for an event.
    Only customers in service have any, and days before a meter of theirs changed hands don't count.
    """
    references = build.references
    window = window_days(build.site, build.day)
    for warning in calendar_warnings(build.site, build.day, build.day):
        build.warn(warning)
    days = [
        (
            path,
            references.is_workday(day),
            text_array(references.events.called_on(day)),
            with_other_meters(build.site, day, build.day),
        )
        for day in window
        if (path := build.store.existing("customer_curves", day))
    ]
    workday_share = float(references.are_workdays(window).mean())
    batch_rows = build.settings.compute.batch_meters * len(days) // 4
    ranges = id_ranges([path for path, *_ in days], "customer_id", batch_rows)
    for rows in build.map_batches(_typical_batch, ((days, workday_share, ids) for ids in ranges)):
        yield rows.filter(references.covers(rows["customer_id"]))
