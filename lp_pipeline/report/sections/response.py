"""Demand response: the coming plans, forecasts against bids, and the last event."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from lp_pipeline.report.blocks import Chart, Row, Section, Series, TableBlock, amount, customer_labels, figure, figures
from lp_pipeline.report.charts import baseline_chart, event_title
from lp_pipeline.report.day import Day
from lp_pipeline.site.bars import master_data_bars
from lp_pipeline.site.events import Event
from lp_pipeline.store import issued
from lp_pipeline.store.registry.response import DR_PAYMENTS, OUTLOOK

TOP = 12


def _callable_forecasts(day: Day, event_id: str) -> pd.DataFrame:
    """An event's forecasts, less those of barred customers. One without load or room has a forecast of 0 already."""
    rows = day.forecasts[day.forecasts.event_id == event_id].dropna(subset="mean_kw")
    references = day.site.references
    event = references.events.named(event_id)
    if event is None:
        return rows
    bars = master_data_bars(references, event, pd.Index(rows.customer_id))
    return rows[~np.any([applies for _, applies in bars], axis=0)]


def _forecast_chart(day: Day, event_id: str, title: str) -> Chart:
    t = day.words
    rows = _callable_forecasts(day, event_id)
    bidders = rows.dropna(subset="declared_kw")
    top = bidders.nlargest(TOP, "declared_kw") if len(bidders) else rows.nlargest(TOP, "mean_kw")
    series = [Series(t("Expected"), top.mean_kw, "dots")]
    if len(bidders):
        series.append(Series(t("Bid"), top.declared_kw, "dots"))
    interval = t("{share} interval", share=figure(day.site.settings.response.interval, ".0%"))
    series.append(Series(interval, list(zip(top.lower_kw, top.upper_kw, strict=True)), "range"))
    caption = t("Expected from all who may be called: {kw} kW.", kw=amount(rows.mean_kw.sum()))
    if (rows.basis == "prior").any():
        caption = t.sentences(caption, t("These are wide priors: there are too few past responses to learn from."))
    return Chart(title, "kW", series, list(top.customer_id), caption, sideways=True)


def _plan_summary(day: Day, event: Event, plan: pd.Series, calls: pd.DataFrame) -> str:
    t = day.words
    summary = t(
        "{event}: call {count} for an expected {expected} kW, against a gap of {gap} kW.",
        event=event_title(event),
        count=figure(len(calls)),
        expected=amount(plan.expected_kw),
        gap=amount(plan.gap_kw),
    )
    if pd.isna(plan.probability):
        return t.sentences(summary, t("The plan counts on full delivery, and allows for no shortfall by customers."))
    return t.sentences(summary, t("The chance of closing it is {chance}.", chance=figure(plan.probability, ".1%")))


def _state_of_orders(day: Day, event: Event, calls: pd.DataFrame) -> str:
    t = day.words
    if event.orders is None:
        return t("Its orders have not been issued.")
    is_same_kw = dict(zip(calls.customer_id, calls.order_kw, strict=True)) == event.orders.kw.to_dict()
    if is_same_kw and event.orders.ordered_for.dropna().eq(event.occasion).all():
        return t("Its orders have been issued.")
    return t("It differs from the orders that were issued.")


def _gap_chart(day: Day, plan: pd.Series, calls: pd.DataFrame) -> Chart:
    t = day.words
    bars = {t("Gap"): plan.gap_kw, t("Expected"): plan.expected_kw}
    if calls.declared_kw.notna().any():
        bars[t("Bids of those called")] = calls.declared_kw.sum()
    series = [Series(plan.event_id, bars.values(), "bar")]
    return Chart(t("The plan against the gap"), "kW", series, list(bars), t("Rounds: {count}", count=plan["round"]))


def _calls_table(day: Day, calls: pd.DataFrame) -> TableBlock:
    t = day.words
    top = calls.nlargest(TOP, "kw")
    columns = {
        t("Customer"): customer_labels(top),
        t("Round"): figures(top["round"]),
        t("Level"): map(t.term, top.level),
        t("Bid (kW)"): map(amount, top.declared_kw),
        t("Order (kW)"): map(amount, top.order_kw),
        t("Planned (kW)"): map(amount, top.kw),
        t("Lower (kW)"): map(amount, top.lower_kw),
        t("Upper (kW)"): map(amount, top.upper_kw),
    }
    meaning = t(
        "The order is what a customer is told, and planned is what is counted on. Lower and upper bound the {share}"
        " interval of its response.",
        share=figure(day.site.settings.response.interval, ".0%"),
    )
    return TableBlock.of(t("The largest calls; the workbook has them all"), columns, meaning)


