"""Forecasts and plans through the whole pipeline, on real buildings with planted responses.

In the open loop every bidder is called, and each event is then predicted and planned from the ones before it. In the
closed loop each night's plan is issued, and only those ordered respond.
"""

import argparse
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.campus import HALVES, Campus
from benchmarks.output import show
from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.demo.climate import Days
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.evaluation.response import score_plans, score_predictions, walk_forward
from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.orchestration.dispatch import issue_orders

FIRST_EVENT_DAY = 28
EVENTS = 20
WINDOWS = (slice(56, 68), slice(56, 64), slice(56, 64), slice(40, 48), slice(60, 68))
SIZES = {"large": 1.0, "small": 0.35}
"""Multiples of the simulated customers' bids and responses."""
GAP_SHARES = (0.02, 0.06)  # of the buildings' usual load, before that multiple


@dataclass
class Programme:
    """Half a year of load, the events to come, and customers who answer them."""

    ids: np.ndarray
    days: Days
    idle_kw: Floats
    """The load as it was measured, with each gap filled so that a response can be planted on it."""
    is_missing: Mask
    moved_kw: Floats
    """The same array that ``responders`` changes."""
    responders: Responders
    size: float
    planned: list[PlannedEvent]
    events: pd.DataFrame
    bids: pd.DataFrame

    @classmethod
    def on_campus(cls, campus: Campus, half: str, size: float, seed: int, events: int = EVENTS) -> "Programme":
        random = np.random.default_rng(seed)
        numbers = campus.days_of(half)
        days = Days([campus.dates[n] for n in numbers], campus.is_workday[numbers], campus.temp_max_c[numbers])
        load_kw = campus.load_kw[:, numbers]
        is_missing = np.isnan(load_kw)
        is_kept = is_missing.mean(axis=(1, 2)) < 0.5
        load_kw = load_kw[is_kept]
        idle_kw = np.where(np.isnan(load_kw), np.nanmedian(load_kw, axis=1, keepdims=True), load_kw)

        # No two events are within a day of each other, so that each is planned after the last was settled.
        workdays = np.flatnonzero(days.is_workday & np.isfinite(load_kw[:, :, 0]).any(axis=0))
        spaced = workdays[workdays >= FIRST_EVENT_DAY][::2]
        chosen = np.sort(random.choice(spaced, events, replace=False))
        planned = [PlannedEvent(n, days.dates[n], WINDOWS[random.integers(len(WINDOWS))]) for n in chosen]
        ids = np.array(campus.ids)[is_kept]
        moved_kw = idle_kw.copy()
        responders = Responders(moved_kw, days, random)
        rows, bids = plant_events(ids, responders, planned, past_days=0, gap_share=1)
        rows["gap_kw"] = (rows.gap_kw * size * random.uniform(*GAP_SHARES, events)).round()
        bids["declared_kw"] = (bids.declared_kw * size).round(1)
        return cls(ids, days, idle_kw, is_missing[is_kept], moved_kw, responders, size, planned, rows, bids)

    def load_kw(self, days: slice | int) -> Floats:
        """With the responses so far, and with the gaps put back."""
        idle_kw = self.idle_kw[:, days]
        load_kw = np.maximum(idle_kw + self.size * (self.moved_kw[:, days] - idle_kw), 0.05 * idle_kw)
        return np.where(self.is_missing[:, days], np.nan, load_kw)

    def respond(self, event: PlannedEvent, called: pd.Series) -> pd.Series:
        """Let some customers respond, and give what each truly shed. It is NaN where the day is missing."""
        self.responders.respond(event, np.isin(self.ids, called))
        shed_kw = (self.idle_kw[:, event.day_number] - self.load_kw(event.day_number))[:, event.window]
        return pd.Series(shed_kw.mean(axis=1), self.ids)[called]

    def announce(self, root: Path, settings: str = "") -> None:
        write_settings(root, self.days.dates[0], f'country = "GB"\nsubdivision = "ENG"\n{settings}')
        write_reference(
            root,
            customers={"customer_id": self.ids, "category": "commercial"},
            weather={"date": self.days.dates, "temp_max_c": self.days.temp_max_c},
            dr_events=self.events,
            dr_bids=self.bids,
        )

    def deliver(self, root: Path, days: slice) -> None:
        write_load(root, list(self.ids), self.days.dates[days], self.load_kw(days), f"{days.start}.csv")


