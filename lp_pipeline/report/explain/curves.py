"""A customer's recent curves."""

from itertools import islice

import numpy as np

from lp_pipeline.days import days_back
from lp_pipeline.methods.cleaning.day import REJECTED, STATUSES
from lp_pipeline.methods.slots import SLOTS, is_imputed
from lp_pipeline.report.blocks import Chart, Section, slot_labels
from lp_pipeline.report.charts import load_series
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer

SHOWN_DAYS = 7
SHOWN_METERS = 10


def _findings(day: Day, customer: Customer) -> list[str]:
    """A suspect day still counts as usable, and every result below rests on it."""
    t = day.words
    rows = day.site.store.frame_of(customer.meter_ids, "meter_findings", [day.date], ["reason", "reason_message"])
    rows = rows.head(SHOWN_METERS)
    return [
        t("Meter {meter} on this day: {why}", meter=meter_id, why=reason)
        for meter_id, reason in zip(rows.meter_id, t.column(rows, "reason"), strict=True)
    ]


def curves_section(day: Day, customer: Customer) -> Section:
    t = day.words
    dates = days_back(day.date, SHOWN_DAYS)[::-1]
    section = Section("curves", t("Curves"))
    rows = day.site.store.frame_of(customer.meter_ids, "clean_curves", dates, ["day", "status", "kw", "quality"])
    labels = slot_labels(dates)
    for meter_id, own in islice(rows.groupby("meter_id"), SHOWN_METERS):
        kw = np.full((SHOWN_DAYS, SLOTS), np.nan)
        quality = np.zeros((SHOWN_DAYS, SLOTS), dtype=int)
        at = [dates.index(date) for date in own.day]
        kw[at] = np.stack(own.kw)
        quality[at] = np.stack(own.quality)
        series = load_series(day, kw.ravel(), quality.ravel())
        section.add(Chart(t("Meter {meter}", meter=meter_id), "kW", series, labels))
    if rows.meter_id.nunique() > SHOWN_METERS:
        section.add(
            t("These are the first {shown} of {count} meters.", shown=SHOWN_METERS, count=len(customer.meter_ids))
        )
    # A customer's id stands for a meter only if it has no other, or if readings come under it.
    meter_ids = set(customer.meter_ids).difference([customer.customer_id]).union(rows.meter_id)
    usable = rows[rows.status != STATUSES[REJECTED]]
    summary = t(
        "{usable} of the last {all} meter-days are usable. Imputed slots: {filled}.",
        usable=len(usable),
        all=SHOWN_DAYS * max(len(meter_ids), 1),
        filled=sum(int(is_imputed(quality).sum()) for quality in usable.quality),
    )
    section.attention.append(summary)
    section.attention += _findings(day, customer)
    return section
