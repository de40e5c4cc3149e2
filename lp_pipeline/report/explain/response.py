"""Why a customer has its forecast, and how its last event was settled."""

from typing import Any

import numpy as np
import pandas as pd

from lp_pipeline.methods.response.steps import load_at_start_kw
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.report.blocks import Chart, Section, Series, amount, figure
from lp_pipeline.report.charts import baseline_chart, event_title
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer
from lp_pipeline.report.explain.decomposition import decomposition_blocks
from lp_pipeline.site.events import Event
from lp_pipeline.store.registry.response import OUTLOOK


def _steps_chart(day: Day, features: pd.Series, title: str) -> Chart:
    t = day.words
    smooth_kw = features.smooth_kw
    start_kw = load_at_start_kw(smooth_kw, features.start_slot - 1)
    drops_kw = features.interruptible_kw[1:]
    steps = [
        Series(t("Step {kw} kW lower", kw=amount(drop)), np.full(SLOTS, start_kw - drop), "dashed")
        for drop in drops_kw[-3:]
    ]
    caption = t(
        "From STL over {days} days without an event. Production scale: {scale}. Lower steps: {count}.",
        days=features.days_used,
        scale=figure(features.scale_factor, ".2f"),
        count=len(drops_kw),
    )
    series = [Series(t("Regular day"), smooth_kw), *steps]
    window = (int(features.start_slot) - 1, int(features.end_slot) - 1)
    return Chart(t("Load steps: {event}", event=title), "kW", series, caption=caption, shaded=window)


def _forecast_summary(day: Day, customer: Customer, forecast: Any, title: str) -> str:
    """``forecast`` is one of the customer's rows of ``Day.forecasts``."""
    t = day.words
    calls = customer.rows(day.calls)
    if pd.isna(forecast.mean_kw):
        sentences = [t("{event}: no estimate; {basis}.", event=title, basis=t.term(forecast.basis))]
    else:
        estimate = t(
            "{event}: {mean} kW expected, from {lower} to {upper}; basis: {basis}.",
            event=title,
            mean=amount(forecast.mean_kw),
            lower=amount(forecast.lower_kw),
            upper=amount(forecast.upper_kw),
            basis=t.term(forecast.basis),
        )
        sentences = [estimate]
    if pd.notna(forecast.declared_kw):
        sentences.append(t("It bid {kw} kW.", kw=amount(forecast.declared_kw)))
    for is_refused in calls.accepted[calls.event_id == forecast.event_id].eq(False):
        sentences.append(t("It was asked, and refused.") if is_refused else t("The plan calls it."))
    return " ".join(sentences)


def _record(day: Day, features: pd.Series) -> str:
    if not features.invitations:
        return day.words("It has not been invited before.")
    return day.words(
        "Of {count} earlier invitations it bid on {bids} and responded validly to {valid}. It delivered {delivered}"
        " of its awards, counting only load that was there to shed.",
        count=features.invitations,
        bids=figure(features.bid_rate, ".0%"),
        valid=figure(features.valid_rate, ".0%"),
        delivered=figure(features.past_delivery, ".0%"),
    )


def _add_forecasts(day: Day, customer: Customer, section: Section) -> None:
    forecasts = customer.rows(day.forecasts)
    features = customer.rows(day.site.store.frame("dr_features", sorted(set(forecasts.day))))
    by_event = features.set_index(["day", "event_id"])
    for forecast in forecasts.itertuples():
        event = day.site.references.events.named(forecast.event_id)
        title = event_title(event) if event else forecast.event_id
        if forecast.event_id == OUTLOOK:
            title = day.words("Outlook for the usual peak")
        section.attention.append(_forecast_summary(day, customer, forecast, title))
        own = by_event.loc[forecast.day, forecast.event_id]
        if own.smooth_kw is not None:
            section.add(_steps_chart(day, own, title))
    # Events on the same kind of day have features from the same days, which are drawn once.
    decomposed = features.merge(forecasts[["day", "event_id"]]).dropna(subset="smooth_kw")
    for _, own in decomposed.drop_duplicates(["day", "is_workday"]).iterrows():
        section.add(*decomposition_blocks(day, own))
    if len(features):
        section.add(_record(day, features.iloc[-1]))


def _add_settlement(day: Day, event: Event, rows: pd.DataFrame, section: Section) -> None:
    t = day.words
    own = rows.iloc[0]
    title = event_title(event)
    if pd.isna(own.response_kw):
        section.attention.append(
            t("{event} could not be settled: {why}.", event=title, why=t.column(rows, "reason").iloc[0])
        )
        return
    summary = t(
        "{event}: baseline {baseline} kW less actual {actual} kW is {response} kW, {verdict}.",
        event=title,
        baseline=amount(own.baseline_kw),
        actual=amount(own.actual_kw),
        response=amount(own.response_kw),
        verdict=t("valid") if own.is_valid else t("not valid"),
    )
    section.attention.append(summary)
    days = ", ".join(map(str, own.baseline_days))
    rule = t(
        "To be valid, its response must reach {share} of its award of {award} kW, and its highest and mean load must"
        " both be below the baseline's.",
        share=figure(day.site.settings.response.valid_share, ".0%"),
        award=amount(own.award_kw),
    )
    section.add(baseline_chart(day, event, rows), t("Baseline days: {days}.", days=days), rule)


def response_section(day: Day, customer: Customer) -> Section | None:
    section = Section("response", day.words("Demand response"))
    _add_forecasts(day, customer, section)
    for event_id, rows in customer.rows(day.last_settlement).groupby("event_id"):
        if event := day.site.references.events.named(str(event_id)):
            _add_settlement(day, event, rows, section)
    return section if section.attention else None
