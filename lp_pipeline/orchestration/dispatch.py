"""Find an event's plan or settlement, and issue its orders or payments."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.response.money import cleared_prices, payments_due
from lp_pipeline.assets.response.renamed import issued_under_another_id, orders_under_another_id
from lp_pipeline.assets.response.scope import DAYS_AHEAD
from lp_pipeline.assets.response.selection import calls_of
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import InboxFile
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.builder import refresh_partition
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.erasure.mentions import PLACEHOLDER
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event
from lp_pipeline.store import issued
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.registry.response import DR_ORDERS, DR_PAYMENTS


@dataclass(frozen=True)
class EventPlan:
    """An event's plan, as it is shown and issued."""

    event: Event
    rounds: pd.DataFrame
    """Its rows of ``dr_plans``."""
    calls: pd.DataFrame
    """Its rows of ``dr_selection``, with the ``price`` of each customer that has not refused."""
    currency: str

    @classmethod
    def of(cls, site: Site, event: Event, rounds: pd.DataFrame) -> "EventPlan":
        calls = calls_of(rounds, [event])
        accepted = calls[calls.accepted.ne(False)]
        prices = cleared_prices(event, pd.Index(accepted.customer_id), site.settings.payments)
        calls["price"] = pd.Series(prices, accepted.index, dtype=object)
        return cls(event, rounds, calls, site.settings.site.currency_code)

    @property
    def calls_someone_erased(self) -> bool:
        """An erasure blanks the customer in a stored plan, which then still counts on it."""
        return bool(self.calls.customer_id.eq(PLACEHOLDER).any())

    @property
    def orders(self) -> pa.Table:
        """As ``dr_orders`` takes them: every round's calls, less those that were refused."""
        accepted = self.calls[self.calls.accepted.ne(False)]
        last_round = self.rounds.iloc[-1]
        common = {
            "ordered_for": self.event.occasion,
            "currency": self.currency,
            "gap_kw": last_round.gap_kw,
            "planned_on": last_round.planned_on,
        }
        return pa.table(
            {
                "customer_id": text_array(accepted.customer_id),
                "kw": pa.array(accepted.order_kw, pa.float64()),
                "price": pa.array(accepted.price, DR_ORDERS.schema.field("price").type),
                **{name: pa.repeat(value, len(accepted)) for name, value in common.items()},
            }
        )


def find_event(site: Site, event_id: str) -> Event:
    """The event of this id, or an error."""
    event = site.references.events.named(event_id)
    if event is None:
        raise UserError(Message("dispatch.unknown_event", event=event_id))
    return event


def plan_partition(planner: Planner, event: Event) -> Partition:
    """Where the event's newest plan is. If no night has planned it, the error says why."""
    first_day = event.day - timedelta(days=DAYS_AHEAD)
    if not event.gap_kw > 0:
        raise UserError(Message("plan.no_gap", event=event.event_id))
    built = planner.site.store.days("dr_plans")
    if eves := [day for day in built if first_day <= day < event.day]:
        return "dr_plans", eves[-1]
    if not planner.days or planner.days[-1] < first_day:
        raise UserError(Message("plan.too_far_ahead", event=event.event_id, day=event.day, first_day=first_day))
    raise UserError(Message("dispatch.not_planned", event=event.event_id, day=event.day - timedelta(days=1)))


def stored_plan(site: Site, event: Event, day: date) -> EventPlan:
    """The event's plan as one night stored it."""
    rounds = site.store.frame("dr_plans", [day])
    rounds = rounds[rounds.event_id == event.event_id]
    if rounds.empty:
        raise UserError(Message("dispatch.not_planned", event=event.event_id, day=day))
    return EventPlan.of(site, event, rounds)


def stored_settlement(site: Site, event: Event) -> pa.Table:
    """The event's rows of ``dr_settlement``. It has none if nobody was called."""
    if site.store.existing("dr_settlement", event.day) is None:
        raise UserError(Message("dispatch.not_settled", event=event.event_id, day=event.day))
    rows = site.store.read("dr_settlement", event.day)
    rows = rows.filter(pc.equal(rows["event_id"], event.event_id))
    if rows["called_by"].null_count:
        raise UserError(Message("dispatch.older_release", day=event.day))
    return rows


def issue_orders(site: Site, event_id: str) -> tuple[EventPlan, pa.Table | None]:
    """Make the event's newest plan its orders. Gives the plan, and the rows recorded or None if nothing changed.

    The days that read the orders are stale afterwards, and the next run rebuilds them.
    """
    with site.store.writing():
        site = site.reopened()
        event = find_event(site, event_id)
        if renamed := orders_under_another_id(site, event):
            raise UserError(renamed)
        planner = Planner(site)
        if planner.is_closed(event.day - timedelta(days=1)):
            raise UserError(Message("dispatch.closed", event=event_id))
        partition = plan_partition(planner, event)
        _bring_up_to_date(planner, partition, [file for file in site.files_waiting() if file.stream == "reference"])
        _, day = partition
        plan = stored_plan(site, event, day)
        if plan.calls_someone_erased:
            with batch_runner(site.settings.compute) as map_batches:
                refresh_partition(planner, partition, map_batches, force=True)
            plan = stored_plan(site, event, day)
        if plan.calls.order_kw.isna().any():
            raise UserError(Message("dispatch.older_release", day=day))
        if event.orders is None and plan.calls.empty:
            raise UserError(Message("dispatch.nobody_to_order", event=event_id))
        return plan, issued.issue(site.store, DR_ORDERS, event_id, plan.orders, currency=plan.currency)


def issue_payments(site: Site, event_id: str) -> pa.Table | None:
    """Make the event's payments final. Gives the rows recorded, or None if nothing changed.

    After the first time only differences are recorded. A customer that could not be settled waits for a later issue.
    """
    with site.store.writing():
        site = site.reopened()
        event = find_event(site, event_id)
        if renamed := issued_under_another_id(site, event):
            raise UserError(renamed)
        # Readings that are waiting may be corrections of the event's.
        _bring_up_to_date(Planner(site), ("dr_settlement", event.day), site.files_waiting())
        settled = stored_settlement(site, event)
        currency = site.on(event.day).settings.site.currency_code
        due = payments_due(site.store, event_id, settled, currency)
        if len(due) == 0 and not issued.issue_count(site.store, DR_PAYMENTS, event_id):
            lacks_price = settled["price"].null_count > 0
            no_price = Message("payment.no_price", event=event_id)
            raise UserError(no_price if lacks_price else Message("dispatch.nobody_to_pay", event=event_id))
        return issued.issue(site.store, DR_PAYMENTS, event_id, due, currency=currency, paid_for=event.occasion)


def _bring_up_to_date(planner: Planner, partition: Partition, waiting: list[InboxFile]) -> None:
    """Nothing stale is issued. Issuing for one event makes its neighbours' tables stale, so they are rebuilt here."""
    site = planner.site
    if waiting:
        raise UserError(Message("dispatch.files_waiting", files=[file.name for file in waiting]))
    if planner.refused_references:
        raise UserError(Message("dispatch.files_refused", files=sorted(planner.refused_references)))
    with batch_runner(site.settings.compute) as map_batches:
        for needed in planner.plan([partition]):
            refresh_partition(planner, needed, map_batches)
