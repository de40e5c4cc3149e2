"""Each meter's clean curve, and how complete the day is."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.curves.completeness import (
    COMPARED_DAYS,
    Tally,
    load_completeness,
    meter_completeness,
    tally_batch,
)
from lp_pipeline.assets.output import Kept, Output
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.messages.message import SHOWN_IDS
from lp_pipeline.methods.cleaning.day import COMPLETE, IMPUTED, REJECTED, STATUSES, clean_day
from lp_pipeline.methods.cleaning.repairs import repaired_kw
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask, Quality, is_imputed
from lp_pipeline.settings import Settings
from lp_pipeline.site.curves import load_history
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, matrix, positions, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_ids, read_range

REPAIR_COLUMNS = ("is_genuine", "quality", "expected_kw")


@dataclass(frozen=True)
class _Files:
    """Today's file of each table and then the earlier ones, newest first."""

    raw: list[Path | None]
    repairs: list[Path | None]


def _apply_repairs(kw: Floats, path: Path | None, meter_id: pa.Array) -> tuple[Ints, Mask]:
    """Repair a day's raw curves in place. Gives the slots' codes, and the meters that a review calls genuine."""
    quality = np.zeros(kw.shape, dtype=np.uint8)
    is_genuine = np.zeros(len(kw), dtype=bool)
    if path is not None and len(repairs := read_ids(path, "meter_id", meter_id, REPAIR_COLUMNS)):
        rows = positions(repairs["meter_id"], meter_id)
        quality[rows] = matrix(repairs["quality"])
        is_genuine[rows] = to_numpy(repairs["is_genuine"])
        kw[rows] = repaired_kw(kw[rows], quality[rows], matrix(repairs["expected_kw"]))
    return quality, is_genuine


def _repaired_history(files: _Files, days: int, meter_id: pa.Array) -> Floats:
    """Earlier days, less the faults that must not be copied into a gap."""
    history_kw = load_history(files.raw[1 : days + 1], "meter_id", meter_id)
    for age, path in enumerate(files.repairs[1 : days + 1]):
        day_kw = history_kw[:, age]
        quality, _ = _apply_repairs(day_kw, path, meter_id)
        day_kw[(quality == Quality.DOUBTFUL) & (day_kw == 0)] = np.nan
    return history_kw


def _gap_kw(raw: pa.Table, repair_quality: Ints) -> Floats | None:
    """What registers say of each gap. A repaired meter's registers are as wrong as its readings were."""
    if raw["gap_kw"].null_count == len(raw):
        return None
    is_repaired = np.isin(repair_quality, (Quality.ESTIMATED, Quality.RESCALED)).any(axis=1, keepdims=True)
    return np.where(is_repaired, np.float32(np.nan), matrix(raw["gap_kw"]))