def _add_plan(day: Day, section: Section, event: Event, plan: pd.Series) -> None:
    """``plan`` is the event's last round."""
    t = day.words
    calls = day.calls[(day.calls.event_id == event.event_id) & day.calls.accepted.ne(False)]
    summary = t.sentences(_plan_summary(day, event, plan, calls), _state_of_orders(day, event, calls))
    section.attention.append(summary)
    section.add(summary)
    if event.direction == "fill":
        section.add(t("This is a valley-filling event: customers add load."))
    if plan.planned_on != day.date and len(event.answers):
        section.add(t("Customers have answered this plan, so it keeps the estimates of {day}.", day=plan.planned_on))
    if refused := day.calls.accepted[day.calls.event_id == event.event_id].eq(False).sum():
        section.add(t("Calls that were refused, and are not counted in the plan: {count}.", count=figure(refused)))
    forecasts = _forecast_chart(day, event.event_id, t("Forecasts against the largest bids"))
    section.add(Row([forecasts, _gap_chart(day, plan, calls)]))
    if len(calls):
        section.add(_calls_table(day, calls))


def _payments(day: Day, event: Event, due: Decimal) -> str:
    """They are never called a draft, since their first issue doesn't have the report written again."""
    t = day.words
    paid = issued.standing(day.site.store, DR_PAYMENTS, event.event_id).to_pandas().payment
    if len(paid) and paid.sum() == due:
        return t("Payments of {amount} are final.", amount=day.money(due))
    return t("Payments: {amount}.", amount=day.money(due))


def _outcome_chart(day: Day, event: Event, settled: pd.DataFrame) -> Chart:
    """The event's baseline and load, with what was verified and what it costs."""
    t = day.words
    chart = baseline_chart(day, event, settled)
    sentences = [chart.caption]
    # More is called than is needed, so without the gap a success would read as a failure.
    if event.gap_kw > 0:
        sentences.append(t("The gap was {kw} kW.", kw=amount(event.gap_kw)))
    if settled.verified_kw.notna().all():
        sentences.append(t("Verified: {kw} kW.", kw=amount(settled.verified_kw.sum())))
    if settled.payment.notna().all():
        sentences.append(_payments(day, event, settled.payment.sum()))
    return replace(chart, caption=t.sentences(*sentences))


def _review_table(day: Day, doubted: pd.DataFrame) -> TableBlock:
    t = day.words
    top = doubted.nlargest(TOP, "response_kw")
    columns = {
        t("Event"): top.event_id,
        t("Customer"): day.labels(top.customer_id),
        t("Response (kW)"): map(amount, top.response_kw),
        t("Verified (kW)"): map(amount, top.verified_kw),
        t("Payment"): map(day.money, top.payment),
        t("Why a person should look"): t.column(top, "review"),
    }
    return TableBlock.of(t("The largest settlements to review; lp-pipeline pay lists them all"), columns)


def response_section(day: Day) -> Section:
    t = day.words
    events = day.site.references.events
    section = Section("response", t("Demand response"))
    plans = day.table("dr_plans")
    event_ids = list(day.forecasts.event_id.unique())
    for event in (event for event in events.all if event.event_id in event_ids):
        if len(rounds := plans[plans.event_id == event.event_id]):
            _add_plan(day, section, event, rounds.iloc[-1])
        else:
            section.add(_forecast_chart(day, event.event_id, event_title(event)))
    charts = [_forecast_chart(day, OUTLOOK, t("Outlook for the usual peak"))] if OUTLOOK in event_ids else []
    for event_id, settled in day.last_settlement.dropna(subset="response_kw").groupby("event_id"):
        if past := events.named(str(event_id)):
            charts.append(_outcome_chart(day, past, settled))
            if past.day == day.date:
                section.attention.append(f"{event_title(past)}: {charts[-1].caption}")
    if charts:
        section.add(Row(charts))
    if len(doubted := day.last_settlement.dropna(subset=["review", "response_kw"])):
        section.add(_review_table(day, doubted))
    return section if section.blocks else section.add(t("There is no event or outlook to show."))
