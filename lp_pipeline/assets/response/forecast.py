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
from lp_pipeline.methods.response.fallback import SOURCES
from lp_pipeline.methods.response.features import VARIANTS
from lp_pipeline.methods.response.forecast import ResponseModel, prior_forecast
from lp_pipeline.methods.response.gaussian_process import Hyperparameters
from lp_pipeline.methods.response.willingness import MIN_BASELINE_KW, is_fill, scale_kw

FITTED_VARIANTS = ("with_bids", "without_bids")
GAUSSIAN_PROCESS = "gaussian_process"

# Between events every night has the same training rows, so a backfill fits each model once.
_models: dict[tuple[str, str, Hyperparameters | None], ResponseModel] = {}
KEPT_MODELS = 8


def variant_name(direction: str, variant: str) -> str:
    """A model's name in ``dr_models``. Adding load is learned apart from shedding it."""
    return f"fill_{variant}" if direction == "fill" else variant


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


@stage(PAST_SETTLEMENTS, PAST_FEATURES, ALL_EVENTS, version=2)
def dr_models(build: Build) -> pd.DataFrame | None:
    """Fit a Gaussian process from features to verified savings, for each direction, with and without a bid's features.

    It stores the hyperparameters, and how far the forecast leans on simple rules. The model is
    ``methods.response.forecast.ResponseModel``.
    """
    rules = build.settings.response
    rows = []
    for direction, training in past_responses(build.site, build.day).groupby("direction"):
        if len(training) < rules.min_responses:
            continue
        for variant in FITTED_VARIANTS:
            model = _model(training, rules, variant)
            weights = zip(SOURCES, model.source_weights, strict=True)
            rows.append(
                {
                    "variant": variant_name(direction, variant),
                    "features": VARIANTS[variant],
                    "responses": len(training),
                    "events": training.event.nunique(),
                    "first_event_day": training.event_day.min(),
                    "last_event_day": training.event_day.max(),
                    **asdict(model.hyperparameters),
                    **{f"{source}_weight": weight for source, weight in weights},
                }
            )
    return pd.DataFrame(rows) if rows else None


def _stored_hyperparameters(fit: Any) -> Hyperparameters:
    """From a row of ``dr_models``."""
    return Hyperparameters(fit.signal_sd, fit.linear_sd, fit.event_sd, fit.noise_sd, tuple(fit.length_scales))


def _learned_forecast(build: Build, features: pd.DataFrame) -> pd.DataFrame:
    """By the day's models where there is one for the row's direction, and otherwise the prior."""
    rules = build.settings.response
    forecast = prior_forecast(features).assign(basis="prior")
    fits = {fit.variant: fit for fit in build.frame("dr_models").itertuples()}
    responses = past_responses(build.site, build.day) if fits else pd.DataFrame()
    for (fills, has_bid), rows in features.groupby([is_fill(features), features.declared_kw > 0]):
        direction = "fill" if fills else "shed"
        variant = "with_bids" if has_bid else "without_bids"
        if fit := fits.get(variant_name(direction, variant)):
            model = _model(responses[responses.direction == direction], rules, variant, _stored_hyperparameters(fit))
            forecast.loc[rows.index] = model.predict(rows).assign(basis=GAUSSIAN_PROCESS)
        else:
            build.note(Message("forecast.prior_only", needed=rules.min_responses))
    return forecast


def forecast_for(build: Build, features: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``dr_potential`` for some rows of ``dr_features``."""
    # The first release stored no orders.
    features = features.fillna({"order_kw": features.declared_kw})
    forecast = _learned_forecast(build, features)
    # Nobody is expected to go past its safety load or its contract.
    beyond_room_kw = (forecast.mean_kw - features.room_kw).clip(lower=0).fillna(0)
    forecast["mean_kw"] -= beyond_room_kw
    forecast["lower_kw"] -= beyond_room_kw

    has_bid = features.declared_kw > 0
    lacks_baseline = features.baseline_kw.isna()
    declined = has_bid.groupby(features.event_id).transform("any") & ~has_bid
    forecast.loc[lacks_baseline, "basis"] = "no_history"
    without_potential = {
        "no_room": features.order_kw == 0,
        "no_bid": declined,
        "no_load": scale_kw(features) <= MIN_BASELINE_KW,
    }
    for basis, applies in without_potential.items():
        forecast.loc[applies, forecast.columns.drop("basis")] = 0.0
        forecast.loc[applies, "basis"] = basis
    without_forecast = features.customer_id[lacks_baseline & ~declined].unique()
    if len(without_forecast):
        build.note(Message("forecast.no_baseline", ids=examples(without_forecast)))
    return forecast.join(features[["event_id", "customer_id"]])


@stage("dr_features", "dr_models", PAST_SETTLEMENTS, PAST_FEATURES, ALL_EVENTS, version=2)
def dr_potential(build: Build) -> pd.DataFrame | None:
    """Forecast each invited customer's response, with an interval, from its features and the fitted models.

    Until there is a model, the forecast is a wide prior. The equations are ``ResponseModel.predict`` and
    ``prior_forecast`` in ``methods.response.forecast``.
    """
    features = build.frame("dr_features", FEATURE_COLUMNS)
    return None if features.empty else forecast_for(build, features)
