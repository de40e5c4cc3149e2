"""Each charger's evidence of the day, and its verdict."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message
from lp_pipeline.methods.chargers.evidence import Evidence, weigh_evidence
from lp_pipeline.methods.chargers.rule import as_amps, published_rule
from lp_pipeline.methods.chargers.spells import HONEST_STARTS
from lp_pipeline.methods.chargers.verdict import RecentDays, Verdict, judge
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import SLOT_MINUTES, Floats, only_measured
from lp_pipeline.site.curves import is_drawing
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import matrix, positions, to_numpy
from lp_pipeline.store.message_columns import MessageColumn, join_clauses
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range

JUDGED_COLUMNS = [field.name for field in fields(RecentDays)]


def _to_hundredths(kw: Floats) -> Floats:
    """As the messages show it, so that chargers with the same words share one message."""
    # The readings are float32, so times 100 is exact in float64, and this rounds just as formatting would.
    return kw.astype(float).round(2)


def _low_load(least_kw: float, most_kw: float, slots: int) -> Message:
    if least_kw == most_kw:
        return Message("charger.flat_low_load", kw=least_kw, count=slots)
    return Message("charger.low_load", least_kw=least_kw, most_kw=most_kw, slots=slots)


def _findings(evidence: Evidence, rules: Chargers) -> MessageColumn:
    """Each charger's evidence, in words that an inspector can check against its curve. Null if there is none."""
    has_evidence = evidence.points > 0
    least_kw, most_kw = evidence.low_range_kw.T
    low_load = MessageColumn.where(
        has_evidence & (evidence.low_slots > 0),
        _low_load,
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
    cycling = MessageColumn.where(
        evidence.short_starts > HONEST_STARTS,
        lambda starts: Message("charger.short_starts", starts=starts),
        evidence.short_starts,
    )
    return join_clauses(low_load, never_idle, no_level, cycling)


def _screen_batch(path: Path, rules: Chargers, ids: IdRange, meters: pa.Table) -> pa.Table:
    rows = read_range(path, "meter_id", ids)
    is_charger = to_numpy(look_up_meters(rows["meter_id"], meters)["is_charger"])
    in_use = is_charger & is_drawing(rows)
    kw = matrix(rows["kw"])[in_use]
    quality = matrix(rows["quality"])[in_use]
    phases = to_numpy(rows["phases"])[in_use]
    interval_minutes = to_numpy(rows["interval_minutes"])[in_use]
    is_coarse = interval_minutes > SLOT_MINUTES
    rule = published_rule(as_amps(kw, phases), rules)
    evidence = weigh_evidence(only_measured(kw, quality), rules, interval_minutes=interval_minutes)
    return pa.table(
        {
            "meter_id": rows["meter_id"].filter(in_use),
            "clusters": pa.array(rule.clusters, mask=is_coarse),
            "slope_changes": pa.array(rule.slope_changes, mask=is_coarse),
            "rule_flag": pa.array(rule.flag, mask=is_coarse),
            "points": evidence.points,
            **{name: pa.array(getattr(evidence, name), from_pandas=True) for name in JUDGED_COLUMNS},
            **_findings(evidence, rules).named("finding"),
        }
    )


def _has_chargers(meters: pa.Table) -> bool:
    return "charger" in pc.unique(meters["category"]).to_pylist()


@stage("clean_curves", files=["meters", "customers"], version=2)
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


def _recent_days(today: pa.Table, earlier: list[Path | None], ids: IdRange) -> RecentDays:
    """The evidence on today's chargers, newest day first."""
    values = np.full((len(JUDGED_COLUMNS), len(earlier) + 1, len(today)), np.nan)
    earlier_rows = (read_range(path, "meter_id", ids, JUDGED_COLUMNS) if path else None for path in earlier)
    for age, rows in enumerate(chain([today], earlier_rows)):
        if rows is None:
            continue
        row_today = positions(rows["meter_id"], today["meter_id"])
        is_screened_today = row_today >= 0
        for column, name in enumerate(JUDGED_COLUMNS):
            values[column, age, row_today[is_screened_today]] = to_numpy(rows[name])[is_screened_today]
    return RecentDays(*(column.T for column in values))


def _reasons(today: pa.Table, verdict: Verdict, rules: Chargers) -> MessageColumn:
    """Why each charger is flagged, or why the published rule passed over it."""
    finding = MessageColumn.stored(today, "finding").only(verdict.flagged)
    slow_level = MessageColumn.where(
        verdict.flagged & (verdict.slow_slots > 0),
        lambda slots, level_kw: Message("charger.slow_level", slots=slots, level_kw=level_kw),
        verdict.slow_slots,
        verdict.charging_kw.round(1),
    )
    is_overused = verdict.kind == "overuse"
    overuse = MessageColumn.where(
        is_overused,
        lambda kwh, sessions: Message("charger.overuse", kwh=kwh, sessions=sessions),
        verdict.daily_kwh.round(),
        verdict.daily_sessions.round(1),
    )
    is_seldom_off = verdict.excess_hours > 0
    seldom_off = MessageColumn.where(
        is_seldom_off, lambda hours: Message("charger.seldom_off", hours=hours), verdict.excess_hours.round()
    )
    persistence = MessageColumn.where(
        verdict.flagged & ~is_overused & ~is_seldom_off & (verdict.points[:, 0] < rules.evidence_slots),
        lambda found, screened: Message("charger.persistent", days_found=found, days_screened=screened),
        (verdict.points > 0).sum(axis=1),
        np.isfinite(verdict.points).sum(axis=1),
    )
    is_coarse = to_numpy(today["rule_flag"].is_null())
    not_screened = MessageColumn.where(is_coarse, lambda: Message("charger.too_coarse", minutes=SLOT_MINUTES))
    return join_clauses(overuse, seldom_off, finding, slow_level, persistence, not_screened)


def _flag_batch(path: Path, earlier: list[Path | None], rules: Chargers, ids: IdRange) -> pa.Table:
    today = read_range(path, "meter_id", ids)
    verdict = judge(_recent_days(today, earlier, ids), rules)
    columns = {name: today[name] for name in ("meter_id", "clusters", "slope_changes", "rule_flag")}
    for name in ("score", "flagged", "foreign_kwh", "charging_kw", "standby_kw", "resolution_kw"):
        columns[name] = getattr(verdict, name)
    columns["kind"] = pa.array(verdict.kind, mask=~verdict.flagged)
    return pa.table(columns | _reasons(today, verdict, rules).named("reason"))


@stage(Read("charger_evidence", lambda settings: settings.chargers.days_judged - 1), version=2)
def charger_flags(build: Build) -> Iterator[pa.Table]:
    """Each charger's score and verdict, from its evidence of today and what its earlier days show to be normal.

    The method is ``methods.chargers.verdict.judge``.
    """
    rules = build.settings.chargers
    path = build.path("charger_evidence")
    earlier = build.earlier_paths("charger_evidence", rules.days_judged - 1)
    ranges = id_ranges([path], "meter_id", 2 * build.settings.compute.batch_meters)
    for rows in build.map_batches(_flag_batch, ((path, earlier, rules, ids) for ids in ranges)):
        for name in ("flagged", "rule_flag"):
            build.count(name, pc.sum(rows[name], min_count=0).as_py())
        yield rows
