"""An event's prices and payments."""

from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.messages import Message, examples, money_text
from lp_pipeline.methods.parameters import Payments
from lp_pipeline.methods.response.payments import clear_prices, pay
from lp_pipeline.methods.slots import SLOT_HOURS
from lp_pipeline.site.events import Event
from lp_pipeline.store import issued
from lp_pipeline.store.columns import as_array
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.registry.response import DR_PAYMENTS
from lp_pipeline.store.store import Store


def cleared_prices(event: Event, accepted: pd.Index, rules: Payments) -> list[Decimal | None]:
    """The price of each accepted customer, from the bids of them all."""
    return clear_prices(event.bids.declared_price.reindex(accepted).tolist(), event.price_cap, rules)


def is_priced_at_cap(event: Event, accepted: pd.Index) -> bool:
    """Whether the cap stands in for a price, since none of the accepted named one."""
    return pd.notna(event.price_cap) and event.bids.declared_price.reindex(accepted).isna().all()


def _prices_paid_to_erased(store: Store, event_id: str) -> list[float]:
    paid = issued.standing(store, DR_PAYMENTS, event_id)
    is_erased = store.load_erasures().is_customer(paid["customer_id"])
    return [float(price) for price in paid["price"].filter(is_erased).drop_null().to_pylist()]


def settlement_prices(store: Store, event: Event, rules: Payments) -> pd.Series:
    """Each called customer's price. One that was issued with an order is a promise, and stands."""
    called = event.awards_kw.index
    # An erased customer's bid is gone, but it may have set the price that everyone else was paid.
    accepted_prices = [*event.bids.declared_price.reindex(called), *_prices_paid_to_erased(store, event.event_id)]
    cleared = clear_prices(accepted_prices, event.price_cap, rules)
    prices = pd.Series(cleared[: len(called)], called, dtype=object)
    if event.called_by != "orders" or event.orders is None:
        return prices
    promised = event.orders.price.reindex(called)
    return prices.mask(promised.notna(), promised)


def with_payments(measured: pa.Table, event: Event, prices: pd.Series, rules: Payments) -> pa.Table:
    """Add the columns of money to some of an event's measured rows."""
    hours = (event.window.stop - event.window.start) * SLOT_HOURS
    rows = []
    for row in measured.select(["customer_id", "response_kw", "award_kw", "is_valid"]).to_pylist():
        price = prices[row["customer_id"]]
        money: dict[str, Decimal | float | None] = {"price": price}
        if price is not None and row["response_kw"] is not None:
            payment = pay(row["response_kw"], row["award_kw"], row["is_valid"], price, hours, rules)
            money["paid_kw"] = float(payment.paid_kw)
            money["price_factor"] = float(payment.factor)
            money["penalty"] = payment.penalty
            money["payment"] = payment.amount
        rows.append(money)
    for name in ("price", "paid_kw", "price_factor", "penalty", "payment"):
        field = TABLES["dr_settlement"].schema.field(name)
        measured = measured.append_column(field, pa.array([row.get(name) for row in rows], field.type))
    return measured


def payments_due(store: Store, event_id: str, settled: pa.Table, currency: str) -> pa.Table:
    """An event's rows of ``dr_settlement`` as ``dr_payments`` takes them, with whole amounts.

    A customer that can't be settled now keeps what it was last paid, if anything. Neither lost readings nor an
    erasure take money back.
    """
    settled = settled.append_column("currency", pa.repeat(currency, len(settled)))
    columns = ["customer_id", "payment", "currency", "award_kw", "response_kw", "price", "penalty"]
    is_known = settled["payment"].is_valid()
    unknown = as_array(settled["customer_id"].filter(pc.invert(is_known)))
    paid = issued.standing(store, DR_PAYMENTS, event_id).select(columns)
    is_erased = store.load_erasures().is_customer(paid["customer_id"])
    kept = paid.filter(pc.or_(pc.is_in(paid["customer_id"], unknown), is_erased))
    return pa.concat_tables([settled.filter(is_known).select(columns).cast(paid.schema), kept])


def corrections_due(store: Store, event_id: str, settled: pa.Table, currency: str) -> pa.Table | None:
    """What issuing an event's payments again would record. None if they were never issued."""
    if not issued.issue_count(store, DR_PAYMENTS, event_id):
        return None
    due = payments_due(store, event_id, settled, currency)
    return issued.differences(store, DR_PAYMENTS, event_id, due.append_column("paid_for", pa.nulls(len(due))))


def moved_payments(event_id: str, corrections: pa.Table, currency: str) -> Message:
    """What to say when final payments have corrections due."""
    total = money_text(pc.sum(corrections["payment"]).as_py(), currency, signed=True)
    return Message("payment.moved", event=event_id, total=total, ids=examples(corrections["customer_id"].to_pylist()))
