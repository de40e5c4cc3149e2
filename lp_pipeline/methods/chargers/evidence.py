"""Our screen for misused chargers: explain each measured slot as honest use, and count what is left.

Honest use is standby, charging at a held level, the part-slots and taper beside a charge, and a few hours
of steady battery warming.
"""

from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import KW_PER_AMP, SLOT_HOURS, SLOT_MINUTES, SLOTS, Floats, Ints, Mask

CHARGING_MARGIN = 0.9  # voltage and metering error can put 6 A this far below its nominal power
STEADY_SHARE = 0.05  # two readings this close, with 1% noise on each, are the same level
STANDBY_BAND_KW = 0.02  # how far standby wanders above the day's lowest reading
PLUGGED_IN_SHARE = 0.6  # standby may rise to this share of its limit when a car is plugged in
TAPER_SLOTS = 8
WARMING_MIN_KW = 0.2
WARMING_SPELLS = 3
LONG_SPELL_SLOTS = 16
DRIFT_STEP, LEAST_DRIFTING = (0.035, 0.2), 0.3  # steps too big for noise and too small for load management
TOP_SHARE, MOST_AT_TOP = 0.96, 0.1
LEAST_DAYS = 3
FLAG_SCORE = 0.5


@dataclass(frozen=True)
class Evidence:
    """What each charger drew that charging does not explain."""

    low_slots: Ints
    """Slots above standby and below the least charging power, away from any charge."""
    low_range_kw: Floats
    """``(chargers, 2)``: the least and most drawn in those slots."""
    restless_slots: Ints
    """Slots in long spells at charging power that hold no level."""
    floor_kw: Floats
    """The day's lowest reading."""
    foreign_kwh: Floats
    points: Ints
    """The day's evidence in all: unexplained slots, and a flag's worth for never reaching standby."""


@kernel
def _same_level(first: float, second: float) -> bool:
    return abs(first - second) <= STEADY_SHARE * max(first, second)


@kernel
def _excuse_charging(kw: Floats, charging_kw: float, excused: Mask) -> None:
    """Excuse charging, the slots beside it or beside a gap that may hide it, and falling tapers."""
    since_charge, previous = TAPER_SLOTS, np.inf  # the day may open in the middle of a taper
    for at in range(SLOTS):
        before = kw[at - 1] if at else np.nan
        after = kw[at + 1] if at + 1 < SLOTS else np.nan
        if at == 0 or kw[at] >= charging_kw or (np.isnan(kw[at]) and np.isnan(before)):
            since_charge, previous = 0, np.inf
        since_charge += 1
        tapering = since_charge <= TAPER_SLOTS + 1 and kw[at] < (1 - STEADY_SHARE) * previous
        excused[at] = tapering or not (kw[at] < charging_kw) or before >= charging_kw or after >= charging_kw
        if tapering:
            previous = kw[at]
        elif not np.isnan(kw[at]):
            since_charge = TAPER_SLOTS + 1


@kernel
def _excuse_warming(kw: Floats, most_slots: int, excused: Mask) -> None:
    """Excuse a few steady spells of low load, each with the part-slots at its ends."""
    start = spells = 0
    while start < SLOTS and spells < WARMING_SPELLS:
        end, readings = start + 1, 1
        if not excused[start] and kw[start] >= WARMING_MIN_KW:
            while end < SLOTS and (np.isnan(kw[end]) or _same_level(kw[start], kw[end])):
                readings += not np.isnan(kw[end])
                end += 1
        if 2 <= readings <= most_slots:
            for at in range(max(start - 1, 0), min(end + 1, SLOTS)):
                excused[at] |= kw[at] <= (1 + STEADY_SHARE) * kw[start]
            most_slots -= readings
            spells += 1
        start = end


@kernel
def _wandering_load(kw: Floats, charging_kw: float, spell: Floats) -> tuple[int, float]:
    """The slots in long spells at charging power that no car would draw, and the sum of their load.

    A car holds a level, and load management keeps returning it to its top one. Other loads do neither.
    """
    slots, total_kw, count = 0, 0.0, 0
    for at in range(SLOTS + 1):
        if at < SLOTS and not kw[at] < charging_kw:
            spell[count] = kw[at]
            count += not np.isnan(kw[at])
            continue
        if count >= LONG_SPELL_SLOTS:
            inner = spell[1 : count - 1]  # the slots at its ends are only partly in the spell
            top_kw, spell_kw, at_top, drifts = 0.0, 0.0, 0, 0
            for value in inner:
                top_kw, spell_kw = max(top_kw, value), spell_kw + value
            for i in range(len(inner)):
                at_top += inner[i] >= TOP_SHARE * top_kw
                step = abs(inner[i] - inner[i - 1]) / max(inner[i], inner[i - 1])
                drifts += i > 0 and DRIFT_STEP[0] < step <= DRIFT_STEP[1]
            if drifts > LEAST_DRIFTING * len(inner) and at_top <= MOST_AT_TOP * len(inner):
                slots, total_kw = slots + len(inner), total_kw + spell_kw
        count = 0
    return slots, total_kw