def _clean_batch(
    path: Path, files: _Files, settings: Settings, only_listed: bool, output: Output, ids: IdRange, meters: pa.Table
) -> tuple[Kept, dict[str, int], Tally, pa.Array]:
    """The clean rows, some counts of them, how complete they are, and the meters that aren't listed."""
    rules = settings.cleaning
    raw = read_range(path, "meter_id", ids, ["kw", "interval_minutes", "phases", "faults", "gap_kw"])
    meter_id = as_array(raw["meter_id"])
    known = look_up_meters(meter_id, meters).set_column(0, "meter_id", meter_id)
    is_charger = to_numpy(known["is_charger"])
    contract_kw = np.nan_to_num(to_numpy(known["contract_kw"]))
    raw_kw = matrix(raw["kw"])
    kw = raw_kw.copy()
    was_zero = kw == 0
    repair_quality, is_genuine = _apply_repairs(kw, files.repairs[0], meter_id)
    is_estimated = repair_quality == Quality.ESTIMATED
    has_estimate = is_estimated.any(axis=1)
    day = clean_day(
        kw,
        rules,
        history=lambda rows: _repaired_history(files, rules.history_days, meter_id.take(rows)),
        interval_minutes=to_numpy(raw["interval_minutes"]),
        plausible_kw=np.where(is_genuine, np.inf, np.maximum(contract_kw, is_charger * settings.chargers.rated_kw)),
        can_stick=~(is_charger | is_genuine | has_estimate),
        gap_kw=_gap_kw(raw, repair_quality),
    )
    quality = day.quality
    if raw["faults"].null_count < len(raw):
        quality = np.maximum(quality, matrix(raw["faults"]))
    quality = np.where(is_estimated | ((repair_quality > 0) & ~is_imputed(quality)), repair_quality, quality)
    status = np.where(has_estimate & (day.status == COMPLETE), IMPUTED, day.status)
    columns = {
        "meter_id": meter_id,
        "status": pa.array(STATUSES).take(status),
        "kw": list_column(day.kw),
        "quality": list_column(quality),
        "imputed_slots": np.count_nonzero(is_imputed(quality), axis=1),
        "interval_minutes": raw["interval_minutes"],
        "phases": raw["phases"],
    }
    # False zeros are readings that never arrived, however well they can be estimated.
    most_missing_slots = SLOTS * rules.max_missing_share
    has_arrived = (status != REJECTED) & (np.count_nonzero(is_estimated & was_zero, axis=1) <= most_missing_slots)
    compared = [other for other in files.raw[1 : COMPARED_DAYS + 1] if other]
    tally = tally_batch(compared, ids, known, has_arrived, meters, SLOTS - most_missing_slots, only_listed)
    unlisted = meter_id.filter(as_array(known["category"].is_null()))
    is_usable = status != REJECTED
    counts = {
        "imputed_slots": columns["imputed_slots"][is_usable].sum(),
        "usable_meters": np.count_nonzero(is_usable),
        "rejected_meters": np.count_nonzero(~is_usable),
        "unlisted_meters": len(unlisted),
    }
    return output.keep("clean_curves", pa.table(columns), lent_kw=raw_kw), counts, tally, unlisted[:SHOWN_IDS]


def _history_days(settings: Settings) -> int:
    return max(settings.cleaning.history_days, COMPARED_DAYS)


@stage(
    Read("raw_readings", _history_days), Read("meter_repairs", _history_days), files=["meters", "customers"], version=2
)
def clean_curves(build: Build) -> Iterator[Kept]:
    """Repair and validate each meter's raw day and fill its gaps, with its earlier raw days, repaired, as history.

    It also records how complete and how much imputed the day is, for the checks.
    The method is in ``methods.cleaning.day.clean_day``.
    """
    path = build.path("raw_readings")
    days = _history_days(build.settings)
    files = _Files(
        [path, *build.earlier_paths("raw_readings", days)],
        [build.path("meter_repairs"), *build.earlier_paths("meter_repairs", days)],
    )
    only_listed = build.references.has_customer_list
    build.write_like("raw_readings")
    batches = (
        (path, files, build.settings, only_listed, build.output, *batch) for batch in meter_batches(build, [path])
    )
    tallies = []
    unlisted = []
    for rows, counts, tally, batch_unlisted in build.map_batches(_clean_batch, batches):
        for metric, amount in counts.items():
            build.count(metric, amount)
        tallies.append(tally)
        unlisted += batch_unlisted.to_pylist()
        yield rows
    build.count("imputed_share", build.metric("imputed_slots") / max(build.metric("usable_meters") * SLOTS, 1))
    build.count("meter_completeness", meter_completeness(tallies))
    build.count("completeness", min(build.metric("meter_completeness"), load_completeness(tallies)))
    build.count("completeness_limit", build.settings.checks.min_completeness)
    if unlisted:
        ids = examples(unlisted, int(build.metric("unlisted_meters")))
        if build.references.has_customer_list:
            build.warn(Message("curves.uncovered_meters", ids=ids))
        else:
            build.warn(Message("curves.unlisted_meters", ids=ids))
