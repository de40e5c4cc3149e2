"""Each customer's curve: the sum of its meters."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.slots import Ints, is_imputed, is_suspect
from lp_pipeline.site import Site
from lp_pipeline.site.curves import is_usable
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, matrix, text_array, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_ids, read_range

SILENT_METER_DAYS = 14  # a listed meter that has sent nothing for this long is taken to be out of service


def _customer_meters(path: Path, only_listed: bool, ids: IdRange, meters: pa.Table) -> pa.Table:
    """The batch's usable meters that are not chargers, with their customers."""
    rows = read_range(path, "meter_id", ids, ["status"])
    known = look_up_meters(rows["meter_id"], meters)
    wanted = is_usable(rows) & ~to_numpy(known["is_charger"])
    if only_listed:
        wanted &= to_numpy(known["category"].is_valid())
    curves = read_ids(path, "meter_id", as_array(rows["meter_id"].filter(wanted)), ["kw", "quality"])
    return curves.append_column("customer_id", known["customer_id"].filter(wanted))


def _recent_days_if_meters_are_mapped(site: Site, day: date) -> list[date]:
    return days_back(day, SILENT_METER_DAYS + 1) if len(site.references.table("meters")) else []


def _incomplete_customers(build: Build, usable_meters: pa.ChunkedArray) -> pa.Array:
    """Customers with a meter that is in service but has no usable curve today."""
    listed = build.references.table("meters")
    if len(listed) == 0:
        return pa.array([], pa.string())
    absent = listed.filter(pc.invert(pc.is_in(listed["meter_id"], usable_meters)))
    owners = look_up_meters(usable_meters, build.references.meters)["customer_id"]
    absent = absent.filter(pc.is_in(absent["customer_id"], owners))
    days = _recent_days_if_meters_are_mapped(build.site, build.day)
    seen = build.store.frame_of(absent["meter_id"], "raw_readings", days, ["slots_read"])
    in_service = pc.is_in(absent["meter_id"], text_array(seen.meter_id[seen.slots_read > 0]))
    if silent := absent["meter_id"].filter(pc.invert(in_service)).to_pylist():
        build.note(Message("curves.silent_meters", days=SILENT_METER_DAYS, ids=examples(silent)))
    return pc.unique(absent["customer_id"].filter(in_service))


def _sum_meters(meters: pa.Table, starts: Ints) -> pa.Table:
    """A row for each customer, whose meters are together and begin at ``starts``."""
    kw = matrix(meters["kw"])
    quality = matrix(meters["quality"])
    imputed = is_imputed(quality)
    suspect = is_suspect(quality)
    if len(meters) > len(starts):
        kw = np.add.reduceat(kw, starts, dtype=float).astype(np.float32)
        imputed = np.logical_or.reduceat(imputed, starts)
        suspect = np.logical_or.reduceat(suspect, starts)
    return pa.table(
        {
            "customer_id": meters["customer_id"].take(starts),
            "kw": list_column(kw),
            "imputed": list_column(imputed, imputed.any(axis=1)),
            "suspect": list_column(suspect, suspect.any(axis=1)),
            "mean_kw": kw.mean(axis=1, dtype=float),
            "max_kw": kw.max(axis=1),
            "min_kw": kw.min(axis=1),
            "sd_kw": kw.std(axis=1, dtype=float),
        }
    )


def _first_rows(sorted_ids: pa.Array) -> Ints:
    """The row at which each distinct id begins."""
    is_first = np.ones(len(sorted_ids), dtype=bool)
    is_first[1:] = to_numpy(pc.not_equal(sorted_ids[1:], sorted_ids[:-1]))
    return np.flatnonzero(is_first)


@stage(
    "clean_curves",
    Read("raw_readings", lambda _: SILENT_METER_DAYS, only=_recent_days_if_meters_are_mapped),
    files=["meters", "customers"],
    version=2,
)
def customer_curves(build: Build) -> Iterator[pa.Table]:
    """Each customer's curve, as the sum of its meters' clean curves, with the day's mean, extremes and spread.

    Chargers are left out. So is a customer with an unusable meter, since part of its load would pass for the whole.
    If there is a customer list, so is a meter that it doesn't cover on this day.
    """
    path = build.path("clean_curves")
    batches = ((path, build.references.has_customer_list, *batch) for batch in meter_batches(build, [path]))
    meters = pa.concat_tables(build.map_batches(_customer_meters, batches))
    incomplete = _incomplete_customers(build, meters["meter_id"])
    if len(incomplete):
        build.note(Message("curves.incomplete_customers", ids=examples(incomplete)))

    # Only row numbers are sorted here. The curves themselves are copied a batch at a time.
    kept_rows = np.flatnonzero(~to_numpy(pc.is_in(meters["customer_id"], incomplete)))
    by_customer = kept_rows[to_numpy(pc.sort_indices(meters["customer_id"].take(kept_rows)))]
    starts = _first_rows(as_array(meters["customer_id"].take(by_customer)))
    ends = np.append(starts[1:], len(by_customer))
    size = build.settings.compute.batch_meters
    for first in range(0, len(starts), size):
        batch_starts = starts[first : first + size]
        batch_end = ends[first : first + size][-1]
        batch = meters.take(by_customer[batch_starts[0] : batch_end])
        yield _sum_meters(batch, batch_starts - batch_starts[0])
