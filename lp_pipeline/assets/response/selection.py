"""Whom to call for each coming event."""

from datetime import timedelta

import pandas as pd

from lp_pipeline.assets.response.candidates import Estimates, candidates
from lp_pipeline.assets.response.forecast import variant_name
from lp_pipeline.assets.response.overlaps import overlapping_groups, plan_together
from lp_pipeline.assets.response.planning import Rounds, Task, called_in, shortfall_kw
from lp_pipeline.assets.response.renamed import orders_under_another_id
from lp_pipeline.assets.response.scope import (
    ALL_EVENTS,
    DAYS_AHEAD,
    PAST_SETTLEMENTS,
    as_planned,
    coming_events,
    planning_days,
)
from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.site.events import Event

NOTICE = timedelta(days=14)  # how long before an event the notes begin to say when it will be planned


def plan_events(build: Build, events: list[Event], estimates: Estimates) -> dict[str, Rounds]:
    """The rounds of some events of one day, planned together on one day's features and forecasts."""
    models = build.store.frame("dr_models", [estimates.day], ["variant", "events"])
    past_events = dict(zip(models.variant, models.events, strict=True))
    tasks = [
        Task(
            event,
            candidates(build, event, estimates),
            estimates.day,
            past_events.get(variant_name(event.direction, "with_bids"), 0),
            build.settings.selection,
        )
        for event in events
    ]
    for task in tasks:
        _note_those_without_levels(build, task)
    return plan_together(tasks, build.references.events.on(events[0].day))


def _note_those_without_levels(build: Build, task: Task) -> None:
    """``ranked`` calls only levels, so inviting more such customers would not help it."""
    ids = task.candidates.index[task.candidates.high_kw == 0]
    if len(ids) and not task.is_reliable:
        build.note(
            Message("plan.barred", event=task.event.event_id, reason=Message("bar.no_levels"), ids=examples(ids))
        )


def warn_of_shortfall(build: Build, event: Event, rounds: Rounds) -> None:
    """Say if a plan falls short; and if that is because its region is nobody's, say so."""
    if not shortfall_kw(rounds):
        return
    build.warn(Message("plan.shortfall", event=event.event_id, kw=shortfall_kw(rounds)))
    regions = build.references.table("customers")["region"].unique().to_pandas()
    if event.region is not None and not event.reaches(regions).any():
        build.warn(Message("plan.unknown_region", event=event.event_id, region=event.region))


def _plan_in_force(build: Build, events: list[Event]) -> dict[str, Rounds]:
    """Customers were sent one night's plan. Keep the night of their orders, or the one that best fits their answers."""
    days = [
        day
        for day in planning_days(build.site, build.day)
        if (events[0].day - day).days <= DAYS_AHEAD and build.store.existing("dr_features", day)
    ]
    ordered_on = {day for event in events if event.orders is not None for day in event.orders.planned_on}
    days = [day for day in days if day in ordered_on][:1] or days

    def unasked(plans: dict[str, Rounds], rounds: slice) -> int:
        return sum(len(event.answers.index.difference(called_in(plans[event.event_id][rounds]))) for event in events)

    # Another night's plan may reach the same customers by its later rounds, so the first round breaks a tie.
    attempts = (plan_events(build, events, Estimates.stored(build, day)) for day in days)
    return min(attempts, key=lambda plans: (unasked(plans, slice(None)), unasked(plans, slice(1))))


@stage(
    *map(as_planned, ("dr_features", "dr_potential", "dr_models")),
    PAST_SETTLEMENTS,
    ALL_EVENTS,
    files=["customers", "dr_capacities"],
    version=2,
)
def dr_plans(build: Build) -> pd.DataFrame | None:
    """For each coming event, whom to call to close its gap: a first round, and another after each set of refusals.

    Orders that have been issued stand as the first round, and overlapping events share no customer. The published
    method is ``methods.response.ranked.ranked_rounds``. Ours, which uses the forecasts, is
    ``methods.response.reliable.reliable_rounds``.
    """
    events = build.references.events
    if not events.all:
        build.note(Message("plan.no_events"))
    ahead = timedelta(days=DAYS_AHEAD)
    for event in events.between(build.day + ahead + timedelta(days=1), build.day + NOTICE):
        build.note(Message("plan.too_far_ahead", event=event.event_id, day=event.day, first_day=event.day - ahead))
    with_gaps = []
    for event in coming_events(build.site, build.day):
        if renamed := orders_under_another_id(build.site, event):
            build.warn(renamed)
        if event.gap_kw > 0:
            with_gaps.append(event)
        else:
            build.warn(Message("plan.no_gap", event=event.event_id))
    rounds = []
    for group in overlapping_groups(with_gaps):
        plans = _plan_in_force(build, group)
        for event in group:
            warn_of_shortfall(build, event, plans[event.event_id])
            rounds += plans[event.event_id]
    return pd.DataFrame(rounds) if rounds else None


def calls_of(rounds: pd.DataFrame, events: list[Event]) -> pd.DataFrame:
    """The calls in some rows of ``dr_plans`` as a row each, with the customer's answer."""
    names = {"customer_ids": "customer_id", "levels": "level", "calls_kw": "kw", "orders_kw": "order_kw"}
    # The first release stored no orders.
    orders_kw = [
        [None] * len(kw) if told is None else told for told, kw in zip(rounds.orders_kw, rounds.calls_kw, strict=True)
    ]
    rounds = rounds.assign(orders_kw=pd.Series(orders_kw, rounds.index, dtype=object))
    # A round that calls nobody explodes into a row of nulls.
    calls = rounds[["event_id", "round", *names]].explode(list(names)).rename(columns=names)
    calls = calls.dropna(subset="customer_id").astype({"kw": float, "order_kw": float})
    answers = {event.event_id: event.answers.to_dict() for event in events}
    asked = zip(calls.event_id, calls.customer_id, strict=True)
    return calls.assign(accepted=[answers[event].get(customer) for event, customer in asked]).reset_index(drop=True)


@stage("dr_plans", Read(EVENTS, days_ahead=DAYS_AHEAD), version=2)
def dr_selection(build: Build) -> pd.DataFrame:
    """The calls in ``dr_plans`` as a row each, with the customer's answer from ``dr_feedback.csv``."""
    return calls_of(build.frame("dr_plans"), coming_events(build.site, build.day))
