"""What a customer's past invitations and responses say about its next one."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.response.settlement import Direction
from lp_pipeline.methods.slots import Floats, Mask

MIN_BASELINE_KW = 0.05  # a window with no more than this has no load to shed
RECENT_EVENTS = 5
FLAT_LOAD_SHARE = 0.15  # how much of the load that runs all day is taken to be sheddable
EFFORT_SD = 0.2  # how much a customer's response varies from event to event, as a share of its believable award
UNVERIFIED_SD = 0.1  # the error of a settled response, as a share of the load
DELIVERY_BOUNDS = (-1, 7)  # a flat load that shuts down altogether delivers 1 / FLAT_LOAD_SHARE, or nearly 7


def is_fill(table: pd.DataFrame) -> Mask:
    """Which rows are of ``fill`` events. Those that the first release wrote have no direction."""
    return (table.direction == "fill").to_numpy(bool)


def scale_kw(table: pd.DataFrame) -> pd.Series:
    """The load of which a response is a share: the baseline in the window or, for ``fill``, the baseline's peak."""
    return table.baseline_kw.mask(is_fill(table), table.baseline_kw.clip(lower=0) + table.headroom_kw)


def learnable(settlements: pd.DataFrame) -> pd.Series:
    """Which settlements rest on sound, measured load and a baseline, and answer one event alone."""
    is_sound = ~settlements.is_imputed.eq(True) & ~settlements.is_suspect.eq(True)
    is_whole = ~(settlements.credited_share < 1)
    return settlements.response_kw.notna() & is_sound & is_whole & (scale_kw(settlements) > MIN_BASELINE_KW)


def delivered_kw(settlements: pd.DataFrame) -> pd.Series:
    """What is learned from: the verified saving, which is the less noisy figure, or else the settled response."""
    return settlements.verified_kw.fillna(settlements.response_kw)


def share_of_load(kw: pd.Series, table: pd.DataFrame) -> pd.Series:
    """Over ``scale_kw``. It is kept within -1 and 1, so that a chance start-up can't swamp the rest."""
    return (kw / scale_kw(table)).clip(-1, 1)


def headroom_kw(baseline_kw: Floats, window: slice, direction: Direction = "shed") -> Floats:
    """How far each ``(customers, 96)`` baseline in the window is from the day's lowest load; for ``fill``, its peak."""
    window_kw = baseline_kw[:, window].mean(axis=1)
    if direction == "fill":
        return baseline_kw.max(axis=1) - window_kw
    return window_kw - np.maximum(baseline_kw.min(axis=1), 0)


def believable_kw(offered_kw: ArrayLike, table: pd.DataFrame) -> Floats:
    """The smaller of an offer and the load that the customer can move.

    That load is the row's headroom, plus a share of the rest, since even a flat load has something to switch.
    """
    flat_kw = scale_kw(table) - table.headroom_kw
    movable_kw = np.maximum(table.headroom_kw + FLAT_LOAD_SHARE * flat_kw, 0)
    return np.asarray(np.fmin(offered_kw, movable_kw), float)


def track_record(invitations: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer ever invited or called, from past events of one direction, in order.

    ``invitations`` has ``customer_id``, ``declared_kw`` and ``was_passed_over``, which marks a bid that was not called.
    That gave no chance to respond, so it doesn't count against the rate of valid responses. ``settlements`` has the
    columns of ``dr_settlement``.
    """
    has_bid = (invitations.declared_kw > 0).groupby(invitations.customer_id)
    record = pd.DataFrame({"invitations": has_bid.size(), "bid_rate": has_bid.mean()})
    keys = ["event_id", "customer_id"]
    chances = pd.concat([invitations.loc[~invitations.was_passed_over, keys], settlements[keys]]).drop_duplicates()
    chance_counts = chances.groupby("customer_id").size()
    valid_responses = settlements.is_valid.eq(True).groupby(settlements.customer_id).sum()
    valid_rate = valid_responses.reindex(chance_counts.index, fill_value=0).astype(float) / chance_counts
    record = record.join(valid_rate.rename("valid_rate"), how="outer")
    record = record.join(_delivery_record(settlements[learnable(settlements)]))
    return record.fillna({"invitations": 0, "responses": 0}).astype({"invitations": int, "responses": int})


def _delivery_record(settlements: pd.DataFrame) -> pd.DataFrame:
    """Each customer's rate of delivery: its response over the believable part of its award.

    Events are weighted by that part, so one that came when the customer had nothing running says little about it.
    """

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(settlements.customer_id).sum()

    weight_kw = pd.Series(believable_kw(settlements.award_kw, settlements), settlements.index)
    delivery = (delivered_kw(settlements) / weight_kw).clip(*DELIVERY_BOUNDS)
    total_kw = total(weight_kw)
    mean = total(weight_kw * delivery) / total_kw
    variance = (total(weight_kw * delivery**2) / total_kw - mean**2).clip(lower=0)
    # Bessel's correction for weights. If one event has nearly all the weight, the spread is unknown.
    correction = 1 - total(weight_kw**2) / total_kw**2
    variance /= correction.where(correction > 0.2)
    # A figure counts for less if its day was hard to judge.
    precision = 1 / (
        settlements.verified_sd_kw.fillna(UNVERIFIED_SD * scale_kw(settlements)) ** 2 + (EFFORT_SD * weight_kw) ** 2
    )
    customers = settlements.groupby("customer_id")
    return pd.DataFrame(
        {
            "responses": customers.size(),
            "past_award_kw": customers.award_kw.mean(),
            "past_response_kw": total(precision * delivered_kw(settlements)) / total(precision),
            "past_response_sd_kw": total(precision) ** -0.5,
            "past_believable_kw": total_kw,
            "past_delivery": mean,
            "past_delivery_sd": np.sqrt(variance),
            "last_delivery": delivery.groupby(settlements.customer_id).last(),
        }
    )


def call_history(settlements: pd.DataFrame, failures_score_zero: bool = True) -> pd.DataFrame:
    """A row for each customer ever called: its calls, its share of the latest ones, and two means of satisfaction.

    Doing nothing is perfectly comfortable. So ``satisfaction`` is over valid responses only, and ``standing``, by
    which customers are ranked, scores the others 0. Without ``failures_score_zero``, it is the published mean.
    """
    customers = settlements.groupby("customer_id")
    history = pd.DataFrame({"calls": customers.size(), "last_called": customers.day.max()})
    known = settlements[learnable(settlements)]
    if_valid = known.satisfaction.where(known.is_valid.eq(True))
    scores = known.satisfaction.where(known.is_valid.eq(True), 0) if failures_score_zero else known.satisfaction
    history["satisfaction"] = if_valid.groupby(known.customer_id).mean()
    history["standing"] = scores.groupby(known.customer_id).mean()
    latest = settlements.event_id.drop_duplicates().tail(RECENT_EVENTS)
    recent = settlements[settlements.event_id.isin(latest)].groupby("customer_id").size() / RECENT_EVENTS
    history["recent_share"] = recent.reindex(history.index, fill_value=0.0)
    return history
