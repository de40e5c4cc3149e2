"""Each charger's evidence of the day, and its verdict."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message
from lp_pipeline.methods.chargers.evidence import FLAG_SCORE, Evidence, misuse_score, weigh_evidence
from lp_pipeline.methods.chargers.rule import published_rule
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import KW_PER_AMP, SLOT_MINUTES, Floats, Mask, only_measured
from lp_pipeline.site.curves import is_drawing
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import matrix, positions, to_numpy
from lp_pipeline.store.message_columns import MessageColumn, join_clauses
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


def _to_hundredths(kw: Floats) -> Floats:
    """As the messages show it, so that chargers with the same words share one message."""
    # The readings are float32, so times 100 is exact in float64, and this rounds just as formatting would.
    return kw.astype(float).round(2)


def _findings(evidence: Evidence, rules: Chargers) -> MessageColumn:
    """Each charger's evidence, in words that an inspector can check against its curve. Null if there is none."""
    has_evidence = evidence.points > 0
    least_kw, most_kw = evidence.low_range_kw.T
    low_load = MessageColumn.where(
        has_evidence & (evidence.low_slots > 0),
        lambda least, most, slots: Message("charger.low_load", least_kw=least, most_kw=most, slots=slots),
        _to_hundredths(least_kw),
        _to_hundredths(most_kw),
        evidence.low_slots,
    )
    never_idle = MessageColumn.where(
        has_evidence & (evidence.floor_kw > rules.standby_kw),
        lambda floor_kw: Message("charger.never_idle", floor_kw=floor_kw),
        _to_hundredths(evidence.floor_kw),
    )
    no_level = MessageColumn.where(
        has_evidence & (evidence.restless_slots > 0),
        lambda slots: Message("charger.no_level", slots=slots),
        evidence.restless_slots,
    )
    return join_clauses(low_load, never_idle, no_level)


def _screen_batch(path: Path, rules: Chargers, ids: IdRange, meters: pa.Table) -> pa.Table:
    rows = read_range(path, "meter_id", ids)
    is_charger = to_numpy(look_up_meters(rows["meter_id"], meters)["is_charger"])
    in_use = is_charger & is_drawing(rows)
    kw = matrix(rows["kw"])[in_use]
    quality = matrix(rows["quality"])[in_use]
    phases = to_numpy(rows["phases"])[in_use]
    is_coarse = to_numpy(rows["interval_minutes"])[in_use] > SLOT_MINUTES
    amps = kw / (KW_PER_AMP * phases[:, None]).astype(np.float32)
    rule = published_rule(amps, rules)
    evidence = weigh_evidence(only_measured(kw, quality), rules, phases=phases, coarse=is_coarse)
    return pa.table(
        {
            "meter_id": rows["meter_id"].filter(in_use),
            "clusters": pa.array(rule.clusters, mask=is_coarse),
            "slope_changes": pa.array(rule.slope_changes, mask=is_coarse),
            "rule_flag": pa.array(rule.flag, mask=is_coarse),
            "points": evidence.points,
            "foreign_kwh": evidence.foreign_kwh,
            "low_slots": evidence.low_slots,
            "floor_kw": evidence.floor_kw,
            **_findings(evidence, rules).named("finding"),
        }
    )


def _has_chargers(meters: pa.Table) -> bool:
    return "charger" in pc.unique(meters["category"]).to_pylist()


@stage("clean_curves", files=["meters", "customers"])
def charger_evidence(build: Build) -> Iterator[pa.Table]:
    """What each charger in use drew today that charging does not explain, from its clean curve.

    The published rule is ``methods.chargers.rule.published_rule``, and our own screen is
    ``methods.chargers.evidence.weigh_evidence``.
    """
    path = build.path("clean_curves")
    batches = [(ids, meters) for ids, meters in meter_batches(build, [path]) if _has_chargers(meters)]
    if not batches:
        build.note(Message("charger.none_listed"))
    return build.map_batches(_screen_batch, ((path, build.settings.chargers, *batch) for batch in batches))


def _recent_points(today: pa.Table, earlier: list[Path | None], ids: IdRange) -> Floats:
    """``(today's chargers, days)`` points, newest first, with NaN on days when a charger was not screened."""
    points = np.full((len(today), len(earlier) + 1), np.nan)
    points[:, 0] = to_numpy(today["points"])
    for age, path in enumerate(earlier, 1):
        if path is not None:
            rows = read_range(path, "meter_id", ids, ["points"])
            row_today = positions(rows["meter_id"], today["meter_id"])
            is_screened_today = row_today >= 0
            points[row_today[is_screened_today], age] = to_numpy(rows["points"])[is_screened_today]
    return points


def _reasons(today: pa.Table, points: Floats, flagged: Mask, rules: Chargers) -> MessageColumn:
    """Why each charger is flagged, or why the published rule passed over it."""
    finding = MessageColumn.stored(today, "finding").only(flagged)
    rests_on_earlier_days = flagged & (points[:, 0] < rules.evidence_slots)
    persistence = MessageColumn.where(
        rests_on_earlier_days,
        lambda found, screened: Message("charger.persistent", days_found=found, days_screened=screened),
        (points > 0).sum(axis=1),
        np.isfinite(points).sum(axis=1),
    )
    is_coarse = to_numpy(today["rule_flag"].is_null())
    not_screened = MessageColumn.where(is_coarse, lambda: Message("charger.too_coarse", minutes=SLOT_MINUTES))
    return join_clauses(finding, persistence, not_screened)


def _flag_batch(path: Path, earlier: list[Path | None], rules: Chargers, ids: IdRange) -> pa.Table:
    today = read_range(path, "meter_id", ids)
    points = _recent_points(today, earlier, ids)
    score = misuse_score(points, rules)
    flagged = score >= FLAG_SCORE
    copied = {name: today[name] for name in ("meter_id", "clusters", "slope_changes", "rule_flag")}
    verdict = {
        "score": score,
        "flagged": flagged,
        "foreign_kwh": to_numpy(today["foreign_kwh"]) * flagged,
        **_reasons(today, points, flagged, rules).named("reason"),
    }
    return pa.table(copied | verdict)


@stage(Read("charger_evidence", lambda settings: settings.chargers.case_window_days - 1))
def charger_flags(build: Build) -> Iterator[pa.Table]:
    """Each charger's score and verdict, from its evidence of today and of the window's earlier days.

    The equation is in ``methods.chargers.evidence.misuse_score``.
    """
    rules = build.settings.chargers
    path = build.path("charger_evidence")
    earlier = build.earlier_paths("charger_evidence", rules.case_window_days - 1)
    ranges = id_ranges([path], "meter_id", 4 * build.settings.compute.batch_meters)
    for rows in build.map_batches(_flag_batch, ((path, earlier, rules, ids) for ids in ranges)):
        for name in ("flagged", "rule_flag"):
            build.count(name, pc.sum(rows[name], min_count=0).as_py())
        yield rows
