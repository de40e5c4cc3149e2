"""Orders and payments that were issued for an event's hours, but under another id.

Records are kept by id. An event that is renamed would otherwise lose its orders, and could be paid a second time.
"""

from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event
from lp_pipeline.site.orders import IssuedOrders
from lp_pipeline.store import issued
from lp_pipeline.store.registry.response import DR_PAYMENTS


def _share_a_slot(one: str, other: str) -> bool:
    """Each is an ``Event.occasion``, whose times sort as text."""
    day, start, end, _ = one.replace(" ", "-").rsplit("-", 3)
    other_day, other_start, other_end, _ = other.replace(" ", "-").rsplit("-", 3)
    return day == other_day and start < other_end and other_start < end


def _has_taken_over(site: Site, event: Event, other_id: str, occasion: str) -> bool:
    """Whether the event lies in hours that were issued under another id, which has since left them."""
    if not _share_a_slot(event.occasion, occasion):
        return False
    other = site.references.events.named(other_id)
    return other is None or not _share_a_slot(other.occasion, occasion)


def orders_under_another_id(site: Site, event: Event) -> Message | None:
    """What to say if there are any. An event with orders or awards of its own knows who was called."""
    if event.called_by != "bids":
        return None
    for other_id, orders in IssuedOrders.of(site.store).by_event().items():
        for occasion in orders.in_force.ordered_for.dropna().unique():
            if _has_taken_over(site, event, other_id, occasion):
                return Message("renamed.orders", event=event.event_id, other=other_id, occasion=occasion)
    return None


def payments_under_another_id(site: Site, event: Event) -> Message | None:
    """What to say if there are any that have not been taken back."""
    store = site.store
    for other_id in issued.subjects(store, DR_PAYMENTS):
        last_issue = issued.issue_count(store, DR_PAYMENTS, other_id)
        occasion = issued.first_row(store, DR_PAYMENTS, other_id, last_issue).get("paid_for")
        if occasion is None or not _has_taken_over(site, event, other_id, occasion):
            continue
        if any(issued.standing(store, DR_PAYMENTS, other_id)["payment"].to_pylist()):
            return Message("renamed.payments", event=event.event_id, other=other_id, occasion=occasion)
    return None


def issued_under_another_id(site: Site, event: Event) -> Message | None:
    """What stands in the way of paying the event."""
    return payments_under_another_id(site, event) or orders_under_another_id(site, event)
