"""Screen a simulated fleet in which 7% of chargers have a SimBench household or shop wired in."""

import argparse
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from benchmarks.output import show
from benchmarks.simbench import Profiles
from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import between
from lp_pipeline.methods.chargers.evidence import FLAG_SCORE, misuse_score, weigh_evidence
from lp_pipeline.methods.chargers.rule import published_rule
from lp_pipeline.methods.cleaning.day import COMPLETE, IMPUTED, clean_day
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import KW_PER_AMP, Floats, only_measured

MISUSE_SHARE = 0.07
PART_DAY_SHARE = 0.3
MOST_MISSING = 0.25
LEAST_KW = 0.1
MOST_KW = 5.0
Half = Literal["tuning", "held-out"]


def _lose_slots(kw: Floats, random: np.random.Generator) -> Floats:
    """Half of the chargers lose scattered slots, and half one stretch."""
    missing = random.uniform(0, MOST_MISSING, len(kw))
    outage = random.uniform(0, 24, len(kw))
    scattered = random.random(kw.shape).argsort(axis=1) < (missing[:, None] * kw.shape[1]).astype(int)
    lost = np.where(random.random((len(kw), 1)) < 0.5, scattered, between(outage, outage + 24 * missing))
    return np.where(lost, np.nan, kw)


def screen_fleet(profiles: Profiles, half: Half, count: int = 50_000) -> pd.DataFrame:
    """Each charger's truth, and each screen's verdict after a week. The halves share no profile or seed."""
    rules = Chargers()
    is_held_out = int(half == "held-out")
    random = np.random.default_rng(100 + is_held_out)
    load = profiles.load[is_held_out::2]
    fleet = HonestFleet(count, random)
    week = rules.case_window_days
    misused = random.random(count) < MISUSE_SHARE
    part_day = random.random(count) < PART_DAY_SHARE
    profile = random.integers(len(load), size=count)
    first_day = random.integers(load.shape[1] - week, size=count)
    mean_kw = LEAST_KW * (MOST_KW / LEAST_KW) ** random.random(count)
    start = random.uniform(6, 19, count)
    connected = misused[:, None] & (~part_day[:, None] | between(start, start + random.uniform(6, 12, count)))
    scale = connected * (mean_kw / load.mean(axis=(1, 2))[profile])[:, None]

    points = np.empty((2, count, week))
    for day in range(week):
        kw = (fleet.day_kw(noise=0) + scale * load[profile, first_day + day]) * random.normal(1, 0.01, scale.shape)
        clean = clean_day(_lose_slots(kw.round(3), random), plausible_kw=rules.rated_kw, can_stick=False)
        screened = np.isin(clean.status, (COMPLETE, IMPUTED))
        measured_kw = only_measured(clean.kw, clean.quality)
        for case, phases in enumerate((fleet.phases, 1)):
            points[case, :, week - 1 - day] = np.where(
                screened, weigh_evidence(measured_kw, phases=phases).points, np.nan
            )
    amps = np.nan_to_num(clean.kw) / (KW_PER_AMP * fleet.phases[:, None])
    verdicts = {
        "ours": misuse_score(points[0]) >= FLAG_SCORE,
        "ours, phases unknown": misuse_score(points[1]) >= FLAG_SCORE,
        "ours, with no earlier days": misuse_score(points[0, :, :1]) >= FLAG_SCORE,
        "published rule": published_rule(amps).flag,
        "published rule, no dead band": published_rule(amps, Chargers(dead_band_amps=0)).flag,
    }
    truth = {"misused": misused, "part_day": part_day, "mean_kw": mean_kw}
    return pd.DataFrame(truth | {name: flag & screened for name, flag in verdicts.items()})


def score(fleet: pd.DataFrame) -> pd.DataFrame:
    """A misused charger that was idle or rejected counts as missed."""
    misused = fleet[fleet.misused]
    return pd.DataFrame(
        {
            "screen": name,
            "precision": fleet.misused[fleet[name]].mean(),
            "recall": misused[name].mean(),
            "recall, under 200 W": misused[name][misused.mean_kw < 0.2].mean(),
            "recall, part of the day": misused[name][misused.part_day].mean(),
        }
        for name in fleet.columns[3:]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", type=Path)
    parser.add_argument("--half", choices=["tuning", "held-out"], default="held-out")
    arguments = parser.parse_args()
    show(f"The {arguments.half} half", score(screen_fleet(Profiles.read(arguments.profiles), arguments.half)))
