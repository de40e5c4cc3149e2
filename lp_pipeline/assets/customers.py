"""Each customer's curve: the sum of its meters."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.meters import meter_batches
from lp_pipeline.assets.stage import Build, Read, examples, stage
from lp_pipeline.methods.slots import Quality
from lp_pipeline.site import Site
from lp_pipeline.site.history import days_back
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, matrix, sorted_unique, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_ids, read_range

SILENT_METER_DAYS = 14  # a listed meter that has sent nothing for this long is taken to be out of service


def _customer_meters(path: Path, ids: IdRange, meters: pa.Table) -> pa.Table:
    """The batch's usable meters that are not chargers, with their customers."""
    rows = read_range(path, "meter_id", ids, ["status"])
    known = look_up_meters(rows["meter_id"], meters)
    wanted = pc.and_not(pc.not_equal(rows["status"], "rejected"), known["is_charger"])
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
    absent = absent.filter(
        pc.is_in(absent["customer_id"], look_up_meters(usable_meters, build.references.meters)["customer_id"])
    )
    paths = filter(None, build.paths("raw_readings", days_back(build.day, SILENT_METER_DAYS + 1)))
    seen = [read_ids(path, "meter_id", as_array(absent["meter_id"]), ["slots_read"]) for path in paths]
    in_service = pc.is_in(
        absent["meter_id"], sorted_unique([rows.filter(pc.field("slots_read") > 0)["meter_id"] for rows in seen])
    )
    if silent := absent["meter_id"].filter(pc.invert(in_service)).to_pylist():
        build.note(
            f"Meters with no readings in {SILENT_METER_DAYS} days are left out of their customers' sums: "
            f"{examples(silent, len(silent))}. Deliver their readings, or take them out of meters.csv."
        )
    return pc.unique(absent["customer_id"].filter(in_service))


@stage("clean_curves", Read("raw_readings", lambda _: SILENT_METER_DAYS, only=_recent_days_if_meters_are_mapped))
def customer_curves(build: Build) -> Iterator[pa.Table]:
    path = build.own_path("clean_curves")
    meters = pa.concat_tables(
        build.map_batches(_customer_meters, ((path, *batch) for batch in meter_batches(build, [path])))
    )
    incomplete = _incomplete_customers(build, meters["meter_id"])
    if len(incomplete):
        build.note(
            "Customers with an unusable meter have no curve for this day:"
            f" {examples(incomplete[:3].to_pylist(), len(incomplete))}."
        )
    kept = np.flatnonzero(~to_numpy(pc.is_in(meters["customer_id"], incomplete)))
    order = kept[to_numpy(pc.sort_indices(meters["customer_id"].take(kept)))]
    owners = as_array(meters["customer_id"].take(order))
    starts = np.flatnonzero(np.append(True, to_numpy(pc.not_equal(owners[1:], owners[:-1]))))[: len(order)]
    size = build.settings.compute.batch_meters
    for first in range(0, len(starts), size):
        own_starts, end = (
            starts[first : first + size],
            starts[first + size] if first + size < len(starts) else len(order),
        )
        rows = meters.take(order[own_starts[0] : end])
        kw, imputed = matrix(rows["kw"]), matrix(rows["quality"]) >= int(Quality.MISSING)
        if len(rows) > len(own_starts):
            kw = np.add.reduceat(kw, own_starts - own_starts[0], dtype=float).astype(np.float32)
            imputed = np.logical_or.reduceat(imputed, own_starts - own_starts[0])
        summary = {
            "mean_kw": kw.mean(axis=1, dtype=float),
            "max_kw": kw.max(axis=1),
            "min_kw": kw.min(axis=1),
            "sd_kw": kw.std(axis=1, dtype=float),
        }
        curves = {"kw": list_column(kw), "imputed": list_column(imputed, imputed.any(axis=1))}
        yield pa.table({"customer_id": owners.take(own_starts), **curves, **summary})
