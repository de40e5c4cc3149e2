"""Each charger's evidence of the day, and its verdict."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.batches import meter_batches
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.methods.chargers.evidence import FLAG_SCORE, describe_evidence, misuse_score, weigh_evidence
from lp_pipeline.methods.chargers.rule import published_rule
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import KW_PER_AMP, SLOT_MINUTES, only_measured
from lp_pipeline.site.curves import is_drawing
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import matrix, positions, to_numpy
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range

NOT_SCREENED = "not screened by the published rule: the meter is coarser than 15 minutes"


def _screen_batch(path: Path, rules: Chargers, ids: IdRange, meters: pa.Table) -> pa.Table:
    rows = read_range(path, "meter_id", ids)
    wanted = to_numpy(look_up_meters(rows["meter_id"], meters)["is_charger"]) & is_drawing(rows)
    kw, quality = matrix(rows["kw"])[wanted], matrix(rows["quality"])[wanted]
    phases = to_numpy(rows["phases"])[wanted]
    coarse = to_numpy(rows["interval_minutes"])[wanted] > SLOT_MINUTES
    rule = published_rule(kw / (KW_PER_AMP * phases[:, None]).astype(np.float32), rules)
    evidence = weigh_evidence(only_measured(kw, quality), rules, phases=phases, coarse=coarse)
    findings = np.full(len(kw), None)
    for row in np.flatnonzero(evidence.points).tolist():
        findings[row] = describe_evidence(evidence, row, rules)
    by_rule = {"clusters": rule.clusters, "slope_changes": rule.slope_changes, "rule_flag": rule.flag}
    return pa.table(
        {
            "meter_id": rows["meter_id"].filter(wanted),
            **{name: pa.array(values, mask=coarse) for name, values in by_rule.items()},
            **{name: getattr(evidence, name) for name in ("points", "foreign_kwh", "low_slots", "floor_kw")},
            "finding": pa.array(findings, pa.string()),
        }
    )


def _has_chargers(meters: pa.Table) -> bool:
    return "charger" in pc.unique(meters["category"]).to_pylist()


@stage("clean_curves")
def charger_evidence(build: Build) -> Iterator[pa.Table]:
    path = build.path("clean_curves")
    batches = [(ids, meters) for ids, meters in meter_batches(build, [path]) if _has_chargers(meters)]
    if not batches:
        build.note("Charger screening needs meters whose category is charger in customers.csv.")
    return build.map_batches(_screen_batch, ((path, build.settings.chargers, *batch) for batch in batches))


def _flag_batch(path: Path, earlier: list[Path | None], rules: Chargers, ids: IdRange) -> pa.Table:
    today = read_range(path, "meter_id", ids)
    points = np.full((len(today) + 1, len(earlier) + 1), np.nan)  # meters not screened today land in the spare row
    points[:-1, 0] = to_numpy(today["points"])
    for age, other in enumerate(earlier, 1):
        if other is not None:
            rows = read_range(other, "meter_id", ids, ["points"])
            points[positions(rows["meter_id"], today["meter_id"]), age] = to_numpy(rows["points"])
    score = misuse_score(points[:-1], rules)
    flagged = score >= FLAG_SCORE
    is_coarse = to_numpy(today["rule_flag"].is_null())
    reasons = np.where(is_coarse, NOT_SCREENED, np.array(None))
    rows = np.flatnonzero(flagged)
    for row, finding in zip(rows, today["finding"].take(rows).to_pylist(), strict=True):
        parts = [finding]
        if points[row, 0] < rules.evidence_slots:
            days_found = (points[row] > 0).sum()
            days_screened = np.isfinite(points[row]).sum()
            parts.append(f"unexplained load on {days_found} of its last {days_screened} days in use")
        reasons[row] = "; ".join(filter(None, [*parts, reasons[row]]))
    verdict = {
        "score": score,
        "flagged": flagged,
        "reason": pa.array(reasons, pa.string()),
        "foreign_kwh": to_numpy(today["foreign_kwh"]) * flagged,
    }
    return pa.table({name: today[name] for name in ("meter_id", "clusters", "slope_changes", "rule_flag")} | verdict)


@stage(Read("charger_evidence", lambda settings: settings.chargers.case_window_days - 1))
def charger_flags(build: Build) -> Iterator[pa.Table]:
    rules = build.settings.chargers
    path = build.path("charger_evidence")
    earlier = build.earlier_paths("charger_evidence", rules.case_window_days - 1)
    ranges = id_ranges([path], "meter_id", 4 * build.settings.compute.batch_meters)
    for rows in build.map_batches(_flag_batch, ((path, earlier, rules, ids) for ids in ranges)):
        for name in ("flagged", "rule_flag"):
            build.count(name, pc.sum(rows[name], min_count=0).as_py())
        yield rows
