"""Demand response: the coming plans, potential against bids, and the last event."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import clock
from lp_pipeline.report.blocks import Chart, Row, Section, Series, Table, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.site.events import Event
from lp_pipeline.store.registry.response import OUTLOOK

TOP = 12


def event_title(event: Event) -> str:
    return f"{event.event_id} ({event.day} {clock(event.window.start)}–{clock(event.window.stop)})"


def _potential_chart(day: Day, event_id: str, title: str) -> Chart:
    t, potential = (day.words, day.table("dr_potential").assign(declared_kw=day.table("dr_features").declared_kw))
    rows = potential[potential.event_id == event_id].dropna(subset="mean_kw")
    has_bids = rows.declared_kw.notna().any()
    top = rows.dropna(subset="declared_kw").nlargest(TOP, "declared_kw") if has_bids else rows.nlargest(TOP, "mean_kw")
    interval = t("{share} interval", share=figure(day.site.settings.response.interval, ".0%"))
    series = [Series(t("Expected"), top.mean_kw, "dots"), *[Series(t("Bid"), top.declared_kw, "dots")] * bool(has_bids)]
    series.append(Series(interval, list(zip(top.lower_kw, top.upper_kw, strict=True)), "range"))
    caption = t("Expected from all: {kw} kW.", kw=amount(rows.mean_kw.sum()))
    if (rows.basis == "prior").any():
        caption += " " + t("These are wide priors: there are too few past responses to learn from.")
    return Chart(title, "kW", series, list(top.customer_id), caption, sideways=True)


def _add_plan(day: Day, section: Section, event: Event, rounds: pd.DataFrame) -> None:
    t, plan = day.words, rounds.iloc[-1]
    calls = day.calls[(day.calls.event_id == event.event_id) & day.calls.accepted.ne(False)]
    facts = {
        "event": event_title(event),
        "count": figure(len(calls)),
        "expected": amount(plan.expected_kw),
        "gap": amount(plan.gap_kw),
    }
    summary = t("{event}: call {count} for an expected {expected} kW, against a gap of {gap} kW.", **facts)
    if pd.notna(plan.probability):
        summary += " " + t("The chance of closing it is {chance}.", chance=figure(plan.probability, ".1%"))
    else:
        summary += " " + t("The plan counts on full delivery, and allows for no shortfall by customers.")
    if plan.shortfall_kw > 0:
        summary += " " + t("It is {kw} kW short: invite more customers.", kw=amount(plan.shortfall_kw))
    section.attention.append(summary)

    bars = {
        t("Gap"): plan.gap_kw,
        t("Expected"): plan.expected_kw,
        t("Bids of those called"): calls.declared_kw.sum(min_count=1),
    }
    bars = {label: kw for label, kw in bars.items() if pd.notna(kw)}
    against_gap = Chart(
        t("The plan against the gap"),
        "kW",
        [Series(event.event_id, bars.values(), "bar")],
        list(bars),
        t("Rounds: {count}", count=len(rounds)),
    )
    rows = [
        [
            f"{r.customer_id} {r.name}",
            figure(r.round),
            t.stored(r.level),
            amount(r.declared_kw),
            amount(r.kw),
            amount(r.lower_kw),
            amount(r.upper_kw),
        ]
        for r in calls.nlargest(TOP, "kw").itertuples()
    ]
    headers = [
        t("Customer"),
        t("Round"),
        t("Level"),
        t("Bid (kW)"),
        t("Planned (kW)"),
        t("Lower (kW)"),
        t("Upper (kW)"),
    ]
    section.add(
        summary, Row([_potential_chart(day, event.event_id, t("Potential against the largest bids")), against_gap])
    )
    section.add(Table(t("The largest calls; the workbook has them all"), headers, rows))


def baseline_chart(day: Day, event: Event, settled: pd.DataFrame) -> Chart:
    """The summed baseline and load of customers that were settled."""
    t = day.words
    baseline_kw, actual_kw = (
        np.stack(settled[name]).sum(axis=0, dtype=float) for name in ("baseline_curve_kw", "actual_curve_kw")
    )
    caption = t(
        "Delivered {delivered} kW of {awarded} kW called. Valid responses: {valid} of {count}.",
        delivered=amount(settled.response_kw.sum()),
        awarded=amount(settled.award_kw.sum()),
        valid=figure(settled.is_valid.sum()),
        count=figure(len(settled)),
    )
    series = [Series(t("Actual"), actual_kw), Series(t("Baseline"), baseline_kw, "dashed")]
    return Chart(
        t("Last event: {event}", event=event_title(event)),
        "kW",
        series,
        caption=caption,
        shaded=(event.window.start, event.window.stop - 1),
    )


def response_section(day: Day) -> Section:
    t, section, plans = day.words, Section("response", day.words("Demand response")), day.table("dr_plans")
    event_ids = list(day.table("dr_potential").event_id.unique())
    for event in filter(None, (day.site.references.events.named(event_id) for event_id in event_ids)):
        if len(rounds := plans[plans.event_id == event.event_id]):
            _add_plan(day, section, event, rounds)
        else:
            section.attention.append(
                t("{event} has no plan. Supply its gap_kw in dr_events.csv.", event=event_title(event))
            )
            section.add(_potential_chart(day, event.event_id, event_title(event)))
    charts = [_potential_chart(day, OUTLOOK, t("Outlook for the usual peak"))] if OUTLOOK in event_ids else []
    for event_id, rows in day.last_settlement.groupby("event_id"):
        settled, past = rows.dropna(subset="response_kw"), day.site.references.events.named(str(event_id))
        if past and len(settled):
            charts.append(baseline_chart(day, past, settled))
            if past.day == day.date:
                section.attention.append(f"{event_title(past)}: {charts[-1].caption}")
        if past and past.day == day.date and len(settled) < len(rows):
            section.attention.append(
                t("Called customers that could not be settled: {count}.", count=len(rows) - len(settled))
            )
    if charts:
        section.add(Row(charts))
    if not section.blocks:
        section.add(t("No data. Set dr_enrolled in customers.csv, or supply dr_events.csv and dr_bids.csv."))
    return section
