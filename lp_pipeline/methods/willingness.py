"""What a customer's past invitations and responses say about its next one."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.arrays import ratio

MIN_BASELINE_KW = 0.05  # a window with no more than this has no load to shed
RECENT_EVENTS = 5


def learnable(settlements: pd.DataFrame) -> pd.Series:
    """Which settlements rest on measured load and a baseline, and so can be learned from."""
    return (
        settlements.response_kw.notna()
        & ~settlements.is_imputed
        & (settlements.baseline_kw > MIN_BASELINE_KW)
    )


def response_share(settlements: pd.DataFrame) -> pd.Series:
    """Response over baseline. It is floored at -1: a plant that starts up by chance teaches no more than that."""
    return (settlements.response_kw / settlements.baseline_kw).clip(-1, 1)


def track_record(invitations: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer ever invited, from past events in order.

    ``invitations`` has ``customer_id`` and ``declared_kw``. ``settlements`` has ``customer_id``, ``award_kw``,
    ``baseline_kw``, ``response_kw``, ``is_valid`` and ``is_imputed``.
    """
    bids = (invitations.declared_kw > 0).groupby(invitations.customer_id)
    record = pd.DataFrame({"invitations": bids.size(), "bid_rate": bids.mean()})
    valid = settlements.is_valid.eq(True).fillna(False).groupby(settlements.customer_id).sum()
    record["valid_rate"] = valid.reindex(record.index, fill_value=0).astype(float) / record.invitations

    known = settlements[learnable(settlements)]
    shares = response_share(known).groupby(known.customer_id)
    record["responses"] = shares.size().reindex(record.index, fill_value=0)
    record["past_share"], record["past_share_sd"] = shares.mean(), shares.std()
    record["last_share"], record["best_share"] = shares.last(), shares.max()
    delivered = pd.Series(np.clip(ratio(known.response_kw, known.award_kw), -0.5, 2), index=known.index)
    record["past_delivery"] = delivered.groupby(known.customer_id).mean()
    return record


def call_history(settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer ever called: its satisfaction, its calls, and its share of the latest ones."""
    customers = settlements.groupby("customer_id")
    history = pd.DataFrame({"calls": customers.size(), "last_called": customers.day.max()})
    history["satisfaction"] = settlements[learnable(settlements)].groupby("customer_id").satisfaction.mean()
    latest = settlements.event_id.drop_duplicates().tail(RECENT_EVENTS)
    recent = settlements[settlements.event_id.isin(latest)].groupby("customer_id").size() / RECENT_EVENTS
    history["recent_share"] = recent.reindex(history.index, fill_value=0.0)
    return history
