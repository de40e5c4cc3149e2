"""Plant demand response events on any load.

Customers here switch machines off, turn up late, tire of being called, and do less on hot days. Nothing is drawn
from a Gaussian process or written in terms of the model's features, so the data does not favour the model.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from lp_pipeline.demo.climate import Days
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask, clock

PRICE_CAP = 4.0


class Kind(NamedTuple):
    """How one kind of customer behaves. Each customer draws its own values from the ranges."""

    share: float
    bid_chance: float
    act_chance: tuple[float, float]
    over_bidding: tuple[float, float]
    """The bid, as a multiple of what the customer can shed."""


KINDS = {
    "reliable": Kind(0.35, 0.95, (0.96, 1.0), (1.0, 1.3)),
    "over_bidder": Kind(0.25, 0.9, (0.9, 1.0), (1.8, 4.0)),
    "all_or_nothing": Kind(0.2, 0.8, (0.35, 0.8), (1.0, 1.6)),
    "no_show": Kind(0.2, 0.7, (0.0, 0.1), (1.0, 2.5)),
}


@dataclass(frozen=True)
class PlannedEvent:
    day_number: int
    """The day's position among the simulated days. An event still to come lies past the last with readings."""
    day: date
    window: slice


class Responders:
    """Enrolled customers, each with fixed habits and a machine or two that it can stop."""

    def __init__(self, load_kw: Floats, days: Days, random: np.random.Generator) -> None:
        self._load_kw = load_kw
        self._days = days
        self._random = random
        count = len(load_kw)
        self.kinds = random.choice(list(KINDS), count, p=[kind.share for kind in KINDS.values()])
        habits = [KINDS[name] for name in self.kinds]
        act_range = np.array([habit.act_chance for habit in habits])
        over_range = np.array([habit.over_bidding for habit in habits])
        self._bid_chance = np.array([habit.bid_chance for habit in habits])
        self._act_chance = random.uniform(*act_range.T)
        typical_kw = load_kw[:, days.is_workday[: load_kw.shape[1]]].mean(axis=1)
        working_kw = np.quantile(typical_kw, 0.95, axis=1)
        self._floor_kw = 0.85 * typical_kw.min(axis=1)
        self._machine_kw = np.maximum(working_kw - self._floor_kw, 0) * random.choice([0.3, 0.5, 0.8], count)
        # Bids come from the machine's rating, whether or not it runs in the window.
        self._usual_bid_kw = self._machine_kw * random.uniform(*over_range.T)
        self._usual_price = random.uniform(0.3, 1, count) * PRICE_CAP
        self._last_called = np.full(count, -99)

    def usual_kw(self, event: PlannedEvent) -> float:
        """Everyone's total load in the event's window, on workdays or rest days, as the event's day is."""
        is_workday = self._days.is_workday
        alike = np.flatnonzero(is_workday[: self._load_kw.shape[1]] == is_workday[event.day_number])
        return float(self._load_kw[:, alike, event.window].mean(axis=(1, 2)).sum())

    def bid(self) -> tuple[Floats, Floats]:
        """Each customer's kW and price, or NaN for no bid."""
        count = len(self.kinds)
        bids = self._random.random(count) < self._bid_chance
        declared_kw = np.maximum(self._usual_bid_kw * self._random.lognormal(0, 0.1, count), 1).round()
        price = np.minimum(self._usual_price * self._random.lognormal(0, 0.1, count), PRICE_CAP).round(2)
        return np.where(bids, declared_kw, np.nan), np.where(bids, price, np.nan)

    def respond(self, event: PlannedEvent, called: Mask) -> None:
        """Change the load in place: the machine stops, perhaps late, and part of its work is made up afterwards."""
        count = len(called)
        day_kw = self._load_kw[:, event.day_number]
        window = event.window
        strain = 0.5 * self._days.heat[event.day_number] + self._random.exponential(0.15)
        is_tired = event.day_number - self._last_called <= 2
        chance = self._act_chance ** (1 + strain + 0.5 * is_tired)
        acts = called & (self._random.random(count) < chance)
        effort = self._random.uniform(0.9, 1.1, count) * (1 - 0.15 * strain)
        first_slot: Ints = window.start + (self._random.random(count) < 0.15)
        stopped = acts[:, None] & (np.arange(SLOTS) >= first_slot[:, None]) & (np.arange(SLOTS) < window.stop)
        shed_kw = stopped * np.clip(day_kw - self._floor_kw[:, None], 0, (self._machine_kw * effort)[:, None])
        day_kw -= shed_kw
        day_kw[:, window.stop : window.stop + 4] += 0.15 * shed_kw.max(axis=1, keepdims=True)
        self._last_called[called] = event.day_number


def plant_events(
    ids: np.ndarray, responders: Responders, planned: list[PlannedEvent], past_days: int, gap_share: float = 0.05
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hold each event, calling every bidder. Returns the rows of ``dr_events.csv`` and ``dr_bids.csv``.

    An event's gap is a share of the enrolled customers' usual load in its window.
    """
    events = []
    bids = []
    for number, event in enumerate(planned, 1):
        event_id = f"E{number:02d}"
        declared_kw, price = responders.bid()
        if event.day_number < past_days:
            responders.respond(event, ~np.isnan(declared_kw))
        gap_kw = round(gap_share * responders.usual_kw(event), -1)
        events.append((event_id, event.day, clock(event.window.start), clock(event.window.stop), gap_kw, PRICE_CAP))
        invitations = {"customer_id": ids, "declared_kw": declared_kw, "declared_price": price}
        bids.append(pd.DataFrame({"event_id": event_id} | invitations))
    return pd.DataFrame(events, columns=["event_id", "date", "start", "end", "gap_kw", "price_cap"]), pd.concat(bids)
