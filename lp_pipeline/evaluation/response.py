"""Walk forward through past events, predicting and planning each from earlier ones alone."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.stats import norm

from lp_pipeline.assets.response.record import past_responses, past_settlements
from lp_pipeline.assets.response.scope import past_events
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.messages import Message
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.response.forecast import ResponseModel, similarity_forecast
from lp_pipeline.methods.response.offers import price_offers
from lp_pipeline.methods.response.reliable import reliable_rounds
from lp_pipeline.methods.response.willingness import call_history
from lp_pipeline.site import Site

MAPE_FLOOR = 0.05
POINT_METHODS = ("bid", "load_factor", "similarity")


def _plan_outcome(name: str, called: pd.DataFrame, gap_kw: float, warned_short: bool) -> dict:
    return {"plan": name, "delivered_share": called.response_kw.sum() / gap_kw, "warned_short": warned_short}


def _plans(rows: pd.DataFrame, gap_kw: float, past_count: int, site: Site) -> list[dict]:
    """Plans among those whose response is known, and what each would have delivered."""
    rules = site.settings.selection
    nobody = np.zeros(len(rows), dtype=bool)
    offers = price_offers(rows, past_count, rules)
    (plan,) = reliable_rounds(offers, np.zeros((len(rows), 3)), gap_kw, nobody, rules.confidence)
    cheapest = rows.sort_values(["price_to_cap", "customer_id"])
    from_bids = cheapest[cheapest.bid.cumsum() - cheapest.bid < gap_kw]
    return [
        _plan_outcome("reliable", rows.iloc[plan.rows], gap_kw, plan.status == "shortfall"),
        _plan_outcome("from the bids", from_bids, gap_kw, from_bids.bid.sum() < gap_kw),
    ]


def walk_forward(site: Site, last_day: date) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each response with every method's prediction, and a row for each event's two plans."""
    responses = past_responses(site, last_day)
    settlements = past_settlements(site, last_day)
    rules = site.settings.response
    gaps_kw = {event.event_id: event.gap_kw for event in past_events(site, last_day)}
    predictions = []
    plans = []
    for _, rows in responses.groupby("event"):
        invited_on = rows.day.min()
        gap_kw = gaps_kw[rows.event_id.iloc[0]]
        training = responses[responses.event_day <= invited_on]
        if len(training) < rules.min_responses:
            continue
        plain = ResponseModel(training, rules, "without_willingness").predict(rows).add_prefix("plain_")
        rows = pd.concat([rows, ResponseModel(training, rules).predict(rows), plain], axis=1).assign(
            bid=rows.declared_kw.fillna(rows.award_kw),
            load_factor=rows.load_factor_kw,
            similarity=similarity_forecast(training, rows),
        )
        predictions.append(rows)
        if gap_kw > 0:
            history = call_history(settlements[settlements.day <= invited_on])
            plans += _plans(rows.join(history, on="customer_id"), gap_kw, training.event.nunique(), site)
    return pd.concat(predictions) if predictions else pd.DataFrame(), pd.DataFrame(plans)


def _scores(rows: pd.DataFrame, mean_kw: pd.Series, prefix: str | None) -> dict[str, float]:
    """``prefix`` picks a model's spread and interval. A point prediction's CRPS is its absolute error."""
    error_kw = (rows.response_kw - mean_kw).abs()
    total_kw = rows.response_kw.abs().sum()
    scores = {
        "wape": error_kw.sum() / total_kw,
        "mape": (error_kw / np.maximum(rows.response_kw.abs(), MAPE_FLOOR * rows.baseline_kw)).mean(),
        "crps_kw": error_kw.mean(),
    }
    if prefix is not None:
        sd_kw = rows[f"{prefix}sd_kw"]
        lower_kw = rows[f"{prefix}lower_kw"]
        upper_kw = rows[f"{prefix}upper_kw"]
        z = ratio(error_kw, sd_kw)
        # The closed form of the continuous ranked probability score, for a normal forecast.
        crps_kw = sd_kw * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
        scores["crps_kw"] = crps_kw.mean()
        scores["coverage"] = rows.response_kw.between(lower_kw, upper_kw).mean()
        scores["width_to_baseline"] = ((upper_kw - lower_kw) / rows.baseline_kw).mean()
    return scores


def score_predictions(rows: pd.DataFrame) -> pd.DataFrame:
    cases = [("ours", rows, rows.mean_kw, "")]
    if len(rows) >= 3:
        thirds = pd.qcut(rows.baseline_kw.rank(method="first"), 3, labels=["smallest", "middle", "largest"])
        cases += [(f"ours, {name} third", part, part.mean_kw, "") for name, part in rows.groupby(thirds)]
    cases.append(("without willingness", rows, rows.plain_mean_kw, "plain_"))
    scored = [
        {"method": name, "responses": len(part), **_scores(part, mean, prefix)} for name, part, mean, prefix in cases
    ]
    scored += [
        {"method": name.replace("_", " "), "responses": len(rows), **_scores(rows, rows[name], None)}
        for name in POINT_METHODS
    ]
    return pd.DataFrame(scored)


def score_plans(plans: pd.DataFrame) -> pd.DataFrame:
    plans = plans.assign(closed=plans.delivered_share >= 1, over=(plans.delivered_share - 1).clip(lower=0))
    return plans.groupby("plan", sort=False, as_index=False).agg(
        events=("closed", "size"),
        closed_gap=("closed", "mean"),
        delivered_share=("delivered_share", "mean"),
        over_delivery=("over", "mean"),
        warned_short=("warned_short", "sum"),
    )


def evaluate_response(site: Site, last_day: date) -> list[Finding]:
    predictions, plans = walk_forward(site, last_day)
    rules = site.settings.response
    if predictions.empty:
        return [Finding("response", Message("backtest.response.needs", responses=rules.min_responses))]
    events = predictions.event.nunique()
    method = Message("backtest.response.method", events=events, interval=rules.interval, floor=MAPE_FLOOR)
    findings = [Finding("response", method, score_predictions(predictions))]
    if len(plans):
        findings.append(Finding("plans", Message("backtest.plans.method"), score_plans(plans)))
    return findings
