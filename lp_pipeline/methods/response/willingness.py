"""What a customer's past invitations and responses say about its next one."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.slots import Floats

MIN_BASELINE_KW = 0.05  # a window with no more than this has no load to shed
RECENT_EVENTS = 5
FLAT_LOAD_SHARE = 0.15  # how much of the load that runs all day is taken to be sheddable
DELIVERY_BOUNDS = (-1, 7)  # a flat load that shuts down altogether delivers 1 / FLAT_LOAD_SHARE, or nearly 7


def learnable(settlements: pd.DataFrame) -> pd.Series:
    """Which settlements rest on measured load and a baseline, and so can be learned from."""
    return settlements.response_kw.notna() & ~settlements.is_imputed & (settlements.baseline_kw > MIN_BASELINE_KW)


def response_share(settlements: pd.DataFrame) -> pd.Series:
    """Response over baseline. It is kept within -1 and 1, so that a chance start-up can't swamp the rest."""
    return (settlements.response_kw / settlements.baseline_kw).clip(-1, 1)


def headroom_kw(baseline_kw: Floats, window: slice) -> Floats:
    """How far each ``(customers, 96)`` baseline stands in the window above its lowest load of the day."""
    return baseline_kw[:, window].mean(axis=1) - np.maximum(baseline_kw.min(axis=1), 0)


def believable_kw(offered_kw: ArrayLike, table: pd.DataFrame) -> Floats:
    """The smaller of an offer and the customer's sheddable load.

    That load is the row's headroom, plus a share of the rest, since even a flat load has something to switch off.
    """
    flat_kw = table.baseline_kw - table.headroom_kw
    sheddable_kw = np.maximum(table.headroom_kw + FLAT_LOAD_SHARE * flat_kw, 0)
    return np.asarray(np.fmin(offered_kw, sheddable_kw), float)


def track_record(invitations: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer ever invited, from past events in order.

    ``invitations`` has ``customer_id`` and ``declared_kw``; ``settlements`` has the columns of ``dr_settlement``.
    """
    has_bid = (invitations.declared_kw > 0).groupby(invitations.customer_id)
    record = pd.DataFrame({"invitations": has_bid.size(), "bid_rate": has_bid.mean()})
    valid_responses = settlements.is_valid.eq(True).groupby(settlements.customer_id).sum()
    record["valid_rate"] = valid_responses.reindex(record.index, fill_value=0).astype(float) / record.invitations
    record = record.join(_delivery_record(settlements[learnable(settlements)]))
    return record.fillna({"responses": 0}).astype({"responses": int})


def _delivery_record(settlements: pd.DataFrame) -> pd.DataFrame:
    """Each customer's rate of delivery: its response over the believable part of its award.

    Events are weighted by that part, so one that came when the customer had nothing running says little about it.
    """

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(settlements.customer_id).sum()

    weight_kw = pd.Series(believable_kw(settlements.award_kw, settlements), settlements.index)
    delivery = (settlements.response_kw / weight_kw).clip(*DELIVERY_BOUNDS)
    total_kw = total(weight_kw)
    mean = total(weight_kw * delivery) / total_kw
    variance = (total(weight_kw * delivery**2) / total_kw - mean**2).clip(lower=0)
    # Bessel's correction for weights. If one event has nearly all the weight, the spread is unknown.
    correction = 1 - total(weight_kw**2) / total_kw**2
    variance /= correction.where(correction > 0.2)
    customers = settlements.groupby("customer_id")
    return pd.DataFrame(
        {
            "responses": customers.size(),
            "past_award_kw": customers.award_kw.mean(),
            "past_believable_kw": total_kw,
            "past_delivery": mean,
            "past_delivery_sd": np.sqrt(variance),
            "last_delivery": delivery.groupby(settlements.customer_id).last(),
        }
    )


def call_history(settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer ever called: its satisfaction, its calls, and its share of the latest ones."""
    customers = settlements.groupby("customer_id")
    history = pd.DataFrame({"calls": customers.size(), "last_called": customers.day.max()})
    history["satisfaction"] = settlements[learnable(settlements)].groupby("customer_id").satisfaction.mean()
    latest = settlements.event_id.drop_duplicates().tail(RECENT_EVENTS)
    recent = settlements[settlements.event_id.isin(latest)].groupby("customer_id").size() / RECENT_EVENTS
    history["recent_share"] = recent.reindex(history.index, fill_value=0.0)
    return history
