"""The scale-free features from which a response is forecast, made from the columns of ``dr_features``.

Each is a share of the baseline, or a ratio, so that customers of 50 kW and 50 MW learn from each other.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.response.rounds import STEP_COLUMNS
from lp_pipeline.methods.response.willingness import believable_kw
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
PRIOR_RECORD_EVENTS = 0.4  # how many events the prior, that half of an offer is delivered, is worth


def scale_free_features(table: pd.DataFrame, variant: str) -> pd.DataFrame:
    """Every feature, whether or not the variant uses it.

    ``offer`` is the smaller of the bid and the customer's sheddable load. Without a bid, its mean past award stands in.
    ``expected_share`` is the first guess that the Gaussian process corrects: the offer times the customer's own rate
    of delivery, which is drawn toward one half while its record is short.
    """
    offered_kw = {"with_bids": table.declared_kw, "without_bids": table.past_award_kw}.get(variant, np.nan)
    offer_kw = believable_kw(offered_kw, table)
    offer = ratio(offer_kw, table.baseline_kw, 0.0)

    # A record of small awards says little about a large one, so it counts as fewer events.
    like_events = np.fmin(ratio(table.past_believable_kw, offer_kw), table.responses)
    like_events = like_events * (variant != "without_willingness")
    experience = np.asarray(like_events / (like_events + PRIOR_RECORD_EVENTS), float)
    has_record = experience > 0
    delivery = experience * np.nan_to_num(table.past_delivery) + (1 - experience) / 2
    last_delivery = np.where(has_record, table.last_delivery, delivery)
    delivery_sd = np.where(has_record, np.nan_to_num(table.past_delivery_sd), 0)

    def of_baseline(kw: ArrayLike, lowest: float = 0.0, highest: float = 1.0) -> Floats:
        return np.clip(ratio(kw, table.baseline_kw, 0.0), lowest, highest)

    features = {name.removesuffix("_kw"): of_baseline(table[name]) for name in STEP_COLUMNS}
    features |= {
        "scale_factor": np.clip(table.scale_factor, 0.5, 1.5),
        "baseline_noise": np.nan_to_num(of_baseline(table.baseline_sd_kw), nan=0.2),
        "rest_day": ~table.is_workday.to_numpy(bool) * FEATURE_UNIT,
        "offer": offer,
        "latest_excess": of_baseline(table.latest_kw - table.baseline_kw, -0.3, 0.3),
        "grid_exposure": np.nan_to_num(of_baseline(table.grid_sd_kw)),
        "baseline_excess": of_baseline(table.baseline_kw - table.usual_kw, -0.3, 0.3),
        "bid_rate": table.bid_rate,
        "valid_rate": table.valid_rate,
        "experience": experience,
        "expected_share": np.clip(offer * delivery, 0, 1),
        "last_share": np.clip(offer * last_delivery, 0, 1),
        "own_sd": np.clip(offer * delivery_sd, 0, 1),
        "bid_share": of_baseline(table.declared_kw, highest=1.5),
        "declared_to_contract": np.clip(table.declared_to_contract, 0, 1.5),
        "price_to_cap": np.clip(table.price_to_cap, 0, 1.5),
    }
    return pd.DataFrame({name: np.asarray(values, float) for name, values in features.items()})
