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
from lp_pipeline.report.statements import working
from lp_pipeline.site.events import Event
from lp_pipeline.store.registry.response import OUTLOOK


def _steps_chart(day: Day, features: pd.Series, title: str) -> Chart:
    t = day.words
    smooth_kw = features.smooth_kw
    start_kw = load_at_start_kw(smooth_kw, features.start_slot - 1)
    drops_kw = features.interruptible_kw[1:]
    days = features.days_used
    scale = figure(features.scale_factor, ".2f")
    if features.direction == "fill":
        levels_kw = {t("Step {kw} kW higher", kw=amount(rise)): start_kw + rise for rise in drops_kw[-3:]}
        caption = t(
            "From STL over {days} days without an event. Production scale: {scale}. Higher steps: {count}.",
            days=days,
            scale=scale,
            count=len(drops_kw),
        )
    else:
        levels_kw = {t("Step {kw} kW lower", kw=amount(drop)): start_kw - drop for drop in drops_kw[-3:]}
        caption = t(
            "From STL over {days} days without an event. Production scale: {scale}. Lower steps: {count}.",
            days=days,
            scale=scale,
            count=len(drops_kw),
        )
    steps = [Series(label, np.full(SLOTS, kw), "dashed") for label, kw in levels_kw.items()]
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
    for call in calls[calls.event_id == forecast.event_id].itertuples():
        if call.accepted is False:
            sentences.append(t("It was asked, and refused."))
        elif pd.isna(call.order_kw):
            sentences.append(t("The plan calls it."))
        else:
            sentences.append(t("The plan calls it for {kw} kW.", kw=amount(call.order_kw)))
    return t.sentences(*sentences)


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
    section.attention.append(day.words.sentences(_response_summary(day, event, own), *_verification(day, rows)))
    days = ", ".join(map(str, own.baseline_days))
    section.add(baseline_chart(day, event, rows), t("Baseline days: {days}.", days=days), _validity_rule(day, own))
    if pd.notna(own.payment):
        section.add(working(day, event, rows))


def _response_summary(day: Day, event: Event, own: pd.Series) -> str:
    t = day.words
    values = {
        "event": event_title(event),
        "baseline": amount(own.baseline_kw),
        "actual": amount(own.actual_kw),
        "response": amount(own.response_kw),
        "verdict": t("valid") if own.is_valid else t("not valid"),
    }
    if own.credited_share < 1:
        return t("{event}: {response} kW is credited to it, and the rest to an overlapping event; {verdict}.", **values)
    if own.direction == "fill":
        return t("{event}: actual {actual} kW less baseline {baseline} kW is {response} kW added, {verdict}.", **values)
    return t("{event}: baseline {baseline} kW less actual {actual} kW is {response} kW, {verdict}.", **values)


def _verification(day: Day, rows: pd.DataFrame) -> list[str]:
    t = day.words
    own = rows.iloc[0]
    sentences = []
    if pd.notna(own.verified_kw):
        figures = {"kw": amount(own.verified_kw), "sd": amount(own.verified_sd_kw)}
        sentences.append(t("Its verified response is {kw} kW, with a standard deviation of {sd} kW.", **figures))
        if own.is_significant:
            sentences.append(t("That is more than chance would give."))
        else:
            sentences.append(t("An idle customer could show as much by chance."))
    if why := t.column(rows, "review").iloc[0]:
        sentences.append(t("A person should look: {why}.", why=why))
    return sentences


def _validity_rule(day: Day, own: pd.Series) -> str:
    t = day.words
    values = {"share": figure(day.site.settings.response.valid_share, ".0%"), "award": amount(own.award_kw)}
    if own.direction == "fill":
        return t(
            "To be valid, its response must reach {share} of its award of {award} kW, and its lowest and mean load must"
            " both be above the baseline's.",
            **values,
        )
    return t(
        "To be valid, its response must reach {share} of its award of {award} kW, and its highest and mean load must"
        " both be below the baseline's.",
        **values,
    )


def response_section(day: Day, customer: Customer) -> Section | None:
    section = Section("response", day.words("Demand response"))
    _add_forecasts(day, customer, section)
    for event_id, rows in customer.rows(day.last_settlement).groupby("event_id"):
        if event := day.site.references.events.named(str(event_id)):
            _add_settlement(day, event, rows, section)
    return section if section.attention else None
