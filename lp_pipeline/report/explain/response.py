"""Why a customer has its potential, and how its last event was settled."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.report.blocks import Chart, Section, Series, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.subject import Subject
from lp_pipeline.report.sections.response import baseline_chart, event_title


def _steps_chart(day: Day, features: pd.Series, title: str) -> Chart:
    t, smooth_kw = day.words, features.smooth_kw
    start_kw = np.median(smooth_kw[np.arange(features.start_slot - 1, features.start_slot + 2) % SLOTS])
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
    return Chart(
        t("Load steps: {event}", event=title),
        "kW",
        series,
        caption=caption,
        shaded=(int(features.start_slot) - 1, int(features.end_slot) - 1),
    )


def _add_potential(day: Day, subject: Subject, section: Section) -> None:
    t, calls = day.words, subject.rows(day.calls)
    features = subject.rows(day.site.store.frame("dr_features", [day.date])).set_index("event_id")
    for potential in subject.rows(day.table("dr_potential")).itertuples():
        own, event = features.loc[potential.event_id], day.site.references.events.named(potential.event_id)
        title = event_title(event) if event else t("Outlook for the usual peak")
        facts = {name: amount(getattr(potential, f"{name}_kw")) for name in ("mean", "lower", "upper")}
        summary = t(
            "{event}: {mean} kW expected, from {lower} to {upper}; basis: {basis}.",
            event=title,
            basis=t.stored(potential.basis),
            **facts,
        )
        if pd.notna(own.declared_kw):
            summary += " " + t("It bid {kw} kW.", kw=amount(own.declared_kw))
        if (calls.event_id == potential.event_id).any():
            summary += " " + t("The plan calls it.")
        section.attention.append(summary)
        if own.smooth_kw is not None:
            section.add(_steps_chart(day, own, title))
    for own in features.head(1).itertuples():
        record = {
            "bids": figure(own.bid_rate, ".0%"),
            "valid": figure(own.valid_rate, ".0%"),
            "delivered": figure(own.past_delivery, ".0%"),
        }
        text = t(
            "Of {count} earlier invitations it bid on {bids} and responded validly to {valid}. It delivered {delivered}"
            " of its awards, counting only load that was there to shed.",
            count=own.invitations,
            **record,
        )
        section.add(text if own.invitations else t("It has not been invited before."))


def response_section(day: Day, subject: Subject) -> Section | None:
    t, section = day.words, Section("response", day.words("Demand response"))
    _add_potential(day, subject, section)
    for event_id, rows in subject.rows(day.last_settlement).groupby("event_id"):
        own, event = rows.iloc[0], day.site.references.events.named(str(event_id))
        if event and pd.notna(own.response_kw):
            facts = {name: amount(own[f"{name}_kw"]) for name in ("baseline", "actual", "response")}
            verdict = t("valid") if own.is_valid else t("not valid")
            section.attention.append(
                t(
                    "{event}: baseline {baseline} kW less actual {actual} kW is {response} kW, {verdict}.",
                    event=event_title(event),
                    verdict=verdict,
                    **facts,
                )
            )
            section.add(
                baseline_chart(day, event, rows),
                t("Baseline days: {days}.", days=", ".join(map(str, own.baseline_days))),
            )
        elif event:
            section.attention.append(
                t("{event} could not be settled: {why}.", event=event_title(event), why=t.stored(own.reason))
            )
    return section if section.attention else None
