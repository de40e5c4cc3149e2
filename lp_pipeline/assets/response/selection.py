"""Whom to call for each coming event."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from lp_pipeline.assets.response.forecast import GAUSSIAN_PROCESS
from lp_pipeline.assets.response.record import FEATURE_COLUMNS, past_settlements
from lp_pipeline.assets.response.scope import (
    ALL_EVENTS,
    DAYS_AHEAD,
    PAST_SETTLEMENTS,
    as_planned,
    coming_events,
    planning_days,
)
from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.messages import Message
from lp_pipeline.methods.response.offers import Offers, price_offers
from lp_pipeline.methods.response.ranked import ranked_rounds
from lp_pipeline.methods.response.reliable import reliable_rounds
from lp_pipeline.methods.response.rounds import CALL_LEVELS, LEVEL_COLUMNS, STEP_COLUMNS, Plan
from lp_pipeline.methods.response.willingness import call_history
from lp_pipeline.methods.slots import SLOT_HOURS, Mask
from lp_pipeline.site.events import Event


def _candidates(build: Build, event: Event, day: date) -> pd.DataFrame:
    """The bidders, or everyone invited if nobody has bid yet, with all that was known of them on a day."""
    features = build.store.frame("dr_features", [day], FEATURE_COLUMNS)
    forecasts = build.store.frame("dr_potential", [day])
    rows = features[features.event_id == event.event_id].merge(forecasts, on=["day", "event_id", "customer_id"])
    rows = rows.set_index("customer_id")
    if len(event.bidders):
        rows = rows[rows.index.isin(event.bidders)]
    given = build.references.frame("dr_capacities").set_index("customer_id").reindex(rows.index)
    derived = rows[STEP_COLUMNS].set_axis(LEVEL_COLUMNS, axis=1)
    rows[LEVEL_COLUMNS] = given[LEVEL_COLUMNS].fillna(derived).fillna(0)
    settled = past_settlements(build.site, build.day)
    history = call_history(settled[settled.day <= day])
    return rows.join(history).assign(price=event.bids.declared_price).fillna({"satisfaction": 1.0, "calls": 0})


def _rounds(
    event: Event, rows: pd.DataFrame, plans: list[Plan], refuses: Mask, offers: Offers | None, confidence: float
) -> list[dict[str, Any]]:
    """A row of ``dr_plans`` for each round. ``standing`` is everyone called so far who has not refused since."""
    hours = (event.window.stop - event.window.start) * SLOT_HOURS
    standing = np.empty(0, dtype=int)
    standing_kw = np.empty(0)
    rounds = []
    for number, plan in enumerate(plans, 1):
        kept = ~refuses[standing]
        standing = np.append(standing[kept], plan.rows)
        standing_kw = np.append(standing_kw[kept], plan.kw)
        firm_kw = offers.firm_kw(standing, confidence) if offers else standing_kw.sum()
        rounds.append(
            {
                "round": number,
                "policy": "reliable" if offers else "ranked",
                "expected_kw": standing_kw.sum(),
                "probability": offers.probability(standing, event.gap_kw) if offers else np.nan,
                "shortfall_kw": event.gap_kw - max(firm_kw, 0) if plan.status == "shortfall" else 0.0,
                "cost": standing_kw @ rows.price.to_numpy(float)[standing] * hours,
                "solver_status": plan.status,
                "optimality_gap": plan.optimality_gap,
                "customer_ids": list(rows.index[plan.rows]),
                "levels": [CALL_LEVELS[level] for level in plan.levels],
                "calls_kw": plan.kw,
            }
        )
    return rounds


def _plan_event(build: Build, event: Event, day: date) -> list[dict[str, Any]]:
    """The event's rounds, planned on the features and forecasts of ``day``."""
    rules = build.settings.selection
    rows = _candidates(build, event, day)
    has_model = (rows.basis == GAUSSIAN_PROCESS).any()
    is_reliable = rules.policy == "reliable" or (rules.policy == "auto" and has_model)
    if not is_reliable:
        rows = rows.sort_values(
            ["satisfaction", "calls", "last_called", "customer_id"], ascending=[False, True, True, True]
        )
    refuses = rows.index.isin(event.refusers)
    capacities_kw = rows[LEVEL_COLUMNS].to_numpy(float)
    offers = None
    if is_reliable:
        # Without a cap, prices are compared with the dearest bid.
        rows["price_to_cap"] = rows.price_to_cap.fillna(rows.price / rows.price.max())
        training_events = max(build.store.frame("dr_models", [day], ["events"]).events, default=0)
        offers = price_offers(rows, training_events, rules)
        plans = reliable_rounds(offers, capacities_kw, event.gap_kw, refuses, rules.confidence)
    else:
        plans = ranked_rounds(capacities_kw, event.gap_kw, refuses, rules.tolerance_step)
    common = {"event_id": event.event_id, "event_day": event.day, "gap_kw": event.gap_kw, "planned_on": day}
    return [common | one for one in _rounds(event, rows, plans, refuses, offers, rules.confidence)]


def _unasked(event: Event, rounds: list[dict[str, Any]]) -> int:
    """How many customers have answered although the plan doesn't call them."""
    called = [customer for one in rounds for customer in one["customer_ids"]]
    return len(event.answers.index.difference(called))


@stage(
    *map(as_planned, ("dr_features", "dr_potential", "dr_models")),
    PAST_SETTLEMENTS,
    ALL_EVENTS,
    files=["dr_capacities"],
)
def dr_plans(build: Build) -> pd.DataFrame | None:
    """For each coming event, whom to call to close its gap: a first round, and another after each set of refusals.

    The published method is ``methods.response.ranked.ranked_rounds``. Ours, which uses the forecasts, is
    ``methods.response.reliable.reliable_rounds``.
    """
    if not build.references.events.all:
        build.note(Message("plan.no_events"))
    rounds = []
    for event in coming_events(build.site, build.day):
        if not event.gap_kw > 0:
            build.warn(Message("plan.no_gap", event=event.event_id))
            continue
        days = [
            day
            for day in planning_days(build.site, build.day)
            if (event.day - day).days <= DAYS_AHEAD and build.store.existing("dr_features", day)
        ]
        # Customers answered the plan that was sent out, so keep the plan that best fits their answers.
        plans = [_plan_event(build, event, day) for day in days]
        best = min(plans, key=lambda plan: _unasked(event, plan))
        if best and best[-1]["solver_status"] == "shortfall":
            build.warn(Message("plan.shortfall", event=event.event_id, kw=best[-1]["shortfall_kw"]))
        rounds += best
    return pd.DataFrame(rounds) if rounds else None


@stage("dr_plans", Read(EVENTS, days_ahead=DAYS_AHEAD))
def dr_selection(build: Build) -> pd.DataFrame:
    """The calls in ``dr_plans`` as a row each, with the customer's answer from ``dr_feedback.csv``."""
    names = {"customer_ids": "customer_id", "levels": "level", "calls_kw": "kw"}
    rounds = build.frame("dr_plans", ["event_id", "round", *names])
    # A round that calls nobody explodes into a row of nulls.
    calls = rounds.explode(list(names)).dropna().rename(columns=names)
    answers = {event.event_id: event.answers.to_dict() for event in coming_events(build.site, build.day)}
    asked = zip(calls.event_id, calls.customer_id, strict=True)
    return calls.assign(accepted=[answers[event].get(customer) for event, customer in asked])