@kernel
def _examine(kw: Floats, charging_kw: Floats, standby_kw: float, warming_slots: int) -> Floats:
    findings = np.zeros((len(kw), 7))
    excused, spell = np.empty(SLOTS, dtype=np.bool_), np.empty(SLOTS + 1)
    for row in range(len(kw)):
        day, floor_kw, measured = kw[row], np.inf, 0
        for value in day:
            if not np.isnan(value):
                floor_kw, measured = min(floor_kw, value), measured + 1
        _excuse_charging(day, charging_kw[row], excused)
        _excuse_warming(day, warming_slots, excused)
        quiet_kw = max(PLUGGED_IN_SHARE * standby_kw, min(floor_kw, standby_kw) + STANDBY_BAND_KW)
        low = outside = unexcused = 0
        least_kw, most_kw, low_total_kw = np.inf, 0.0, 0.0
        for at in range(SLOTS):
            outside += day[at] < charging_kw[row]
            unexcused += not excused[at]
            if not excused[at] and day[at] > quiet_kw:
                low += 1
                least_kw, most_kw = min(least_kw, day[at]), max(most_kw, day[at])
                low_total_kw += day[at]
        restless, restless_total_kw = _wandering_load(day, charging_kw[row], spell)
        # Load seen outside charging presumably runs under it too.
        foreign_kw = low_total_kw / max(unexcused, 1) * (1 - restless / measured) + restless_total_kw / measured
        never_idle = floor_kw > standby_kw and outside > 0
        if never_idle:
            foreign_kw = max(foreign_kw, floor_kw)
        found = findings[row]
        found[0], found[1], found[2], found[3] = low, least_kw, most_kw, restless
        found[4], found[5], found[6] = floor_kw, foreign_kw, never_idle
    return findings


def weigh_evidence(
    measured_kw: Floats, rules: Chargers | None = None, *, phases: Ints | int = 1, coarse: Mask | bool = False
) -> Evidence:
    """Screen ``(chargers, 96)`` readings in kW. Imputed slots must be NaN: they are not evidence.

    A ``coarse`` meter blurs charging into low load, so only its failure to reach standby counts.
    """
    rules = rules or Chargers()
    kw = np.ascontiguousarray(measured_kw, dtype=np.float32)
    charging_kw = np.full(len(kw), CHARGING_MARGIN * rules.min_charging_amps * KW_PER_AMP) * phases
    findings = _examine(kw, charging_kw, rules.standby_kw, rules.warming_minutes // SLOT_MINUTES)
    low, _, _, restless, floor_kw, foreign_kw, never_idle = findings.T
    low, restless = np.where(coarse, 0, low), np.where(coarse, 0, restless)
    points = low + restless + never_idle * rules.evidence_slots
    return Evidence(
        low_slots=low.astype(np.int32),
        low_range_kw=findings[:, 1:3],
        restless_slots=restless.astype(np.int32),
        floor_kw=floor_kw,
        foreign_kwh=np.where(points > 0, foreign_kw * SLOTS * SLOT_HOURS, 0.0),
        points=points.astype(np.int32),
    )


def misuse_score(points: Floats, rules: Chargers | None = None) -> Floats:
    """From ``(chargers, days)`` points, today's first and NaN where not screened, a score from 0 to 1.

    From ``FLAG_SCORE`` up a charger is flagged: on today's evidence alone, or on a little of it today or yesterday
    after several days with plenty. Load that runs for part of the day is often hidden under a charge or in a gap.
    """
    rules, today = rules or Chargers(), points[:, 0]
    # Capped, so that one odd day can't carry a week.
    usual = mean_where(np.minimum(points, 1.5 * rules.evidence_slots))
    persists = (points[:, :2] > 0).any(axis=1) & np.isfinite(today) & (np.isfinite(points).sum(axis=1) >= LEAST_DAYS)
    weight = np.maximum(today / rules.evidence_slots, persists * usual / rules.persistent_slots)
    return weight / (weight + 1)


def describe_evidence(evidence: Evidence, row: int, rules: Chargers) -> str:
    """A charger's evidence, in words that an inspector can check against its curve."""
    findings = []
    if evidence.low_slots[row]:
        least, most = evidence.low_range_kw[row]
        findings.append(f"{least:.2f} to {most:.2f} kW drawn in {evidence.low_slots[row]} slots outside charging")
    if evidence.floor_kw[row] > rules.standby_kw:
        findings.append(f"never below {evidence.floor_kw[row]:.2f} kW all day")
    if evidence.restless_slots[row]:
        findings.append(f"{evidence.restless_slots[row]} slots at charging power that hold no level")
    return "; ".join(findings)
