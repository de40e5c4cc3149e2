"""Simple rules for a response, and how far the model should lean on them.

With small, noisy responses, a model can do worse than a rule of thumb. So the forecast is a weighted sum of the model's
and the rules', with the weights that would have done best on earlier events. Everything here is a share of the
customer's load.
"""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from lp_pipeline.methods.slots import Floats

SOURCES = ("model", "first_guess", "zero", "half_bid", "own_mean")
PRIOR_RESPONSES = 5  # how many responses the prior, that the model is right, is worth
SUM_TO_ONE = 1e4  # the weight of the row that makes the weights add up to 1


def source_forecasts(features: pd.DataFrame, model_share: Floats) -> Floats:
    """``(rows, sources)``. A customer with no responses yet has no mean of its own, and keeps the model's."""
    own_mean = features.own_mean.to_numpy()
    forecasts = {
        "model": model_share,
        "first_guess": features.expected_share.to_numpy(),
        "zero": np.zeros(len(features)),
        "half_bid": features.half_order.to_numpy(),
        "own_mean": np.where(np.isnan(own_mean), model_share, own_mean),
    }
    return np.column_stack([forecasts[name] for name in SOURCES])


def source_weights(forecasts: Floats, actual: Floats, importance: Floats) -> Floats:
    """The weights, none negative and adding up to 1, with the least weighted squared error.

    The forecasts must have been made without seeing ``actual``.
    """
    root_importance = np.sqrt(importance / importance.mean())
    errors = (forecasts - actual[:, None]) * root_importance[:, None]
    typical_error = np.sqrt(np.mean(errors[:, 0] ** 2))
    if typical_error == 0:
        return np.eye(len(SOURCES))[0]
    rules = np.eye(len(SOURCES))[1:]
    rows = np.vstack([errors / typical_error, np.sqrt(PRIOR_RESPONSES) * rules, np.full(len(SOURCES), SUM_TO_ONE)])
    weights, _ = nnls(rows, np.append(np.zeros(len(rows) - 1), SUM_TO_ONE))
    return weights / weights.sum()
