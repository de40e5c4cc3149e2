"""Each meter's clean curve, and how complete the day is."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.messages.message import SHOWN_IDS
from lp_pipeline.methods.cleaning.day import REJECTED, STATUSES, clean_day
from lp_pipeline.methods.slots import SLOTS, Ints, is_imputed
from lp_pipeline.settings import Settings
from lp_pipeline.site.curves import is_usable, load_history
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, matrix, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_range

RECENT_DAYS = 7


def _usable_before(path: Path, ids: IdRange, today: pa.Table, meters: pa.Table, least_slots: float) -> Ints:
    """An earlier day's ``[usable meters that are not chargers, usable chargers]``."""
    rows = read_range(path, "meter_id", ids, ["slots_read"])
    is_same = as_array(rows["meter_id"]).equals(as_array(today["meter_id"]))
    kinds = today if is_same else look_up_meters(rows["meter_id"], meters)
    was_usable = to_numpy(rows["slots_read"]) >= least_slots
    return np.bincount(to_numpy(kinds["is_charger"])[was_usable], minlength=2)


def _clean_batch(
    path: Path, earlier: list[Path | None], settings: Settings, ids: IdRange, meters: pa.Table
) -> tuple[pa.Table, Ints, pa.Array]:
    """The clean rows; ``(days, 2)`` counts of usable meters, today's first; and the meters that aren't listed."""
    raw = read_range(path, "meter_id", ids)
    meter_id = as_array(raw["meter_id"])
    known = look_up_meters(meter_id, meters).set_column(0, "meter_id", meter_id)
    is_charger = to_numpy(known["is_charger"])
    contract_kw = np.nan_to_num(to_numpy(known["contract_kw"]))
    history_paths = earlier[: settings.cleaning.history_days]
    day = clean_day(
        matrix(raw["kw"]),
        settings.cleaning,
        history=lambda rows: load_history(history_paths, "meter_id", meter_id.take(rows)),
        interval_minutes=to_numpy(raw["interval_minutes"]),
        plausible_kw=np.maximum(contract_kw, is_charger * settings.chargers.rated_kw),
        can_stick=~is_charger,
        gap_kw=matrix(raw["gap_kw"]) if raw["gap_kw"].null_count < len(raw) else None,
    )
    quality = day.quality
    if raw["faults"].null_count < len(raw):
        quality = np.maximum(quality, matrix(raw["faults"]))
    columns = {
        "meter_id": meter_id,
        "status": pa.array(STATUSES).take(day.status),
        "kw": list_column(day.kw),
        "quality": list_column(quality),
        "imputed_slots": np.count_nonzero(is_imputed(quality), axis=1),
        "interval_minutes": raw["interval_minutes"],
        "phases": raw["phases"],
    }
    least_slots = SLOTS * (1 - settings.cleaning.max_missing_share)
    usable: list[Ints] = [np.bincount(is_charger[day.status != REJECTED], minlength=2)]
    usable += [_usable_before(other, ids, known, meters, least_slots) for other in earlier[:RECENT_DAYS] if other]
    unlisted = meter_id.filter(as_array(known["category"].is_null()))
    return pa.table(columns), np.array(usable), unlisted


def _completeness(usable: Ints) -> float:
    """Today's usable meters over the recent median, for chargers or for the rest, whichever is lower.

    The two are counted apart because chargers can be so many that missing businesses would go unnoticed.
    A drop of a single meter is ignored, so that one fault doesn't hold back a small site.
    """
    if len(usable) == 1:
        return 1.0
    usual = np.median(usable[1:], axis=0)
    shares = [today / before for today, before in zip(usable[0], usual, strict=True) if before - today > 1]
    return min([1.0, *shares])


def _history_days(settings: Settings) -> int:
    return max(settings.cleaning.history_days, RECENT_DAYS)


@stage(Read("raw_readings", _history_days), files=["meters", "customers"])
def clean_curves(build: Build) -> Iterator[pa.Table]:
    """Validate each meter's raw day and fill its gaps, with its earlier raw days as history.

    It also records how complete and how much imputed the day is, for the checks.
    The method is in ``methods.cleaning.day.clean_day``.
    """
    path = build.path("raw_readings")
    earlier = build.earlier_paths("raw_readings", _history_days(build.settings))
    batches = ((path, earlier, build.settings, *batch) for batch in meter_batches(build, [path]))
    usable = []
    unlisted = []
    for rows, batch_usable, batch_unlisted in build.map_batches(_clean_batch, batches):
        kept = rows.select(["imputed_slots"]).filter(is_usable(rows))
        build.count("imputed_slots", pc.sum(kept["imputed_slots"], min_count=0).as_py())
        build.count("rejected_meters", len(rows) - len(kept))
        build.count("unlisted_meters", len(batch_unlisted))
        usable.append(batch_usable)
        unlisted += batch_unlisted[:SHOWN_IDS].to_pylist()
        yield rows
    counts = np.sum(usable, axis=0)
    usable_today = counts[0].sum()
    build.count("usable_meters", usable_today)
    build.count("imputed_share", build.metric("imputed_slots") / max(usable_today * SLOTS, 1))
    build.count("completeness", _completeness(counts))
    build.count("completeness_limit", build.settings.checks.min_completeness)
    if unlisted:
        ids = examples(unlisted, int(build.metric("unlisted_meters")))
        if build.references.has_customer_list:
            build.warn(Message("curves.uncovered_meters", ids=ids))
        else:
            build.warn(Message("curves.unlisted_meters", ids=ids))
