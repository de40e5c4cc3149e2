"""The grid's curve, each customer's curve, and its typical days."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.meters import meter_batches
from lp_pipeline.assets.stage import EVENTS, GRID_READINGS, Build, Read, examples, stage
from lp_pipeline.ingest.readings.merge import merge_parts
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.cleaning import REJECTED, clean_day
from lp_pipeline.methods.slots import SLOTS, Floats, Quality
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.history import days_back, mean_system_day
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, matrix, positions, sorted_unique, text_array, to_numpy
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_ids, read_range

SILENT_METER_DAYS = 14  # a listed meter that has sent nothing for this long is taken to be out of service


def window_back(settings: Settings) -> int:
    return settings.portrait.window_days - 1


def window_days(build: Build) -> list[date]:
    """The trailing window, oldest day first."""
    return days_back(build.day, build.settings.portrait.window_days)[::-1]


def _sum_batch(path: Path, ids: IdRange) -> Floats:
    rows = read_range(path, "meter_id", ids, ["status", "kw"])
    return matrix(rows["kw"])[to_numpy(pc.not_equal(rows["status"], "rejected"))].sum(axis=0, dtype=float)


@stage("clean_curves", GRID_READINGS)
def system_load(build: Build) -> pd.DataFrame:
    if parts := build.site.grid_readings.parts(build.day):
        raw = merge_parts(parts, IdRange(), build.references.meters.slice(0, 0))
        day = clean_day(raw.kw, build.settings.cleaning, interval_minutes=raw.interval_minutes, gap_kw=raw.gap_kw)
        if len(day.kw) and day.status[0] != REJECTED:
            return pd.DataFrame({"kw": list(day.kw), "source": "grid"})
    if build.site.grid_readings.days:
        build.note("system_load.csv has no usable curve for this day, so the sum of the customers stands in.")
    path = build.path("clean_curves")
    assert path is not None
    ranges = id_ranges([path], "meter_id", build.settings.compute.batch_meters)
    total_kw = np.sum(list(build.map_batches(_sum_batch, ((path, ids) for ids in ranges))), axis=0)
    return pd.DataFrame({"kw": [total_kw.astype(np.float32)], "source": "customers"})


def typical_system_kw(build: Build, workdays_only: bool) -> Floats:
    return mean_system_day(build.frame("system_load", days=window_days(build)), build.references, workdays_only)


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
    path = build.path("clean_curves")
    assert path is not None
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


def _typical_batch(days: list[tuple[Path, bool, pa.Array]], workday_share: float, ids: IdRange) -> pa.Table:
    """``days`` gives each day's file, whether it is a workday, and the customers called on it."""
    customer_id = sorted_unique(
        [read_range(path, "customer_id", ids, ["mean_kw"])["customer_id"] for path, _, _ in days]
    )
    # By kind of day (rest, work), then by whether the customer was called.
    sums, counts = (np.zeros((2, 2, len(customer_id), SLOTS)), np.zeros((2, 2, len(customer_id), 1), dtype=np.int32))
    for path, is_workday, called in days:
        rows = read_range(path, "customer_id", ids, ["kw"])
        kw, at, kind = matrix(rows["kw"]), positions(rows["customer_id"], customer_id), int(is_workday)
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
    references, days = build.references, []
    for day in window_days(build):
        if path := build.path("customer_curves", day):
            called = sorted_unique([text_array(event.awards_kw.index) for event in references.events.between(day, day)])
            days.append((path, references.is_workday(day), called))
    workday_share = float(np.mean([references.is_workday(day) for day in window_days(build)]))
    ranges = id_ranges(
        [path for path, _, _ in days], "customer_id", build.settings.compute.batch_meters * len(days) // 4
    )
    return build.map_batches(_typical_batch, ((days, workday_share, ids) for ids in ranges))


def daily_summaries(build: Build, customer_id: pa.Array, columns: list[str]) -> list[Floats]:
    """For each summary column of ``customer_curves``, a ``(customers, window days)`` array."""
    days = window_days(build)
    summaries = np.full((len(columns), len(days), len(customer_id) + 1), np.nan)
    for number, day in enumerate(days):
        rows = build.read("customer_curves", ["customer_id", *columns], day)
        # Other customers land in the spare last place.
        summaries[:, number, positions(rows["customer_id"], customer_id)] = [to_numpy(rows[name]) for name in columns]
    return [summary[:, :-1].T for summary in summaries]
