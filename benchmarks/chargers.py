"""Screen a simulated fleet, with a row for each honest habit and each kind of load wired in."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleet.kinds import KINDS, Sample, simulate
from benchmarks.fleet.measured import Half, MeasuredLoads
from benchmarks.fleet.timeline import DAYS
from benchmarks.output import show
from lp_pipeline.methods import Chargers, clean_day, published_rule, weigh_evidence
from lp_pipeline.methods.chargers.rule import as_amps
from lp_pipeline.methods.chargers.verdict import RecentDays, judge
from lp_pipeline.methods.cleaning.day import COMPLETE, IMPUTED
from lp_pipeline.methods.slots import SLOT_MINUTES, only_measured

MISUSE_SHARES = (0.01, 0.07)
# The simple rules, chosen on the tuning half: the one that best parts misuse from honest use, and the one that
# finds most with under 1% false cases.
BUSY_KW = 0.05
BUSY_HOURS = {"busy_12h_case": 12, "busy_20h_case": 20}


def screen(sample: Sample, days: int = DAYS) -> pd.DataFrame:
    """Each charger's standing after its last ``days`` nights, cleaned and judged as the pipeline would."""
    rules = Chargers()
    evidence = []
    verdicts = []
    rule_flags = []
    for day in range(DAYS - days, DAYS):
        intervals = sample.interval_minutes
        clean = clean_day(sample.kw[:, day], interval_minutes=intervals, plausible_kw=rules.rated_kw, can_stick=False)
        in_use = np.isin(clean.status, (COMPLETE, IMPUTED))
        measured_kw = np.where(in_use[:, None], only_measured(clean.kw, clean.quality), np.nan)
        evidence.insert(0, weigh_evidence(measured_kw, interval_minutes=intervals))
        verdicts.append(judge(RecentDays.of(evidence[: rules.days_judged]), rules))
        amps = as_amps(np.nan_to_num(clean.kw), sample.phases)
        rule_flags.append(published_rule(amps).flag & in_use & (intervals <= SLOT_MINUTES))

    window = slice(-rules.case_window_days, None)
    is_case = sum(verdict.flagged for verdict in verdicts[window]) >= rules.case_min_days
    is_rule_case = sum(rule_flags[window]) >= rules.case_min_days
    week_kw = sample.kw[:, window]
    busy_hours = 24 * (week_kw > BUSY_KW).sum(axis=2) / np.maximum(np.isfinite(week_kw).sum(axis=2), 1)
    return pd.DataFrame(
        {
            "case": is_case,
            "rule_case": is_rule_case,
            **{name: (busy_hours >= hours).sum(axis=1) >= rules.case_min_days for name, hours in BUSY_HOURS.items()},
            "estimated_kwh": is_case * sum(verdict.foreign_kwh for verdict in verdicts[window]),
            "true_kwh": is_case * sample.foreign_kwh[:, window].sum(axis=1),
        }
    )


def screen_fleet(profiles: Path, small_loads: Path, half: Half, count: int, days: int = DAYS) -> pd.DataFrame:
    """``count`` chargers of each kind. The halves share no measured day and no seed."""
    loads = MeasuredLoads(profiles, small_loads, half)
    parts = []
    for number, kind in enumerate(KINDS):
        random = np.random.default_rng([half == "held-out", number])
        standing = screen(simulate(kind, count, loads, random), days)
        parts.append(standing.assign(kind=kind.name, truth=kind.truth, is_always_on=kind.is_always_on))
    return pd.concat(parts, ignore_index=True)


def by_kind(fleet: pd.DataFrame) -> pd.DataFrame:
    """The share that became cases, and the foreign energy estimated for those against their whole week's."""
    totals = [
        fleet.assign(kind="all"),
        fleet[fleet.is_always_on].assign(kind="all always-on loads"),
    ]
    groups = pd.concat([fleet, *totals]).groupby(["truth", "kind"], sort=False)
    table = groups[["case", "rule_case", *BUSY_HOURS]].mean()
    table["energy_found"] = groups.estimated_kwh.sum() / groups.true_kwh.sum().replace(0, np.nan)
    return table.reset_index()


def precision(fleet: pd.DataFrame) -> pd.DataFrame:
    """What follows if misuse, in equal parts of each kind, is so common among chargers with every honest habit."""
    rates = fleet.groupby("truth")[["case", "rule_case"]].mean()
    rows = {}
    for share in MISUSE_SHARES:
        found = share * rates.loc["misuse"]
        rows[share] = found / (found + (1 - share) * rates.loc["honest"])
    return pd.DataFrame(rows).T.rename_axis("misuse").reset_index()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", type=Path)
    parser.add_argument("small_loads", type=Path)
    parser.add_argument("--half", choices=["tuning", "held-out"], default="held-out")
    parser.add_argument("--count", type=int, default=1000, help="chargers of each kind")
    parser.add_argument("--days", type=int, choices=range(7, DAYS + 1), default=DAYS, help="days of readings")
    options = parser.parse_args()
    screened = screen_fleet(options.profiles, options.small_loads, options.half, options.count, options.days)
    show(f"Cases in the {options.half} half", by_kind(screened))
    show("Precision", precision(screened))
