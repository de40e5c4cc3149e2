"""What a customer's past invitations and responses say about its next one."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.slots import Floats

MIN_BASELINE_KW = 0.05  # a window with no more than this has no load to shed
RECENT_EVENTS = 5
FLAT_LOAD_SHARE = 0.15
DELIVERY_BOUNDS = (-1, 7)  # the upper is a flat load that shuts down altogether


def learnable(settlements: pd.DataFrame) -> pd.Series:
    """Which settlements rest on measured load and a baseline, and so can be learned from."""
    return settlements.response_kw.notna() & ~settlements.is_imputed & (settlements.baseline_kw > MIN_BASELINE_KW)


def response_share(settlements: pd.DataFrame) -> pd.Series:
    """Response over baseline. It is floored at -1: a plant that starts up by chance teaches no more than that."""
    return (settlements.response_kw / settlements.baseline_kw).clip(-1, 1)


def headroom_kw(baseline_kw: Floats, window: slice) -> Floats:
    """How far each ``(customers, 96)`` baseline stands in the window above its lowest load of the day."""
    return baseline_kw[:, window].mean(axis=1) - np.maximum(baseline_kw.min(axis=1), 0)


def believable_kw(offered_kw: ArrayLike, table: pd.DataFrame) -> Floats:
    """An offer, cut to the row's headroom. Even a flat load may hold something to switch off, so some is allowed."""
    room_kw = np.maximum(table.headroom_kw + FLAT_LOAD_SHARE * (table.baseline_kw - table.headroom_kw), 0)
    return np.asarray(np.fmin(offered_kw, room_kw), float)


def track_record(invitations: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer ever invited, from past events in order.

    ``invitations`` has ``customer_id`` and ``declared_kw``; ``settlements`` has the columns of ``dr_settlement``.
    Delivery is the response over the believable award. An event counts by that award's size, so one that came when
    the customer had nothing running says little about it.
    """
    bids = (invitations.declared_kw > 0).groupby(invitations.customer_id)
    record = pd.DataFrame({"invitations": bids.size(), "bid_rate": bids.mean()})
    valid = settlements.is_valid.eq(True).groupby(settlements.customer_id).sum()
    record["valid_rate"] = valid.reindex(record.index, fill_value=0).astype(float) / record.invitations

    known = settlements[learnable(settlements)]
    weight = pd.Series(believable_kw(known.award_kw, known), known.index)
    delivery = (known.response_kw / weight).clip(*DELIVERY_BOUNDS)
    terms = {
        "kw": weight,
        "first": weight * delivery,
        "second": weight * delivery**2,
        "squared": weight**2,
        "award": known.award_kw,
    }
    customers = pd.DataFrame(terms).groupby(known.customer_id)
    sums = customers.sum()
    record["responses"] = customers.size().reindex(record.index, fill_value=0)
    record["past_award_kw"] = customers.award.mean()
    record["past_believable_kw"] = sums.kw
    record["past_delivery"] = mean = sums["first"] / sums.kw
    independent_share = (1 - sums.squared / sums.kw**2).where(lambda share: share > 0.2)
    record["past_delivery_sd"] = np.sqrt((sums.second / sums.kw - mean**2).clip(lower=0) / independent_share)
    record["last_delivery"] = delivery.groupby(known.customer_id).last()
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
