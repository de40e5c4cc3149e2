"""Demand response events, with their bids, feedback and orders."""

import hashlib
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from lp_pipeline.methods.response.settlement import Direction
from lp_pipeline.methods.slots import SLOT_MINUTES, Mask, clock
from lp_pipeline.site.orders import IssuedOrders, Orders
from lp_pipeline.store.columns import is_among


@dataclass(frozen=True, eq=False)
class Event:
    event_id: str
    day: date
    window: slice
    """Zero-based slots."""
    gap_kw: float
    price_cap: float
    bids: pd.DataFrame
    """Every invitation, indexed by customer."""
    answers: pd.Series
    """Whether each customer that answered accepted."""
    direction: Direction = "shed"
    region: str | None = None
    """Only this region's customers can help. None for the whole site."""
    orders: pd.DataFrame | None = None
    """The orders in force, indexed by customer. None if none were ever issued."""
    orders_fingerprint: str = ""

    @property
    def bidders(self) -> pd.Index:
        return self.bids.index[self.bids.declared_kw > 0]

    @property
    def refusers(self) -> pd.Index:
        return self.answers.index[~self.answers]

    @property
    def occasion(self) -> str:
        """When and which way, as in ``2025-07-11 14:00-16:00 shed``."""
        return f"{self.day} {clock(self.window.start)}-{clock(self.window.stop)} {self.direction}"

    @property
    def called_by(self) -> Literal["awards", "orders", "bids"]:
        """What says who was called: ``awarded_kw``, else the issued orders, else every bid."""
        if self.bids.awarded_kw.notna().any():
            return "awards"
        return "bids" if self.orders is None else "orders"

    @cached_property
    def awards_kw(self) -> pd.Series:
        """The kW asked of each customer called, less those who refused."""
        if self.called_by == "awards":
            awards = self.bids.awarded_kw
        else:
            awards = self.bids.declared_kw if self.orders is None else self.orders.kw
        return awards[(awards > 0) & ~is_among(awards.index, self.refusers)]

    def overlaps(self, other: "Event") -> bool:
        """Whether the two share a slot."""
        is_apart = self.window.stop <= other.window.start or other.window.stop <= self.window.start
        return self.day == other.day and not is_apart

    def reaches(self, regions: pd.Series) -> Mask:
        """Which of some customers' regions the event concerns. Case doesn't count."""
        if self.region is None:
            return np.ones(len(regions), dtype=bool)
        return (regions.astype("str").str.casefold() == self.region.casefold()).to_numpy(bool)

    def fingerprint(self) -> str:
        content = hashlib.sha256(repr((self.event_id, self.window, self.gap_kw, self.price_cap)).encode())
        for rows in (self.bids, self.answers):
            content.update(pd.util.hash_pandas_object(rows).to_numpy().tobytes())
        # Without these, an event keeps the fingerprint that the first release gave it.
        if self.direction != "shed" or self.region is not None:
            content.update(repr((self.direction, self.region)).encode())
        content.update(self.orders_fingerprint.encode())
        return content.hexdigest()[:20]


class Events:
    """All events, in order of day, start and id."""

    def __init__(self, events: pd.DataFrame, bids: pd.DataFrame, feedback: pd.DataFrame) -> None:
        bids = bids.set_index("customer_id")
        answers = feedback.dropna(subset="accepted").set_index("customer_id").astype({"accepted": bool})
        bid_rows = bids.groupby("event_id").indices
        answer_rows = answers.groupby("event_id").indices
        self.all = [
            Event(
                row.event_id,
                row.date,
                slice(int(row.start) // SLOT_MINUTES, int(row.end) // SLOT_MINUTES),
                float(row.gap_kw),
                float(row.price_cap),
                bids.iloc[bid_rows.get(row.event_id, [])].drop(columns="event_id"),
                answers.accepted.iloc[answer_rows.get(row.event_id, [])],
                "shed" if pd.isna(row.direction) else row.direction,
                None if pd.isna(row.region) else row.region,
            )
            for row in events.sort_values(["date", "start", "event_id"]).itertuples()
        ]
        self.days = sorted({event.day for event in self.all})
        # Ids in the bids or the feedback that the events file lacks.
        self.unknown_ids = sorted({*bid_rows, *answer_rows} - set(events.event_id))
        self.no_bids = bids.iloc[:0].drop(columns="event_id")
        """The columns of an event's ``bids``, with their types."""
        self._fingerprints: dict[date, list[str]] | None = None

    def with_orders(self, orders: IssuedOrders | None) -> "Events":
        """The same events, each with the orders that were issued for it."""
        return _with_orders(self, orders) if orders and orders.files else self

    def between(self, first_day: date, last_day: date) -> list[Event]:
        return [event for event in self.all if first_day <= event.day <= last_day]

    def on(self, day: date) -> list[Event]:
        return self.between(day, day)

    def named(self, event_id: str) -> Event | None:
        return next((event for event in self.all if event.event_id == event_id), None)

    def called_on(self, day: date) -> list[str]:
        """The customers called to any event of the day."""
        return sorted({customer for event in self.on(day) for customer in event.awards_kw.index})

    def were_called(self, customers: pd.Index, days: list[date]) -> Mask:
        """``(customers, days)``: whether each was called to any event of each day."""
        was_called = np.zeros((len(customers), len(days)), dtype=bool)
        for number, day in enumerate(days):
            for event in self.on(day):
                was_called[:, number] |= is_among(customers, event.awards_kw.index)
        return was_called

    @property
    def fingerprints(self) -> dict[date, list[str]]:
        if self._fingerprints is None:
            self._fingerprints = {day: [event.fingerprint() for event in self.on(day)] for day in self.days}
        return self._fingerprints


def _ordered(event: Event, orders: Orders | None) -> Event:
    return replace(event, orders=orders.in_force, orders_fingerprint=orders.fingerprint) if orders else event


@lru_cache(maxsize=2)
def _with_orders(events: Events, orders: IssuedOrders) -> Events:
    by_event = orders.by_event()
    ordered = copy(events)
    ordered.all = [_ordered(event, by_event.get(event.event_id)) for event in events.all]
    ordered._fingerprints = None
    return ordered
