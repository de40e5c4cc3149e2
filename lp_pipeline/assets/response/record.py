"""What customers did in past events."""

from datetime import date

import pandas as pd

from lp_pipeline.assets.response.scope import event_days, event_eves, past_events
from lp_pipeline.methods.response.willingness import (
    MIN_BASELINE_KW,
    delivered_kw,
    learnable,
    scale_kw,
    share_of_load,
)
from lp_pipeline.site import Site
from lp_pipeline.store.registry import TABLES

FEATURE_COLUMNS = [column.name for column in TABLES["dr_features"].columns if not column.type.endswith("[]")]
SETTLED_COLUMNS = (
    "day event_id customer_id direction award_kw baseline_kw headroom_kw response_kw verified_kw verified_sd_kw "
    "credited_share is_valid is_imputed is_suspect satisfaction"
).split()


def past_settlements(site: Site, day: date) -> pd.DataFrame:
    """The settlements up to the day, oldest first. ``event`` numbers their events in order.

    A stage that calls this declares ``PAST_SETTLEMENTS``.
    """
    order = {event.event_id: number for number, event in enumerate(past_events(site, day))}
    rows = site.store.frame("dr_settlement", event_days(site, day), SETTLED_COLUMNS).fillna({"direction": "shed"})
    return rows.assign(event=rows.event_id.map(order)).sort_values(["event", "customer_id"], ignore_index=True)


def past_responses(site: Site, day: date) -> pd.DataFrame:
    """Each response up to the day that can be learned from, beside the features known at its invitation."""
    settlements = past_settlements(site, day)
    known = settlements[learnable(settlements)]
    outcomes = known[["event_id", "customer_id", "event", "direction", "response_kw", "award_kw"]].assign(
        delivered_kw=delivered_kw(known),
        share=share_of_load(delivered_kw(known), known),
        share_sd=share_of_load(known.verified_sd_kw, known),
        settled_share=share_of_load(known.response_kw, known),
        # What it answered was its award, which may be less than the order that was foreseen.
        order_kw=known.award_kw,
    )
    features = site.store.frame("dr_features", event_eves(site, day), FEATURE_COLUMNS)
    # An event has features on both days before it. The earlier are those known when invitations went out.
    keys = ["event_id", "customer_id"]
    rows = outcomes.merge(features.drop_duplicates(keys).drop(columns=["direction", "order_kw"]), on=keys)
    return rows[scale_kw(rows) > MIN_BASELINE_KW].sort_values(["event", "customer_id"], ignore_index=True)
