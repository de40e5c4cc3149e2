"""The list of suspect meters."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.curves.sentences import describe_findings
from lp_pipeline.assets.stage import Build, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.cleaning.findings import ESTIMATED, FINDINGS, KEPT, REJECTED, REVIEWED, Fault
from lp_pipeline.methods.slots import SLOT_HOURS, Ints, Mask, Quality
from lp_pipeline.site.curves import is_usable
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, list_column, look_up, matrix, sorted_unique, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_ids, read_range

# The faults of single readings, which cleaning finds and fills.
READING_FAULTS = {
    Quality.SENTINEL: Fault.ERROR_CODE,
    Quality.SPIKE: Fault.SPIKE,
    Quality.STUCK: Fault.FLAT_LINE,
    Quality.REGISTER_GLITCH: Fault.SPIKE,
}
BRIEF_SLOTS = 4  # up to an hour of bad readings, once filled, needs nobody's attention


def _reading_faults(quality: Ints) -> Ints:
    """The ``Fault`` of each slot that has a faulty reading, and 0 elsewhere."""
    by_code = np.zeros(max(Quality) + 1, dtype=np.uint8)
    by_code[list(READING_FAULTS)] = list(READING_FAULTS.values())
    return by_code[quality]


def _suspect_ids(clean_path: Path, repairs: pa.Table, ids: IdRange) -> pa.Array:
    clean = read_range(clean_path, "meter_id", ids, ["quality"])
    has_bad_reading = _reading_faults(matrix(clean["quality"])).any(axis=1)
    return sorted_unique(
        [repairs["meter_id"].filter(repairs["finding"].is_valid()), clean["meter_id"].filter(has_bad_reading)]
    )


def _findings_batch(paths: dict[str, Path], ids: IdRange, meters: pa.Table) -> tuple[pa.Table, Mask]:
    """The rows, and which of them need attention."""
    repairs = read_range(paths["meter_repairs"], "meter_id", ids)
    meter_id = _suspect_ids(paths["clean_curves"], repairs, ids)
    repairs = look_up(repairs, "meter_id", meter_id)
    clean = read_ids(paths["clean_curves"], "meter_id", meter_id, ["status", "kw", "quality"])
    delivered = read_ids(paths["raw_readings"], "meter_id", meter_id, ["kw"])["kw"]
    clean_kw = matrix(clean["kw"])
    quality = matrix(clean["quality"])
    repair_quality = matrix(repairs["quality"])

    slot_faults = _reading_faults(quality)
    reading_kwh = SLOT_HOURS * np.abs(np.nan_to_num(matrix(delivered)) - np.nan_to_num(clean_kw)) * (slot_faults > 0)
    day_kwh = np.nan_to_num(to_numpy(repairs["kwh_at_stake"]))
    is_of_day = to_numpy(repairs["finding"].is_valid()) & (day_kwh >= reading_kwh.sum(axis=1))
    # A doubt whose readings were all rejected singly has kept nothing.
    is_doubt = to_numpy(pc.equal(repairs["action"], KEPT).fill_null(False))
    is_of_day &= ~is_doubt | ((repair_quality > 0) & (slot_faults == 0)).any(axis=1)
    worst_slot = np.where(slot_faults > 0, reading_kwh, -1).argmax(axis=1)
    reading_fault = np.take_along_axis(slot_faults, worst_slot[:, None], axis=1)[:, 0]
    fault = np.where(
        is_of_day, to_numpy(pc.index_in(repairs["finding"], pa.array(FINDINGS)).fill_null(0)), reading_fault
    )
    slots = np.where(is_of_day[:, None], repair_quality > 0, slot_faults == reading_fault[:, None])

    action = np.where(is_of_day, to_numpy(repairs["action"]), ESTIMATED)
    # A day that an earlier release cleaned has had no repair applied.
    is_unapplied = is_of_day & (action == ESTIMATED) & ~(quality == Quality.ESTIMATED).any(axis=1)
    action[is_unapplied] = KEPT
    action[~is_usable(clean) & (action != REVIEWED)] = REJECTED
    is_kept = (action == KEPT)[:, None] | (quality == Quality.DOUBTFUL)
    is_genuine = to_numpy(repairs["is_genuine"].fill_null(False))
    expected_kw = np.where(
        (is_kept & (repair_quality > 0)) | is_genuine[:, None], matrix(repairs["expected_kw"]), clean_kw
    )
    reasons = describe_findings(fault, action, to_numpy(repairs["size"]), slots, is_genuine)
    columns = {
        "meter_id": meter_id,
        "customer_id": look_up_meters(meter_id, meters)["customer_id"],
        "finding": pa.array(FINDINGS).take(fault),
        "action": pa.array(action, pa.string()),
        "kwh_at_stake": np.where(is_of_day, day_kwh, reading_kwh.sum(axis=1)),
        **reasons.named("reason"),
        "delivered_kw": delivered,
        "expected_kw": list_column(expected_kw),
    }
    is_notable = is_of_day | (np.count_nonzero(slots, axis=1) > BRIEF_SLOTS)
    return pa.table(columns), is_notable & (action != REVIEWED)


@stage("clean_curves", "meter_repairs", "raw_readings", files=["meters", "customers"], version=2)
def meter_findings(build: Build) -> Iterator[pa.Table]:
    """Each meter with a faulty or doubtful day or reading: what was found, what was done, and the energy at stake."""
    paths = {table: build.path(table) for table in ("clean_curves", "meter_repairs", "raw_readings")}
    batches = ((paths, *batch) for batch in meter_batches(build, [paths["clean_curves"]]))
    notable_parts = []
    for rows, is_notable in build.map_batches(_findings_batch, batches):
        notable_parts.append(rows.select(["meter_id", "action", "kwh_at_stake"]).filter(is_notable))
        yield rows
    notable = pa.concat_tables(notable_parts).sort_by([("kwh_at_stake", "descending"), ("meter_id", "ascending")])
    is_open = pc.equal(notable["action"], KEPT)
    build.count("open_findings", pc.sum(is_open, min_count=0).as_py())
    if len(wrong := notable.filter(pc.invert(is_open))):
        build.warn(Message("fault.wrong_meters", ids=examples(as_array(wrong["meter_id"])), kwh=_total_kwh(wrong)))
    if len(kept := notable.filter(is_open)):
        build.warn(Message("fault.doubtful_meters", ids=examples(as_array(kept["meter_id"])), kwh=_total_kwh(kept)))


def _total_kwh(findings: pa.Table) -> float:
    return round(float(to_numpy(findings["kwh_at_stake"]).sum()), 1)
