"""What each called customer delivered, and what it is paid."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.response.controls import control_load_kw
from lp_pipeline.assets.response.measurement import Called, Occasion, measure
from lp_pipeline.assets.response.money import (
    corrections_due,
    is_priced_at_cap,
    moved_payments,
    settlement_prices,
    with_payments,
)
from lp_pipeline.assets.response.renamed import issued_under_another_id
from lp_pipeline.assets.response.scope import BATCH_CUSTOMERS, DAYS_AHEAD
from lp_pipeline.assets.stage import EVENTS, MASTER_DATA, PAYMENTS, Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.response.payments import exact
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import baseline_candidates, days_to_pass_over
from lp_pipeline.site.events import Event
from lp_pipeline.store.registry import TABLES


def _look_back(settings: Settings) -> int:
    return max(settings.baseline.look_back_days, settings.verification.look_back_days)


def _days_of_its_kind(site: Site, day: date) -> list[date]:
    """The day, and then the earlier workdays, or rest days, that its events are measured against."""
    is_workday = site.references.is_workday
    return [other for other in days_back(day, _look_back(site.settings) + 1) if is_workday(other) == is_workday(day)]


def _eves(day: date) -> list[date]:
    return days_back(day, DAYS_AHEAD + 1)[1:]


def _days_needed(site: Site, day: date) -> list[date]:
    return [*_days_of_its_kind(site, day), *_eves(day)] if day in site.references.events.days else []


def _occasion(build: Build, event: Event) -> Occasion:
    days = _days_of_its_kind(build.site, build.day)
    candidates = baseline_candidates(build.references, build.day, build.settings.baseline)
    return Occasion(
        event.window,
        event.direction,
        build.references.is_workday(build.day),
        days,
        build.store.paths("customer_curves", days),
        np.array([day in candidates for day in days]),
        build.settings,
    )


def _called(build: Build, event: Event, customers: pd.Index, days: list[date]) -> Called:
    references = build.references
    details = references.describe(customers)
    terms = details[["comfort_weight", "safety_kw"]].assign(
        award_kw=event.awards_kw, low_kw=references.frame("dr_capacities").set_index("customer_id").low_kw
    )
    is_left_out = days_to_pass_over(build.site, build.day, customers, days)
    is_left_out[:, 0] = False
    other_awards_kw = np.zeros((len(customers), SLOTS))
    for other in references.events.on(event.day):
        if other.event_id != event.event_id:
            other_awards_kw[:, other.window] += other.awards_kw.reindex(customers, fill_value=0).to_numpy()[:, None]
    return Called(terms, is_left_out, references.temperatures_c(details.region, days), other_awards_kw)


def _settle_event(build: Build, event: Event) -> pa.Table:
    occasion = _occasion(build, event)
    controls_kw = control_load_kw(build, event, occasion)
    customers = event.awards_kw.index.sort_values()
    parts = (customers[first : first + BATCH_CUSTOMERS] for first in range(0, len(customers), BATCH_CUSTOMERS))
    batches = ((occasion, controls_kw, _called(build, event, part, occasion.days)) for part in parts)
    rows = pa.concat_tables(build.map_batches(measure, batches))
    for name in ("event_id", "direction", "called_by"):
        rows = rows.append_column(name, pa.repeat(getattr(event, name), len(rows)))
    rules = build.settings.payments
    return with_payments(rows, event, settlement_prices(build.store, event, rules), rules)


def _was_planned(build: Build, event: Event) -> bool:
    """Whether a night before the event had what a plan needs. Plans read settlements, so this can't read them."""
    return event.gap_kw > 0 and any(build.store.paths("customer_curves", _eves(event.day)))


def _why_nobody(build: Build, event: Event) -> Message:
    if event.called_by == "bids" and _was_planned(build, event):
        return Message("settlement.nobody_ordered", event=event.event_id)
    return Message("settlement.nobody_called", event=event.event_id)


def _warn_if_moved(build: Build, event: Event) -> None:
    """Customers would be paid, or penalised, for hours or a direction that they were never told."""
    if event.called_by != "orders" or event.orders is None:
        return
    for told in sorted(set(event.orders.ordered_for.dropna()) - {event.occasion}):
        build.warn(Message("settlement.event_moved", event=event.event_id, told=told, settled=event.occasion))


def _tell(build: Build, event: Event, rows: pa.Table) -> None:
    """Say what the dispatcher should know of a settled event."""

    def ids_where(is_wanted: pa.ChunkedArray) -> list[str]:
        return rows["customer_id"].filter(is_wanted).to_pylist()

    name = event.event_id
    if event.called_by == "bids" and _was_planned(build, event):
        build.warn(Message("settlement.plan_not_issued", event=name))
    _warn_if_moved(build, event)
    if unsettled := ids_where(rows["response_kw"].is_null()):
        build.warn(Message("settlement.unsettled", event=name, ids=examples(unsettled)))
    if to_review := ids_where(rows["review"].is_valid()):
        build.warn(Message("settlement.to_review", event=name, ids=examples(to_review)))
    if shared := ids_where(pc.less(rows["credited_share"], 1)):
        build.note(Message("settlement.shared_hours", event=name, ids=examples(shared)))
    if ids_where(pc.equal(rows["controls"], 0)):
        build.note(Message("settlement.no_controls", event=name))
    if rows["price"].null_count:
        build.note(Message("payment.no_price", event=name))
    elif is_priced_at_cap(event, event.awards_kw.index) and set(rows["price"].to_pylist()) == {exact(event.price_cap)}:
        build.note(Message("payment.priced_at_cap", event=name))


@stage(
    Read("customer_curves", _look_back, only=_days_needed),
    Read(EVENTS, _look_back),
    Read(MASTER_DATA, _look_back),
    PAYMENTS,
    files=["customers", "meters", "calendar", "weather", "dr_capacities"],
    version=3,
)
def dr_settlement(build: Build) -> Iterator[pa.Table]:
    """What each called customer delivered in the day's events, by the contract and as verified, and what it is paid.

    The equations are in ``methods.response``: ``baselines``, ``settlement``, ``verification`` and ``payments``.
    """
    events = build.references.events
    if not events.all:
        build.note(Message("settlement.no_events"))
    if events.unknown_ids:
        build.warn(Message("settlement.unknown_events", ids=examples(events.unknown_ids)))
    for event in sorted(events.on(build.day), key=lambda event: event.event_id):
        if renamed := issued_under_another_id(build.site, event):
            build.warn(renamed)
        if event.awards_kw.empty:
            rows = TABLES["dr_settlement"].schema.empty_table()
            build.warn(_why_nobody(build, event))
        else:
            rows = _settle_event(build, event)
            _tell(build, event, rows)
            yield rows
        currency = build.settings.site.currency_code
        if corrections := corrections_due(build.store, event.event_id, rows, currency):
            build.warn(moved_payments(event.event_id, corrections, currency))
