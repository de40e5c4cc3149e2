"""The fitted models, and each customer's posterior."""

import hashlib
from dataclasses import asdict
from typing import Any

import pandas as pd

from lp_pipeline.assets.response.record import FEATURE_COLUMNS, past_responses
from lp_pipeline.assets.response.scope import ALL_EVENTS, PAST_FEATURES, PAST_SETTLEMENTS
from lp_pipeline.assets.stage import Build, stage
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.response.features import VARIANTS
from lp_pipeline.methods.response.forecast import ResponseModel, prior_forecast
from lp_pipeline.methods.response.gaussian_process import Hyperparameters
from lp_pipeline.methods.response.willingness import MIN_BASELINE_KW
from lp_pipeline.phrases import examples

FITTED_VARIANTS = ("with_bids", "without_bids")
GAUSSIAN_PROCESS = "gaussian_process"

# Between events every night has the same training rows, so a backfill fits each model once.
_models: dict[tuple[str, str, Hyperparameters | None], ResponseModel] = {}
KEPT_MODELS = 4


def _model(
    training: pd.DataFrame, rules: Response, variant: str, fitted: Hyperparameters | None = None
) -> ResponseModel:
    content = pd.util.hash_pandas_object(training, index=False).to_numpy().tobytes()
    key = hashlib.sha256(content + rules.model_dump_json().encode()).hexdigest(), variant, fitted
    if key not in _models:
        model = ResponseModel(training, rules, variant, fitted)
        _models[key] = _models[key[0], variant, model.hyperparameters] = model
        for oldest in list(_models)[:-KEPT_MODELS]:
            del _models[oldest]
        return model
    return _models[key]


@stage(PAST_SETTLEMENTS, PAST_FEATURES, ALL_EVENTS)
def dr_models(build: Build) -> pd.DataFrame | None:
    training = past_responses(build.site, build.day)
    rules = build.settings.response
    if len(training) < rules.min_responses:
        return None
    extent = {
        "responses": len(training),
        "events": training.event.nunique(),
        "first_event_day": training.event_day.min(),
        "last_event_day": training.event_day.max(),
    }
    return pd.DataFrame(
        {
            "variant": variant,
            "features": VARIANTS[variant],
            **extent,
            **asdict(_model(training, rules, variant).hyperparameters),
        }
        for variant in FITTED_VARIANTS
    )


def _stored_hyperparameters(fit: Any) -> Hyperparameters:
    """From a row of ``dr_models``."""
    return Hyperparameters(fit.signal_sd, fit.linear_sd, fit.event_sd, fit.noise_sd, tuple(fit.length_scales))


@stage("dr_features", "dr_models", PAST_SETTLEMENTS, PAST_FEATURES, ALL_EVENTS)
def dr_potential(build: Build) -> pd.DataFrame | None:
    features = build.frame("dr_features", FEATURE_COLUMNS)
    rules = build.settings.response
    if features.empty:
        return None
    potential = prior_forecast(features).assign(basis="prior")
    models = build.frame("dr_models")
    has_bid = features.declared_kw > 0
    if models.empty:
        build.note(
            f"With fewer than {rules.min_responses} settled responses to learn from, potential is a wide prior from the"
            " load steps."
        )
    else:
        training = past_responses(build.site, build.day)
        for fit in models.itertuples():
            rows = features[has_bid == (fit.variant == "with_bids")]
            if len(rows):
                model = _model(training, rules, fit.variant, _stored_hyperparameters(fit))
                potential.loc[rows.index] = model.predict(rows).assign(basis=GAUSSIAN_PROCESS)

    unknown = features.baseline_kw.isna()
    declined = ~has_bid & has_bid.groupby(features.event_id).transform("any")
    potential.loc[unknown, "basis"] = "no_history"
    potential.loc[declined, potential.columns.drop("basis")] = 0.0
    potential.loc[declined, "basis"] = "no_bid"
    potential.loc[features.baseline_kw <= MIN_BASELINE_KW, "basis"] = "no_load"
    if len(ids := features.customer_id[unknown & ~declined].unique()):
        build.note(f"Customers with too few days for a baseline have no potential yet: {examples(ids)}.")
    return potential.join(features[["event_id", "customer_id"]])
