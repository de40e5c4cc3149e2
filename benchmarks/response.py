"""Walk-forward accuracy of potential and selection, on simulated responses."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.output import show
from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.demo.climate import Days, simulate_days
from lp_pipeline.demo.customers import simulate_businesses
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.evaluation.response import score_plans, score_predictions, walk_forward
from lp_pipeline.methods.slots import Floats, period_slots

FIRST_EVENT_DAY = 21
WINDOWS = ("14:00-16:00", "14:00-16:00", "14:00-16:00", "10:00-12:00", "15:00-17:00")
SECOND_WINDOW = "19:00-20:00"


def _schedule(days: Days, count: int, random: np.random.Generator) -> list[PlannedEvent]:
    """Events favour hot workdays. Some fall on rest days, and one day has two."""
    weights = ((0.3 + days.heat) * np.where(days.is_workday, 1, 0.2))[FIRST_EVENT_DAY:]
    numbers = FIRST_EVENT_DAY + np.sort(
        random.choice(len(weights), count - 1, replace=False, p=weights / weights.sum())
    )
    periods = sorted(
        [*zip(numbers, random.choice(WINDOWS, count - 1), strict=True), (numbers[count // 2], SECOND_WINDOW)]
    )
    return [PlannedEvent(number, days.dates[number], slice(*period_slots(period))) for number, period in periods]


def _plant(
    root: Path, customers: pd.DataFrame, load_kw: Floats, days: Days, events: int, random: np.random.Generator
) -> None:
    ids = [f"B{number:04d}" for number in range(len(customers))]
    rows, bids = plant_events(
        np.array(ids), Responders(load_kw, days, random), _schedule(days, events, random), len(days.dates)
    )
    write_load(root, ids, days.dates, load_kw)
    write_reference(root, customers=customers.assign(customer_id=ids), dr_events=rows, dr_bids=bids)


def write_simulated(root: Path, seed: int, customers: int = 600, events: int = 22) -> None:
    random = np.random.default_rng(seed)
    days = simulate_days(date(2025, 5, 6), FIRST_EVENT_DAY + 5 * events, random)
    firms, load_kw = simulate_businesses(customers, days, random)
    write_settings(root, days.dates[0])
    _plant(root, firms[["category", "contract_kw"]], load_kw, days, events, random)


def back_test(root: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    last_day = build(root, ["raw_readings"]).readings.days[-1]
    return walk_forward(build(root, ["dr_models"], [last_day]), last_day)


def _one_seed(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        write_simulated(Path(folder), seed)
        return back_test(Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 are for development")
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        predictions, plans = zip(*pool.map(_one_seed, seeds), strict=True)
    show("Predictions", score_predictions(pd.concat(predictions, ignore_index=True)))
    show("Plans", score_plans(pd.concat(plans)))
