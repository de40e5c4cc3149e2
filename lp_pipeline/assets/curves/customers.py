"""Each customer's curve: the sum of its meters."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches, meters_in
from lp_pipeline.assets.curves.excerpts import ExcerptBatch, NewExcerpt
from lp_pipeline.assets.output import Kept, Output
from lp_pipeline.assets.spills import Spill, read_spills, spill
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.portrait.levels import Extremes
from lp_pipeline.methods.slots import Floats, Ints, is_imputed, is_suspect
from lp_pipeline.site import Site
from lp_pipeline.site.curves import is_usable
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, matrix, sorted_unique, text_array, to_numpy
from lp_pipeline.store.partitions import conform
from lp_pipeline.store.parts.folders import Part
from lp_pipeline.store.parts.writer import folder_name
from lp_pipeline.store.precision import Precision
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import IdRange, ranges_between, read_ids, read_range

SILENT_METER_DAYS = 14  # a listed meter that has sent nothing for this long is taken to be out of service


@dataclass(frozen=True)
class _CleanDay:
    path: Path
    only_listed: bool
    precision: Precision

    def owned_meters(self, ids: IdRange, meters: pa.Table) -> pa.Table:
        """The usable meters in a range that are not chargers, with their customers."""
        rows = read_range(self.path, "meter_id", ids, ["status"])
        known = look_up_meters(rows["meter_id"], meters)
        wanted = is_usable(rows) & ~to_numpy(known["is_charger"])
        if self.only_listed:
            wanted &= to_numpy(known["category"].is_valid())
        columns = {"customer_id": known["customer_id"], "meter_id": rows["meter_id"]}
        return pa.table(columns).filter(wanted)

    def with_curves(self, owned: pa.Table) -> pa.Table:
        curves = read_ids(self.path, "meter_id", as_array(owned["meter_id"]), ["kw", "quality"])
        return owned.append_column("kw", curves["kw"]).append_column("quality", curves["quality"])


def _has_own_id(owned: pa.Table) -> pa.ChunkedArray:
    return pc.equal(owned["meter_id"], owned["customer_id"])


def _hand_over_batch(day: _CleanDay, output: Output, ids: IdRange, meters: pa.Table) -> tuple[pa.Table, Spill]:
    """Who owns a batch's meters. Those whose customer has another id are set aside for that customer's batch."""
    owned = day.owned_meters(ids, meters)
    others = owned.filter(pc.invert(_has_own_id(owned)))
    return owned.select(["customer_id", "meter_id"]), spill(day.with_curves(others), "customer_id", output)


def _recent_days_if_meters_are_mapped(site: Site, day: date) -> list[date]:
    return days_back(day, SILENT_METER_DAYS + 1) if len(site.references.table("meters")) else []


def _incomplete_customers(build: Build, owned: pa.Table) -> pa.Array:
    """Customers with a meter that is in service but has no usable curve today."""
    listed = build.references.table("meters").select(["meter_id", "customer_id"])
    absent = listed.filter(pc.invert(pc.is_in(listed["meter_id"], owned["meter_id"])))
    with_usable_meter = owned["customer_id"].filter(pc.is_in(owned["customer_id"], absent["customer_id"]))
    absent = absent.filter(pc.is_in(absent["customer_id"], with_usable_meter))
    days = _recent_days_if_meters_are_mapped(build.site, build.day)
    seen = build.store.frame_of(absent["meter_id"], "raw_readings", days, ["slots_read"])
    in_service = pc.is_in(absent["meter_id"], text_array(seen.meter_id[seen.slots_read > 0]))
    if silent := absent["meter_id"].filter(pc.invert(in_service)).to_pylist():
        build.note(Message("curves.silent_meters", days=SILENT_METER_DAYS, ids=examples(silent)))
    incomplete = pc.unique(absent["customer_id"].filter(in_service))
    if len(incomplete):
        build.note(Message("curves.incomplete_customers", ids=examples(incomplete)))
    return incomplete


def _first_rows(sorted_ids: pa.Array) -> Ints:
    """The row at which each distinct id begins."""
    is_first = np.ones(len(sorted_ids), dtype=bool)
    is_first[1:] = to_numpy(pc.not_equal(sorted_ids[1:], sorted_ids[:-1]))
    return np.flatnonzero(is_first)


def _sum_meters(day: _CleanDay, meters: pa.Table) -> tuple[pa.Table, Floats]:
    """A row for each customer, whose meters are together; and the curves that are one clean curve of the same id."""
    starts = _first_rows(as_array(meters["customer_id"]))
    kw = matrix(meters["kw"])
    quality = matrix(meters["quality"])
    imputed = is_imputed(quality)
    suspect = is_suspect(quality)
    is_own_meter = to_numpy(_has_own_id(meters))[starts] & (np.diff(starts, append=len(meters)) == 1)
    if len(meters) > len(starts):
        kw = np.add.reduceat(kw, starts, dtype=float).astype(np.float32)
        imputed = np.logical_or.reduceat(imputed, starts)
        suspect = np.logical_or.reduceat(suspect, starts)
    columns = {
        "customer_id": meters["customer_id"].take(starts),
        "kw": list_column(kw),
        "imputed": list_column(imputed, imputed.any(axis=1)),
        "suspect": list_column(suspect, suspect.any(axis=1)),
        "mean_kw": day.precision.comparisons(kw.mean(axis=1, dtype=float)),
        "max_kw": kw.max(axis=1),
        "min_kw": kw.min(axis=1),
        "sd_kw": day.precision.comparisons(kw.std(axis=1, dtype=float)),
    }
    lent_kw = kw if is_own_meter.all() else np.where(is_own_meter[:, None], kw, np.float32(np.nan))
    return pa.table(columns), lent_kw


def _customer_batch(
    day: _CleanDay,
    spills: list[Spill],
    incomplete: pa.Array,
    output: Output,
    excerpt: ExcerptBatch | None,
    ids: IdRange,
    meters: pa.Table,
) -> tuple[Kept, Extremes, list[Part]]:
    owned = day.owned_meters(ids, meters)
    rows = day.with_curves(owned.filter(_has_own_id(owned)))
    if handed_over := read_spills(spills, "customer_id", ids):
        rows = pa.concat_tables([rows, *handed_over]).sort_by([("customer_id", "ascending"), ("meter_id", "ascending")])
    if len(incomplete):
        rows = rows.filter(pc.invert(pc.is_in(rows["customer_id"], incomplete)))
    rows, lent_kw = _sum_meters(day, rows)
    # With no list, everyone is a business and nobody's curves are cached.
    stays_whole = np.full(len(rows), not day.only_listed)
    kept = output.keep("customer_curves", rows, lent_kw, stays_whole)
    excerpt_parts = excerpt.write(conform(rows, TABLES["customer_curves"], output.day)) if excerpt else []
    return kept, Extremes.of(to_numpy(rows["max_kw"]), to_numpy(rows["min_kw"])), excerpt_parts


@stage(
    "clean_curves",
    Read("raw_readings", lambda _: SILENT_METER_DAYS, only=_recent_days_if_meters_are_mapped),
    files=["meters", "customers"],
    version=2,
)
def customer_curves(build: Build) -> Iterator[Kept]:
    """Each customer's curve, as the sum of its meters' clean curves, with the day's mean, extremes and spread.

    Chargers are left out. So is a customer with an unusable meter, since part of its load would pass for the whole.
    If there is a customer list, so is a meter that it doesn't cover on this day.
    """
    precision = Precision.for_rows(build.row_count("clean_curves"))
    day = _CleanDay(build.path("clean_curves"), build.references.has_customer_list, precision)
    build.write_like("clean_curves")
    output = build.output
    batches = meter_batches(build, [day.path])
    spills: list[Spill] = []
    incomplete = text_array([])
    if len(build.references.table("meters")):
        handed_over = list(build.map_batches(_hand_over_batch, ((day, output, *batch) for batch in batches)))
        spills = [aside for _, aside in handed_over]
        owned = pa.concat_tables(rows for rows, _ in handed_over)
        incomplete = _incomplete_customers(build, owned)
        size = build.settings.compute.batch_meters
        cuts = sorted_unique([owned["customer_id"]])[size::size].to_pylist()
        batches = meters_in(build, ranges_between(cuts))
    extremes = Extremes()
    excerpt = NewExcerpt(build) if output.staging and day.only_listed else None
    parts = []
    excerpt_parts = []
    jobs = ((day, spills, incomplete, output, excerpt and excerpt.batch(ids), ids, meters) for ids, meters in batches)
    for rows, batch_extremes, batch_excerpt in build.map_batches(_customer_batch, jobs):
        extremes = extremes.joined(batch_extremes)
        excerpt_parts += batch_excerpt
        if isinstance(rows, Part):
            parts.append(rows)
        yield rows
    if excerpt:
        excerpt.publish(excerpt_parts, folder_name(parts, output.sources))
    for metric, kw in extremes._asdict().items():
        build.count(metric, round(kw, 3))
