"""Who may be called to an event, and all that a plan needs to know of each."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from lp_pipeline.assets.response.record import FEATURE_COLUMNS, past_settlements
from lp_pipeline.assets.stage import Build
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.response.orders import full_order_kw, levels_kw
from lp_pipeline.methods.response.rounds import LEVEL_COLUMNS
from lp_pipeline.methods.response.willingness import call_history
from lp_pipeline.site.bars import master_data_bars
from lp_pipeline.site.events import Event
from lp_pipeline.store.columns import is_among


@dataclass(frozen=True)
class Estimates:
    """The features and forecasts of one day."""

    day: date
    features: pd.DataFrame
    forecasts: pd.DataFrame

    @classmethod
    def stored(cls, build: Build, day: date) -> "Estimates":
        features = build.store.frame("dr_features", [day], FEATURE_COLUMNS)
        return cls(day, features, build.store.frame("dr_potential", [day]).drop(columns="day"))


def given_levels(build: Build, customers: pd.Index | pd.Series) -> pd.DataFrame:
    """Each customer's row of ``dr_capacities.csv``, or NaN."""
    return build.references.frame("dr_capacities").set_index("customer_id").reindex(customers)


def candidates(build: Build, event: Event, estimates: Estimates) -> pd.DataFrame:
    """The bidders, or everyone invited if nobody has bid yet, less those that are barred. Indexed by customer."""
    features = estimates.features[estimates.features.event_id == event.event_id]
    rows = features.merge(estimates.forecasts, on=["event_id", "customer_id"]).set_index("customer_id").sort_index()
    if len(event.bidders):
        rows = rows[is_among(rows.index, event.bidders)]
    given = given_levels(build, rows.index)
    rows[LEVEL_COLUMNS] = levels_kw(rows, given)
    rows["order_kw"] = full_order_kw(rows, given)
    rows = rows[~_barred(build, event, rows)]

    settled = past_settlements(build.site, build.day)
    history = call_history(settled[settled.day <= estimates.day], build.settings.selection.failures_score_zero)
    return rows.join(history).assign(price=event.bids.declared_price).fillna({"standing": 1.0, "calls": 0})


def _barred(build: Build, event: Event, rows: pd.DataFrame) -> pd.Series:
    """Which customers may not be called. Each is named in a note, under the first reason that applies."""
    bars = (
        *master_data_bars(build.references, event, rows.index),
        (Message("bar.no_load"), rows.basis == "no_load"),
        (Message("bar.no_room"), (rows.order_kw == 0) & (rows.room_kw < 0.1)),
        (Message("bar.no_capacity"), rows.order_kw == 0),
    )
    is_barred = pd.Series(False, rows.index)
    for reason, applies in bars:
        newly_barred = rows.index[applies & ~is_barred]
        if len(newly_barred):
            build.note(Message("plan.barred", event=event.event_id, reason=reason, ids=examples(newly_barred)))
        is_barred |= applies
    return is_barred