def hold_events(programme: Programme, root: Path) -> pd.DataFrame:
    """Call every bidder to every event, and deliver the readings. Gives what each truly shed."""
    truth = []
    for event, event_id in zip(programme.planned, programme.events.event_id, strict=True):
        bids = programme.bids[programme.bids.event_id == event_id].dropna()
        true_kw = programme.respond(event, bids.customer_id)
        truth.append(bids[["event_id", "customer_id"]].assign(true_kw=true_kw.to_numpy()))
    programme.announce(root)
    programme.deliver(root, slice(0, programme.planned[-1].day_number + 1))
    return pd.concat(truth)


def open_loop(programme: Programme, root: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As ``walk_forward``, with each response's ``true_kw``."""
    truth = hold_events(programme, root)
    last_day = programme.planned[-1].day
    predictions, plans = walk_forward(build(root, ["dr_models"], [last_day]), last_day)
    return predictions.merge(truth, on=["event_id", "customer_id"]), plans


def closed_loop(programme: Programme, root: Path, settings: str = "") -> pd.DataFrame:
    """A row for each event: its plan as it was issued on the eve, and what came of it."""
    programme.announce(root, settings)
    outcomes = []
    delivered_up_to = 0
    for event, event_id in zip(programme.planned, programme.events.event_id, strict=True):
        programme.deliver(root, slice(delivered_up_to, event.day_number))
        delivered_up_to = event.day_number
        plan, _ = issue_orders(build(root, ["dr_plans"], [programme.days.dates[event.day_number - 1]]), event_id)
        last_round = plan.rounds.iloc[-1]
        outcomes.append(
            {
                "event_id": event_id,
                "is_promised": last_round.policy == "reliable" and last_round.solver_status != "shortfall",
                "gap_kw": last_round.gap_kw,
                "true_kw": programme.respond(event, plan.calls.customer_id).sum(),
                "called": set(plan.calls.customer_id),
                "bidders": len(plan.event.bidders),
            }
        )
    programme.deliver(root, slice(delivered_up_to, delivered_up_to + 1))
    event_days = [event.day for event in programme.planned]
    settled = build(root, ["dr_settlement"], event_days).store.frame("dr_settlement", event_days)
    return pd.DataFrame(outcomes).join(settled.groupby("event_id").response_kw.sum(), on="event_id")


def score_loop(outcomes: pd.DataFrame) -> dict[str, float]:
    """How often the plans that promised to close the gap did, and how far their calls rotated. Of one loop."""
    promised = outcomes[outcomes.is_promised]
    calls = pd.Series([customer for called in promised.called for customer in called]).value_counts()
    return {
        "promised": len(promised),
        "kept_as_settled": (promised.response_kw >= promised.gap_kw).sum(),
        "kept_in_truth": (promised.true_kw >= promised.gap_kw).sum(),
        "mean_called": promised.called.map(len).mean(),
        "ever_called": len(calls),
        "always_called": (calls == len(promised)).sum(),
        "new_share": np.mean([len(later - earlier) / len(later) for earlier, later in pairwise(promised.called)]),
    }


def _show_open_loops(campus: Campus, half: str, size: str, seeds: range) -> None:
    results = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            results.append(open_loop(Programme.on_campus(campus, half, SIZES[size], seed), Path(folder)))
    predictions, plans = (pd.concat(tables, ignore_index=True) for tables in zip(*results, strict=True))
    true_share = predictions.true_kw.sum() / predictions.baseline_kw.sum()
    show(f"Predictions of {size} responses, truly {true_share:.1%} of load", score_predictions(predictions))
    show("Plans", score_plans(plans))


def _show_closed_loops(campus: Campus, half: str, seeds: range) -> None:
    scores = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            outcomes = closed_loop(Programme.on_campus(campus, half, SIZES["large"], seed), Path(folder))
        scores.append({"seed": seed, **score_loop(outcomes)})
    show("Closed loops", pd.DataFrame(scores))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds kwh.csv.gz and weather.csv")
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=[*SIZES, "closed"])
    arguments = parser.parse_args()
    campus = Campus.read(arguments.folder)
    seeds = range(1000, 1000 + arguments.seeds)  # seeds below 1000 are for development
    for size in SIZES:
        if arguments.only in (None, size):
            _show_open_loops(campus, arguments.half, size, seeds)
    if arguments.only in (None, "closed"):
        _show_closed_loops(campus, arguments.half, seeds)
