"""Test each meter's whole day, and work out the repair of those that fail."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.stage import EVENTS, READINGS, REVIEWS, Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.cleaning.evidence import RECENT_DAYS, Meters, Suspicions
from lp_pipeline.methods.cleaning.examination import examine, needs_a_close_look
from lp_pipeline.methods.cleaning.findings import ACTIONS, FINDINGS, Fault
from lp_pipeline.methods.cleaning.neighbours import Businesses, Sizes, doubt_outsized, measure_sizes
from lp_pipeline.methods.cleaning.repairs import repair, usual_curves_kw
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS
from lp_pipeline.methods.cleaning.together import confirm_together
from lp_pipeline.methods.slots import Floats, Ints, Mask
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.curves import load_history
from lp_pipeline.site.meter_past import DayEvidence, StoredPast, remembered_sundays
from lp_pipeline.site.summaries import StoredSummaries
from lp_pipeline.store.columns import as_array, list_column, matrix, positions, sorted_unique, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_ids, read_range


@dataclass(frozen=True)
class _Suspects:
    """The meters of a batch that are suspect, reviewed or very large. The suspicions' rows count among these."""

    meter_id: pa.Array
    suspicions: Suspicions
    usual_profile_kw: Floats
    is_model_day: Mask
    is_home: Mask
    file: Ints
    file_sizes: Ints
    """How many of the whole batch's meters, other than chargers, each file delivered."""
    has_reading: Mask
    sizes: Sizes
    businesses: Businesses
    """Of the whole batch."""
    has_outlived_scale: Mask
    unreviewed_weeks: Ints
    """For how long today's suspects have departed from their normal. 0 for the others, and for those reviewed."""


def _last_file(files: list[list[Path]], ids: IdRange, meter_id: pa.Array) -> Ints:
    """For each meter, the number of the last delivered file that has its day."""
    numbers = np.zeros(len(meter_id) + 1, dtype=int)  # position -1, for a meter with no raw row, is the spare last
    for number, parts in enumerate(files[1:], 1):
        for path in parts:
            numbers[positions(read_range(path, "meter_id", ids, ["flags"])["meter_id"], meter_id)] = number
    return numbers[:-1]


def _odd_meters(
    path: Path, evidence: DayEvidence, stored: StoredPast, ids: IdRange, meters: Meters, meter_id: pa.Array
) -> Ints:
    """Those that the tests could find anything in, by their summaries alone; and all that were ever reviewed."""
    today = StoredSummaries.read(path, ids, meter_id).summary()
    is_reviewed = to_numpy(pc.is_in(meter_id, evidence.reviews.rows["meter_id"]))
    return np.flatnonzero(needs_a_close_look(today, *stored.maxima_kw(), meters) | is_reviewed)


def _examine_batch(
    path: Path, evidence: DayEvidence, files: list[list[Path]], is_testing: bool, ids: IdRange, listed: pa.Table
) -> _Suspects:
    raw = read_range(path, "meter_id", ids, ["interval_minutes"])
    all_ids = as_array(raw["meter_id"])
    all_meters = evidence.meters(all_ids, to_numpy(raw["interval_minutes"]), listed)
    stored = evidence.stored_past(ids, all_ids)
    file = _last_file(files, ids, all_ids)
    odd = _odd_meters(path, evidence, stored, ids, all_meters, all_ids)

    meter_id = all_ids.take(odd)
    meters = all_meters[odd]
    reviews = evidence.reviews.on(evidence.day, meter_id)
    kw = matrix(read_ids(path, "meter_id", meter_id, ["kw"])["kw"])
    past = evidence.past(stored[odd], meter_id)
    found = examine(kw, past, meters, evidence.calendar, reviews.is_faulty)
    suspicions = found.suspicions if is_testing else found.suspicions[:0]
    sizes, businesses = measure_sizes(found.today.level_kw, found.usual_kw, past, meters)
    is_wanted = reviews.is_genuine | reviews.is_faulty | sizes.may_be_outsized(businesses)
    rows = np.union1d(suspicions.rows, np.flatnonzero(is_wanted))
    is_unreviewed = np.isin(rows, suspicions.rows) & ~(reviews.is_genuine | reviews.is_faulty)[rows]
    return _Suspects(
        meter_id.take(rows),
        replace(suspicions, rows=np.searchsorted(rows, suspicions.rows)),
        found.usual_kw[rows],
        found.is_model_day[:, rows],
        meters.is_home[rows],
        file[odd][rows],
        np.bincount(file[~all_meters.is_charger], minlength=len(files)),
        ~np.isnan(kw[rows]),
        sizes[rows],
        businesses,
        evidence.outlived_scales(found.today, past, meter_id)[rows] & is_testing,
        found.faulty_weeks[rows] * is_unreviewed,
    )


def _beside_neighbours(batches: list[_Suspects]) -> list[_Suspects]:
    """Each batch again, once its meters' sizes have been compared with those of the whole site."""
    site = Businesses.join([batch.businesses for batch in batches])
    return [
        replace(batch, suspicions=doubt_outsized(batch.suspicions, batch.sizes, batch.has_reading, site))
        for batch in batches
    ]


