"""A customer's curves, and the evidence on its charger."""

import numpy as np

from lp_pipeline.days import days_back
from lp_pipeline.methods.slots import SLOTS, Quality
from lp_pipeline.report.blocks import CLOCK_LABELS, Chart, Section, Series, Table, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.subject import Subject

SHOWN_DAYS, SHOWN_METERS = 7, 10


def curves_section(day: Day, subject: Subject) -> Section:
    t, section, dates = (day.words, Section("curves", day.words("Curves")), days_back(day.date, SHOWN_DAYS)[::-1])
    rows = day.site.store.frame_of(subject.meter_ids, "clean_curves", dates, ["day", "status", "kw", "quality"])
    labels = [f"{date:%m-%d} {time}" for date in dates for time in CLOCK_LABELS]
    for meter_id, own in list(rows.groupby("meter_id"))[:SHOWN_METERS]:
        kw, imputed = np.full((SHOWN_DAYS, SLOTS), np.nan), np.zeros((SHOWN_DAYS, SLOTS), dtype=bool)
        at = [dates.index(date) for date in own.day]
        kw[at], imputed[at] = np.stack(own.kw), np.stack(own.quality) >= int(Quality.MISSING)
        series = [Series(t("Load"), kw.ravel()), Series(t("Imputed"), np.where(imputed, kw, np.nan).ravel(), "dots")]
        section.add(Chart(t("Meter {meter}", meter=meter_id), "kW", series, labels))
    usable = rows[rows.status != "rejected"]
    filled = sum(int((quality >= int(Quality.MISSING)).sum()) for quality in usable.quality)
    facts = {"usable": len(usable), "all": SHOWN_DAYS * len(subject.meter_ids), "filled": filled}
    section.attention.append(t("{usable} of the last {all} meter-days are usable. Imputed slots: {filled}.", **facts))
    return section


def charger_section(day: Day, subject: Subject) -> Section | None:
    if subject.details.category != "charger":
        return None
    t, section, window = (
        day.words,
        Section("charger", day.words("Charger evidence")),
        day.site.settings.chargers.case_window_days,
    )
    columns = ["flagged", "score", "foreign_kwh", "reason", "rule_flag", "clusters", "slope_changes"]
    flags, cases = (
        day.site.store.frame_of(
            subject.meter_ids, "charger_flags", days_back(day.date, window)[::-1], ["day", *columns]
        ),
        day.table("charger_cases"),
    )
    section.attention.append(
        t("Days flagged in the last {window}: {count}.", window=window, count=int(flags.flagged.sum()))
    )
    own_cases = cases[cases.meter_id.isin(subject.meter_ids)]
    for case in own_cases.itertuples():
        section.attention.append(
            t("Number {rank} on the visit list: {why}.", rank=case.rank, why=t.stored(case.reason))
        )
    if own_cases.empty:
        section.attention.append(t("It is not on the visit list."))
    visits = day.site.references.frame("inspections")
    for visit in visits[visits.meter_id.isin(subject.meter_ids) & (visits.date <= day.date)].tail(1).itertuples():
        text = (
            t("An inspection on {day} confirmed misuse.", day=visit.date)
            if visit.confirmed
            else t("An inspection on {day} cleared it.", day=visit.date)
        )
        section.attention.append(text)
    verdicts = {True: t("yes"), False: t("no")}
    rows = [
        [
            r.day,
            verdicts[r.flagged],
            figure(r.score, ".2f"),
            amount(r.foreign_kwh),
            t.stored(r.reason),
            verdicts.get(r.rule_flag, ""),
            figure(r.clusters),
            figure(r.slope_changes),
        ]
        for r in flags.itertuples()
    ]
    headers = [
        t("Day"),
        t("Flagged"),
        t("Score"),
        t("Other load (kWh)"),
        t("Evidence"),
        t("Published rule"),
        t("Current levels"),
        t("Slope changes"),
    ]
    return section.add(
        Table(t("Days in use"), headers, rows), t("A flag is a reason for a visit, not a finding of guilt.")
    )
