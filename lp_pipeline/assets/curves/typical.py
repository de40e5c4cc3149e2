"""Each customer's typical days."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.curves.excerpts import refresh_excerpts
from lp_pipeline.assets.curves.weekly_sums import refresh_weekly_sums, window_sources
from lp_pipeline.assets.output import Kept, Output
from lp_pipeline.assets.stage import EVENTS, MASTER_DATA, Build, Read, stage
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.site.comparable_days import calendar_warnings
from lp_pipeline.site.service import with_other_meters
from lp_pipeline.site.window import window_back, window_days
from lp_pipeline.store.added_columns import with_schema
from lp_pipeline.store.columns import list_column, matrix, positions, sorted_unique, text_array, to_numpy
from lp_pipeline.store.parts.window import days_present, mean_day_kw
from lp_pipeline.store.sorted_files import IdRange, count_rows, id_ranges, read_ids, read_range

# The first two axes of the running sums.
REST_DAY = 0
WORKDAY = 1
NOT_CALLED = 0


class _Day(NamedTuple):
    path: Path
    is_workday: bool
    called: pa.Array
    left_out: pa.Array
    """The customers for whom the day doesn't count."""

    def own_rows(self, rows: pa.Table) -> pa.Table:
        return rows.filter(pc.invert(pc.is_in(rows["customer_id"], self.left_out))) if len(self.left_out) else rows


def _typical_rows(days: list[_Day], workday_share: float, customer_id: pa.Array) -> pa.Table:
    """Of those of the sorted customers that have a day."""
    # By kind of day (rest, work), then by whether the customer was called.
    sums = np.zeros((2, 2, len(customer_id), SLOTS))
    counts = np.zeros((2, 2, len(customer_id), 1), dtype=np.int32)
    for day in days:
        rows = day.own_rows(read_ids(day.path, "customer_id", customer_id, ["kw"]))
        kw = matrix(rows["kw"])
        customer_rows = positions(rows["customer_id"], customer_id)
        kind = WORKDAY if day.is_workday else REST_DAY
        was_called = to_numpy(pc.is_in(rows["customer_id"], day.called)).astype(int)
        # On most days everyone is present and nobody is called, and a plain slice is much quicker.
        is_plain_day = len(rows) == len(customer_id) and not was_called.any()
        where = (kind, NOT_CALLED) if is_plain_day else (kind, was_called, customer_rows)
        sums[where] += kw
        counts[where] += 1
    rest_day_kw, workday_kw = ratio(sums[:, NOT_CALLED], counts[:, NOT_CALLED]).astype(np.float32)
    rest_days, workdays = counts[:, NOT_CALLED, :, 0]

    # The mean day includes event days.
    all_days_kw = ratio(sums.sum(axis=1), counts.sum(axis=1))
    columns = {
        "customer_id": customer_id,
        "workday_kw": list_column(workday_kw, workdays > 0),
        "rest_day_kw": list_column(rest_day_kw, rest_days > 0),
        "mean_day_kw": list_column(mean_day_kw(all_days_kw[REST_DAY], all_days_kw[WORKDAY], workday_share)),
        "workdays": workdays,
        "rest_days": rest_days,
    }
    return pa.table(columns).filter(counts.any(axis=(0, 1, 3)))


def _covered(customer_id: pa.Array, listed: pa.Table | None) -> pa.Array:
    return customer_id if listed is None else customer_id.filter(pc.is_in(customer_id, listed["customer_id"]))


def _whole_batch(days: list[_Day], workday_share: float, ids: IdRange, listed: pa.Table | None) -> pa.Table:
    present = sorted_unique([read_range(day.path, "customer_id", ids, ["day"])[0] for day in days])
    return _typical_rows(days, workday_share, _covered(present, listed))


def _batch_with_homes_deferred(
    days: list[_Day], workday_share: float, root: Path, output: Output, ids: IdRange, listed: pa.Table
) -> Kept:
    """A home whose every day counts gets only its counts of days. Its curves are made when they are read."""
    homes = listed["customer_id"].filter(pc.equal(listed["category"], "residential"))
    present, counts = days_present(root, output.sources, ids)
    special = pa.chunked_array([some for day in days for some in (day.called, day.left_out)], pa.string())
    is_deferred = to_numpy(pc.is_in(present, homes)) & ~to_numpy(pc.is_in(present, special))
    whole = _typical_rows(days, workday_share, _covered(present.filter(~is_deferred), listed))
    columns = {"customer_id": present, "workdays": counts[WORKDAY], "rest_days": counts[REST_DAY]}
    deferred = with_schema(pa.table(columns).filter(is_deferred), whole.schema).cast(whole.schema)
    rows = pa.concat_tables([whole, deferred]).sort_by("customer_id")
    return output.keep("typical_days", rows, is_deferred=to_numpy(rows["mean_day_kw"].is_null()))


def _with_customers(build: Build, ranges: list[IdRange]) -> Iterator[tuple[IdRange, pa.Table | None]]:
    """Each range with a copy of its part of the customer list, or None if every meter is a customer."""
    listed = build.references.table("customers").select(["customer_id", "category"])
    for ids in ranges:
        rows = ids.cut(listed, "customer_id")
        yield ids, rows.take(np.arange(len(rows))) if build.references.has_customer_list else None


@stage(
    *(Read(source, window_back) for source in ("customer_curves", EVENTS, MASTER_DATA)),
    files=["calendar", "customers", "meters"],
    version=2,
)
def typical_days(build: Build) -> Iterator[Kept]:
    """Each customer's typical workday, rest day and mean day: slot-wise means of its curves over the window.

    The typical workday and rest day leave out the days on which the customer was called for an event.
    Only customers in service have any, and days before a meter of theirs changed hands don't count.
    """
    references = build.references
    window = window_days(build.site, build.day)
    for warning in calendar_warnings(build.site, build.day, build.day):
        build.warn(warning)
    days = [
        _Day(
            path,
            references.is_workday(day),
            text_array(references.events.called_on(day)),
            with_other_meters(build.site, day, build.day),
        )
        for day in window
        if (path := build.store.existing("customer_curves", day))
    ]
    workday_share = float(references.are_workdays(window).mean())
    batch_meters = build.settings.compute.batch_meters
    sources = None
    if references.has_customer_list:  # without one, nobody is known to be a home
        refresh_excerpts(build, window)
        sources = window_sources(build, window, workday_share)
    if sources:
        refresh_weekly_sums(build, sources)
        build.write_in_parts(sources)
        # The fullest day's parts cut the window best.
        fullest = max(reversed(days), key=lambda day: count_rows([day.path], "customer_id"))
        batches = _with_customers(build, id_ranges([fullest.path], "customer_id", batch_meters))
        shared = (days, workday_share, build.store.root, build.output)
        yield from build.map_batches(_batch_with_homes_deferred, ((*shared, *batch) for batch in batches))
    else:
        ranges = id_ranges([day.path for day in days], "customer_id", batch_meters * len(days) // 4)
        yield from build.map_batches(_whole_batch, ((days, workday_share, *b) for b in _with_customers(build, ranges)))
