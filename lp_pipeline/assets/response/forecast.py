"""The fitted models, and the forecast of each customer's response."""

import hashlib
from dataclasses import asdict
from typing import Any

import pandas as pd

from lp_pipeline.assets.response.record import FEATURE_COLUMNS, past_responses
from lp_pipeline.assets.response.scope import ALL_EVENTS, PAST_FEATURES, PAST_SETTLEMENTS
from lp_pipeline.assets.stage import Build, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.response.features import VARIANTS
from lp_pipeline.methods.response.forecast import ResponseModel, prior_forecast
from lp_pipeline.methods.response.gaussian_process import Hyperparameters
from lp_pipeline.methods.response.willingness import MIN_BASELINE_KW

FITTED_VARIANTS = ("with_bids", "without_bids")
GAUSSIAN_PROCESS = "gaussian_process"

# Between events every night has the same training rows, so a backfill fits each model once.
_models: dict[tuple[str, str, Hyperparameters | None], ResponseModel] = {}
KEPT_MODELS = 4


def _model(
    training: pd.DataFrame, rules: Response, variant: str, fitted: Hyperparameters | None = None
) -> ResponseModel:
    """The model of these training rows, from the cache if it is there. Without ``fitted``, it is fitted afresh."""
    content = pd.util.hash_pandas_object(training, index=False).to_numpy().tobytes()
    fingerprint = hashlib.sha256(content + rules.model_dump_json().encode()).hexdigest()
    key = (fingerprint, variant, fitted)
    if key in _models:
        return _models[key]
    model = ResponseModel(training, rules, variant, fitted)
    _models[key] = model
    # The forecast stage asks for the same model by the hyperparameters that were stored.
    _models[fingerprint, variant, model.hyperparameters] = model
    for oldest in list(_models)[:-KEPT_MODELS]:
        del _models[oldest]
    return model


@stage(PAST_SETTLEMENTS, PAST_FEATURES, ALL_EVENTS)
def dr_models(build: Build) -> pd.DataFrame | None:
    """Fit a Gaussian process from features to settled responses, with and without the features of a bid.

    It stores the hyperparameters. The model is ``methods.response.forecast.ResponseModel``.
    """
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
    """Forecast each invited customer's response, with an interval, from its features and the fitted models.

    Until there is a model, the forecast is a wide prior. The equations are ``ResponseModel.predict`` and
    ``prior_forecast`` in ``methods.response.forecast``.
    """
    features = build.frame("dr_features", FEATURE_COLUMNS)
    rules = build.settings.response
    if features.empty:
        return None
    forecast = prior_forecast(features).assign(basis="prior")
    models = build.frame("dr_models")
    has_bid = features.declared_kw > 0
    if models.empty:
        build.note(Message("forecast.prior_only", needed=rules.min_responses))
    else:
        training = past_responses(build.site, build.day)
        for fit in models.itertuples():
            rows = features[has_bid == (fit.variant == "with_bids")]
            if len(rows):
                model = _model(training, rules, fit.variant, _stored_hyperparameters(fit))
                forecast.loc[rows.index] = model.predict(rows).assign(basis=GAUSSIAN_PROCESS)

    lacks_baseline = features.baseline_kw.isna()
    event_has_bids = has_bid.groupby(features.event_id).transform("any")
    declined = event_has_bids & ~has_bid
    forecast.loc[lacks_baseline, "basis"] = "no_history"
    forecast.loc[declined, forecast.columns.drop("basis")] = 0.0
    forecast.loc[declined, "basis"] = "no_bid"
    forecast.loc[features.baseline_kw <= MIN_BASELINE_KW, "basis"] = "no_load"
    without_forecast = features.customer_id[lacks_baseline & ~declined].unique()
    if len(without_forecast):
        build.note(Message("forecast.no_baseline", ids=examples(without_forecast)))
    return forecast.join(features[["event_id", "customer_id"]])
