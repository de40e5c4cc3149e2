"""Walk forward through past events, predicting and planning each from earlier ones alone."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.stats import norm

from lp_pipeline.assets.response.record import past_responses, past_settlements
from lp_pipeline.assets.response.scope import DAYS_AHEAD, past_events
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.messages import Message
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters import Response, Selection
from lp_pipeline.methods.response.forecast import ResponseModel, similarity_forecast
from lp_pipeline.methods.response.offers import price_offers
from lp_pipeline.methods.response.reliable import reliable_rounds
from lp_pipeline.methods.response.willingness import call_history, scale_kw
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event

MAPE_FLOOR = 0.05
POINT_METHODS = ("zero", "half_the_bid", "own_mean", "own_verified_mean", "bid", "load_factor", "similarity")


def _plan_outcome(name: str, called: pd.DataFrame, gap_kw: float, warned_short: bool) -> dict:
    return {"plan": name, "delivered_share": called.response_kw.sum() / gap_kw, "warned_short": warned_short}


def _own_means_kw(training: pd.DataFrame, rows: pd.DataFrame, column: str) -> pd.Series:
    """Each customer's mean so far, and at least 0. A newcomer takes everyone's mean share of load."""
    own_kw = rows.customer_id.map(training.groupby("customer_id")[column].mean()).astype(float)
    return own_kw.fillna(training.share.mean() * scale_kw(rows)).clip(lower=0)


def plan_again(rows: pd.DataFrame, gap_kw: float, rules: Selection) -> list[dict]:
    """Plans among one event's predictions, with their call history, and what each would have delivered."""
    nobody = np.zeros(len(rows), dtype=bool)
    offers = price_offers(rows, int(rows.past_events.iloc[0]), rules)
    (plan,) = reliable_rounds(offers, np.zeros((len(rows), 3)), gap_kw, nobody, rules.confidence)
    cheapest = rows.sort_values(["price_to_cap", "customer_id"])
    from_bids = cheapest[cheapest.bid.cumsum() - cheapest.bid < gap_kw]
    return [
        _plan_outcome("reliable", rows.iloc[plan.rows], gap_kw, plan.status == "shortfall"),
        _plan_outcome("from the bids", from_bids, gap_kw, from_bids.bid.sum() < gap_kw),
    ]


def predict_events(responses: pd.DataFrame, rules: Response) -> Iterator[pd.DataFrame]:
    """Each event's responses with every method's prediction, and the number of ``past_events`` behind those."""
    for _, rows in responses.groupby("event"):
        is_known = (responses.event_day <= rows.day.min()) & (responses.direction == rows.direction.iloc[0])
        training = responses[is_known]
        if len(training) < rules.min_responses:
            continue
        ours = ResponseModel(training, rules).predict(rows)
        plain = ResponseModel(training, rules, "without_willingness").predict(rows).add_prefix("plain_")
        rows = pd.concat([rows, ours, plain], axis=1).assign(
            zero=0.0,
            half_the_bid=rows.award_kw / 2,
            own_mean=_own_means_kw(training, rows, "response_kw"),
            own_verified_mean=_own_means_kw(training, rows, "delivered_kw"),
            bid=rows.award_kw,
            load_factor=rows.load_factor_kw,
            similarity=similarity_forecast(training, rows),
        )
        yield rows.assign(past_events=training.event.nunique())


def walk_forward(site: Site, last_day: date) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each response with every method's prediction, and a row for each event's two plans."""
    settlements = past_settlements(site, last_day)
    events = {event.event_id: event for event in past_events(site, last_day)}
    predictions = []
    plans = []
    for rows in predict_events(past_responses(site, last_day), site.settings.response):
        predictions.append(rows)
        event = events[rows.event_id.iloc[0]]
        # Where only a plan's customers were called, there is nobody else to choose from.
        if event.gap_kw > 0 and event.called_by != "orders":
            history = call_history(settlements[settlements.day <= rows.day.min()])
            plans += plan_again(rows.join(history, on="customer_id"), event.gap_kw, site.settings.selection)
    plans += _issued_plans(site, list(events.values()), settlements)
    return pd.concat(predictions) if predictions else pd.DataFrame(), pd.DataFrame(plans)


def _issued_plans(site: Site, events: list[Event], settlements: pd.DataFrame) -> list[dict]:
    """What the orders that went out delivered."""
    outcomes = []
    for event in events:
        settled = settlements[settlements.event_id == event.event_id]
        if event.called_by == "orders" and event.gap_kw > 0 and len(settled):
            eves = [event.day - timedelta(days=ahead) for ahead in range(DAYS_AHEAD, 0, -1)]
            rounds = site.store.frame("dr_plans", eves, ["event_id", "solver_status"])
            statuses = rounds.solver_status[rounds.event_id == event.event_id]
            outcomes.append(_plan_outcome("as issued", settled, event.gap_kw, statuses.tail(1).eq("shortfall").any()))
    return outcomes


def _scores(rows: pd.DataFrame, mean_kw: pd.Series, prefix: str | None) -> dict[str, float]:
    """``prefix`` picks a model's spread and interval. A point prediction's CRPS is its absolute error."""
    error_kw = (rows.response_kw - mean_kw).abs()
    total_kw = rows.response_kw.abs().sum()
    scores = {
        "wape": error_kw.sum() / total_kw,
        "verified_wape": (rows.delivered_kw - mean_kw).abs().sum() / rows.delivered_kw.abs().sum(),
        "bias": (mean_kw - rows.response_kw).sum() / total_kw,
        "mape": (error_kw / np.maximum(rows.response_kw.abs(), MAPE_FLOOR * scale_kw(rows))).mean(),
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
        scores["width_to_baseline"] = ((upper_kw - lower_kw) / scale_kw(rows)).mean()
    return scores


def score_predictions(rows: pd.DataFrame) -> pd.DataFrame:
    cases = [("ours", rows, rows.mean_kw, "")]
    if len(rows) >= 3:
        thirds = pd.qcut(scale_kw(rows).rank(method="first"), 3, labels=["smallest", "middle", "largest"])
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
    plans["kept"] = plans.closed.astype(float).mask(plans.warned_short)
    return plans.groupby("plan", sort=False, as_index=False).agg(
        events=("closed", "size"),
        closed_gap=("closed", "mean"),
        delivered_share=("delivered_share", "mean"),
        over_delivery=("over", "mean"),
        warned_short=("warned_short", "sum"),
        promises_kept=("kept", "mean"),
    )


def evaluate_response(site: Site, last_day: date) -> list[Finding]:
    predictions, plans = walk_forward(site, last_day)
    rules = site.settings.response
    if predictions.empty:
        return [Finding("response", Message("backtest.response.needs", responses=rules.min_responses))]
    events = predictions.event.nunique()
    method = Message("backtest.response.method", events=events, interval=rules.interval, floor=MAPE_FLOOR)
    method = Message("backtest.response.against_rules", method=method)
    findings = [Finding("response", method, score_predictions(predictions))]
    if len(plans):
        findings.append(Finding("plans", Message("backtest.plans.method"), score_plans(plans)))
    return findings
