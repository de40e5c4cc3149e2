"""The scale-free features from which a response is forecast, made from the columns of ``dr_features``.

Each is a share of the load, or a ratio, so that customers of 50 kW and 50 MW learn from each other.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.response.rounds import STEP_COLUMNS
from lp_pipeline.methods.response.willingness import believable_kw, scale_kw
from lp_pipeline.methods.slots import Floats

LOAD = (
    "scale_factor",
    "low_step",
    "mid_step",
    "high_step",
    "baseline_noise",
    "rest_day",
    "offer",
    "grid_exposure",
    "baseline_excess",
    "latest_excess",
)
RECORD = ("bid_rate", "valid_rate", "experience", "expected_share", "last_share", "own_sd")
BID = ("bid_share", "declared_to_contract", "price_to_cap")
VARIANTS = {"with_bids": LOAD + RECORD + BID, "without_bids": LOAD + RECORD, "without_willingness": LOAD}
"""The features that each variant of the model uses."""

FEATURE_UNIT = 0.25  # every feature is a share or a ratio near 1, so one scale suits all
PRIOR_RECORD_EVENTS = 0.4  # how many events the prior, that a customer delivers as the others do, is worth
DELIVERY_SPREAD = 0.45  # how far customers differ in the share of an offer that they deliver
SAME_OFFER = 1.4  # within this factor of the customer's usual offer, an offer is taken to be the same machines


def scale_free_features(table: pd.DataFrame, variant: str, usual_delivery: float = 0.5) -> pd.DataFrame:
    """Every feature, whether or not the variant uses it.

    ``offer`` is the smaller of the order and the load that the customer can move. A variant that may not see a bid
    takes the customer's mean past award in its place.
    ``expected_share`` is the first guess that the Gaussian process corrects: see ``_record_kw``. ``usual_delivery`` is
    the share of their offers that customers deliver on the whole.
    """
    unseen_bid_kw = table.order_kw.mask(table.declared_kw > 0, table.past_award_kw)
    order_kw = {"with_bids": table.order_kw, "without_bids": unseen_bid_kw}.get(variant, np.nan)
    offer_kw = believable_kw(order_kw, table)
    load_kw = scale_kw(table)
    offer = ratio(offer_kw, load_kw, 0.0)

    # A record of small awards says little about a large one, so it counts as fewer events.
    like_events = np.fmin(ratio(table.past_believable_kw, offer_kw), table.responses)
    like_events = like_events * (variant != "without_willingness")
    experience = np.asarray(like_events / (like_events + PRIOR_RECORD_EVENTS), float)
    has_record = experience > 0
    delivery = experience * np.nan_to_num(table.past_delivery) + (1 - experience) * usual_delivery
    last_delivery = np.where(has_record, table.last_delivery, delivery)
    delivery_sd = np.where(has_record, np.nan_to_num(table.past_delivery_sd), 0)

    own_mean_kw, guess_kw = _record_kw(table, offer_kw, usual_delivery)
    # A row of the first release has only the rate of delivery.
    guess_kw = np.where(has_record & np.isfinite(guess_kw), guess_kw, offer_kw * delivery)

    def of_load(kw: ArrayLike, lowest: float = 0.0, highest: float = 1.0) -> Floats:
        return np.clip(ratio(kw, load_kw, 0.0), lowest, highest)

    features = {name.removesuffix("_kw"): of_load(table[name]) for name in STEP_COLUMNS}
    features |= {
        "scale_factor": np.clip(table.scale_factor, 0.5, 1.5),
        "baseline_noise": np.nan_to_num(of_load(table.baseline_sd_kw), nan=0.2),
        "rest_day": ~table.is_workday.to_numpy(bool) * FEATURE_UNIT,
        "offer": offer,
        "latest_excess": of_load(table.latest_kw - table.baseline_kw, -0.3, 0.3),
        "grid_exposure": np.nan_to_num(of_load(table.grid_sd_kw)),
        "baseline_excess": of_load(table.baseline_kw - table.usual_kw, -0.3, 0.3),
        "bid_rate": table.bid_rate,
        "valid_rate": table.valid_rate,
        "experience": experience,
        "expected_share": of_load(guess_kw),
        "last_share": np.clip(offer * last_delivery, 0, 1),
        "own_sd": np.clip(offer * delivery_sd, 0, 1),
        "bid_share": of_load(table.order_kw, highest=1.5),
        "declared_to_contract": np.clip(table.declared_to_contract, 0, 1.5),
        "price_to_cap": np.clip(table.price_to_cap, 0, 1.5),
        # The simple rules that the forecast may lean on.
        "half_order": of_load(np.where(np.isnan(order_kw), offer_kw, order_kw) / 2),
        "own_mean": of_load(np.where(has_record, own_mean_kw, np.nan)),
    }
    return pd.DataFrame({name: np.asarray(values, float) for name, values in features.items()})


def _record_kw(table: pd.DataFrame, offer_kw: Floats, usual_delivery: float) -> tuple[Floats, Floats]:
    """Each customer's own mean response; and that mean drawn toward what others deliver, as far as it is in doubt.

    Both follow the offer, where that is well away from the customer's usual one.
    """
    usual_offer_kw = ratio(table.past_believable_kw, table.responses)
    change = ratio(offer_kw, usual_offer_kw)
    real_change = change / np.clip(change, 1 / SAME_OFFER, SAME_OFFER)
    own_kw = table.past_response_kw.to_numpy(float)
    variance_between = (DELIVERY_SPREAD * usual_offer_kw) ** 2
    trust = ratio(variance_between, variance_between + table.past_response_sd_kw**2)
    drawn_kw = trust * own_kw + (1 - trust) * usual_delivery * usual_offer_kw
    return own_kw * real_change, drawn_kw * real_change
