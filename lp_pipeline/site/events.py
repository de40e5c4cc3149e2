"""Demand response events, with their bids and feedback."""

import hashlib
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd

from lp_pipeline.methods.slots import SLOT_MINUTES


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

    @property
    def bidders(self) -> pd.Index:
        return self.bids.index[self.bids.declared_kw > 0]

    @property
    def refusers(self) -> pd.Index:
        return self.answers.index[~self.answers]

    @cached_property
    def awards_kw(self) -> pd.Series:
        """The kW asked of each customer called, less those who refused. With no awards, every bid counts as one."""
        awards = self.bids.awarded_kw if self.bids.awarded_kw.notna().any() else self.bids.declared_kw
        return awards[(awards > 0) & ~awards.index.isin(self.refusers)]

    def fingerprint(self) -> str:
        content = hashlib.sha256(repr((self.event_id, self.window, self.gap_kw, self.price_cap)).encode())
        for rows in (self.bids, self.answers):
            content.update(pd.util.hash_pandas_object(rows).to_numpy().tobytes())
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
            )
            for row in events.sort_values(["date", "start", "event_id"]).itertuples()
        ]
        self.days = sorted({event.day for event in self.all})
        # Ids in the bids or the feedback that the events file lacks.
        self.unknown_ids = sorted({*bid_rows, *answer_rows} - set(events.event_id))

    def between(self, first_day: date, last_day: date) -> list[Event]:
        return [event for event in self.all if first_day <= event.day <= last_day]

    def on(self, day: date) -> list[Event]:
        return self.between(day, day)

    def named(self, event_id: str) -> Event | None:
        return next((event for event in self.all if event.event_id == event_id), None)

    def called_on(self, day: date) -> list[str]:
        """The customers called to any event of the day."""
        return sorted({customer for event in self.on(day) for customer in event.awards_kw.index})

    @cached_property
    def fingerprints(self) -> dict[date, list[str]]:
        return {day: [event.fingerprint() for event in self.on(day)] for day in self.days}