def _with_company(batches: list[_Suspects], evidence: DayEvidence) -> Iterator[_Suspects]:
    """Each batch again, once its suspicions have been compared with those of the whole site."""
    confirmed = confirm_together(
        Suspicions.join([batch.suspicions for batch in batches]),
        np.concatenate([batch.is_home[batch.suspicions.rows] for batch in batches]),
        np.concatenate([batch.file[batch.suspicions.rows] for batch in batches]),
        np.sum([batch.file_sizes for batch in batches], axis=0),
        evidence.calendar,
    )
    start = 0
    for batch in batches:
        end = start + len(batch.suspicions.rows)
        if len(batch.meter_id):
            yield replace(batch, suspicions=confirmed[start:end])
        start = end


def _repair_batch(path: Path, evidence: DayEvidence, suspects: _Suspects) -> tuple[pa.Table, list[str]]:
    """The rows, and the meters whose review gives a scale that cannot be right."""
    meter_id = suspects.meter_id
    kw = matrix(read_ids(path, "meter_id", meter_id, ["kw"])["kw"])
    recent = zip(evidence.recent_paths, suspects.is_model_day, strict=True)
    paths = [recent_path if is_model.any() else None for recent_path, is_model in recent]
    history_kw = load_history(paths, "meter_id", meter_id)
    # A day that is only sound as rescaled by a review is no model as it was delivered.
    is_model_day = suspects.is_model_day & ~evidence.was_found_faulty(meter_id)
    usual_kw = usual_curves_kw(history_kw, is_model_day, suspects.usual_profile_kw)
    reviews = evidence.reviews.on(evidence.day, meter_id).without(suspects.has_outlived_scale)
    repairs = repair(kw, usual_kw, suspects.suspicions, reviews)
    has_finding = repairs.fault != Fault.NONE
    columns = {
        "meter_id": meter_id,
        "finding": pa.array(FINDINGS).take(pa.array(repairs.fault, mask=~has_finding)),
        "action": pa.array(ACTIONS).take(repairs.action),
        "is_genuine": reviews.is_genuine,
        "size": pa.array(repairs.size, from_pandas=True),
        "kwh_at_stake": repairs.kwh_at_stake,
        "quality": list_column(repairs.quality),
        "expected_kw": list_column(repairs.expected_kw),
    }
    rows = pa.table(columns).filter(has_finding | reviews.is_genuine)
    return rows, meter_id.filter(repairs.is_scale_refused).to_pylist()


def _unknown_reviewed(build: Build, evidence: DayEvidence) -> list[str]:
    """The day's reviewed ids with no recent readings. A mistyped id, or a customer's, would correct nothing."""
    meter_id = sorted_unique([evidence.reviews.between(build.day, build.day)["meter_id"]])
    for path in (build.path("raw_readings"), *evidence.recent_paths):
        if path is not None and len(meter_id):
            found = read_ids(path, "meter_id", meter_id, ["interval_minutes"])["meter_id"]
            meter_id = meter_id.filter(positions(meter_id, found) < 0)
    return meter_id.to_pylist()


def _warn_before_faults_are_forgotten(build: Build, batches: list[_Suspects]) -> None:
    """A fault can become the normal once it fills half of the memory, so the warnings begin at a third."""
    memory_weeks = build.settings.cleaning.memory_weeks
    weeks = memory_weeks // 3
    ids = [meter for batch in batches for meter in batch.meter_id.filter(batch.unreviewed_weeks > weeks).to_pylist()]
    if ids:
        build.warn(Message("fault.long_unreviewed", ids=examples(ids), weeks=weeks, soonest=memory_weeks // 2))


def _memory_days(settings: Settings) -> int:
    return settings.cleaning.memory_weeks * WEEK_DAYS


def _sundays(site: Site, day: date) -> list[date]:
    return remembered_sundays(day, site.settings.cleaning.memory_weeks)


@stage(
    Read("raw_readings", lambda _: RECENT_DAYS),
    Read("meter_weeks", _memory_days, only=_sundays),
    Read(REVIEWS, lambda settings: _memory_days(settings) + WEEK_DAYS),
    READINGS,
    EVENTS,
    files=["meters", "customers", "calendar", "meter_reviews"],
    version=3,
)
def meter_repairs(build: Build) -> Iterator[pa.Table]:
    """Test each meter's day against its own past, its contract and the meters in its file, and estimate what is wrong.

    The tests are run by ``examine``, ``doubt_outsized``, ``confirm_together`` and ``repair`` in ``methods.cleaning``.
    """
    path = build.path("raw_readings")
    evidence = DayEvidence.of(build.site, build.day)
    parts_by_file: dict[Path, list[Path]] = {}
    for part in build.site.readings.parts(build.day):
        if not part.closes_day:
            parts_by_file.setdefault(part.path.parent, []).append(part.path)
    files = list(parts_by_file.values())
    is_testing = build.settings.cleaning.validate_values
    batches = ((path, evidence, files, is_testing, *batch) for batch in meter_batches(build, [path]))
    examined = list(build.map_batches(_examine_batch, batches))
    suspects = _with_company(_beside_neighbours(examined) if is_testing else examined, evidence)
    refused = []
    for rows, batch_refused in build.map_batches(_repair_batch, ((path, evidence, batch) for batch in suspects)):
        refused += batch_refused
        yield rows
    if refused:
        build.warn(Message("fault.scale_refused", ids=examples(refused)))
    outlived = [meter for batch in examined for meter in batch.meter_id.filter(batch.has_outlived_scale).to_pylist()]
    if outlived:
        build.warn(Message("fault.scale_outlived", ids=examples(outlived)))
    _warn_before_faults_are_forgotten(build, examined)
    if unknown := _unknown_reviewed(build, evidence):
        build.warn(Message("fault.unknown_reviewed", ids=examples(unknown)))
