"""Gap filling and validation on the SimBench profiles."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.output import show
from benchmarks.simbench import Profiles
from benchmarks.sites import build, write_load, write_settings
from lp_pipeline.evaluation.imputation import evaluate_imputation
from lp_pipeline.methods.cleaning.day import clean_day
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import SLOTS, is_imputed

PEAK_KW = 100
HISTORY_DAYS = Cleaning().history_days


def gap_errors(profiles: Profiles, root: Path) -> pd.DataFrame:
    """What ``evaluate`` reports for a site made of the commercial profiles."""
    commercial = profiles.is_commercial
    write_settings(root, profiles.dates[0], 'timezone = "UTC"\ncountry = "DE"')
    write_load(root, list(profiles.names[commercial]), profiles.dates, PEAK_KW * profiles.load[commercial])
    return evaluate_imputation(
        build(root, ["clean_curves"]), profiles.dates[-1], len(profiles.dates) - HISTORY_DAYS
    ).table


def validation_rates(profiles: Profiles) -> dict[str, float]:
    """Each day of every profile: untouched, and with one planted fault."""
    load_kw = PEAK_KW * profiles.load
    random = np.random.default_rng(1)
    today = load_kw[:, HISTORY_DAYS:].reshape(-1, SLOTS)
    earlier = [load_kw[:, HISTORY_DAYS - age : -age] for age in range(1, HISTORY_DAYS + 1)]
    history = np.stack(earlier, axis=2).reshape(len(today), HISTORY_DAYS, SLOTS)
    at = np.arange(len(today)), random.integers(0, SLOTS, len(today))

    def caught(values: np.ndarray) -> float:
        faulty = today.copy()
        faulty[at] = values
        return float(is_imputed(clean_day(faulty, history=history).quality[at]).mean())

    window = (np.arange(SLOTS) >= 56) & (np.arange(SLOTS) < 64)
    dropped = np.where(window, 0, today)
    gappy = np.where(np.roll(window, -20) | window, np.nan, today)
    return {
        "meter-days": len(today),
        "untouched values changed": float((clean_day(today, history=history).kw != today).mean()),
        "hundredfold spikes caught": caught(100 * today[at]),
        "sentinels caught": caught(random.choice([*Cleaning().sentinels, -9999, 999999], len(today))),
        "drops to zero kept": float((clean_day(dropped, history=history).kw[:, window] == 0).mean()),
        "negative fills": float((clean_day(gappy, history=history).kw < 0).mean()),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", type=Path)
    simbench = Profiles.read(parser.parse_args().profiles)
    with tempfile.TemporaryDirectory() as folder:
        show("Error by gap length", gap_errors(simbench, Path(folder)))
    show("Validation", pd.DataFrame([validation_rates(simbench)]))
