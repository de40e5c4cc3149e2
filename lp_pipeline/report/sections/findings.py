"""Suspect meters, by what is at stake."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.cleaning.findings import KEPT
from lp_pipeline.methods.slots import SLOTS, clock
from lp_pipeline.report.blocks import Block, Chart, Row, Series, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.spreadsheet import TEXT, WorkList

TOP = 9
LEAST_CHARTED_KWH = 0.1  # below this the two curves look the same
MOST_LISTED_CURVES = 2000  # a bad file can make every meter suspect
HOUR_SLOTS = 4
ONE_PLACE = "#,##0.0"
TWO_PLACES = "#,##0.00"


def _by_stake(day: Day) -> pd.DataFrame:
    return day.table("meter_findings").sort_values(["kwh_at_stake", "meter_id"], ascending=[False, True])


def _curves(day: Day, meter_id: pd.Series) -> pd.DataFrame:
    return day.site.store.frame_of(meter_id, "meter_findings", [day.date], ["delivered_kw", "expected_kw"])


def _charts(day: Day, findings: pd.DataFrame) -> list[Chart]:
    t = day.words
    curves = _curves(day, findings.meter_id)
    charts = []
    for row in findings.assign(reason=t.column(findings, "reason")).merge(curves, on="meter_id").itertuples():
        title = t(
            "{meter} · {finding} · {kwh} kWh at stake",
            meter=f"{row.meter_id} {row.name}".strip(),
            finding=t.term(row.finding),
            kwh=amount(row.kwh_at_stake),
        )
        series = [Series(t("As delivered"), row.delivered_kw), Series(t("Expected"), row.expected_kw, "dashed")]
        charts.append(Chart(title, "kW", series, caption=row.reason))
    return charts


def finding_blocks(day: Day) -> list[Block]:
    """The findings with most at stake, each with its curve and sentence."""
    t = day.words
    if day.site.store.existing("meter_findings", day.date) is None:
        return []
    findings = _by_stake(day)
    if findings.empty:
        return [t("No meter is suspect.")]
    top = findings[~(findings.kwh_at_stake < LEAST_CHARTED_KWH)].head(TOP)
    lead = t(
        "Suspect meters: {count}, of which {open} kept for review. Those with most at stake follow; the workbook has"
        " the whole list.",
        count=figure(len(findings)),
        open=figure((findings.action == KEPT).sum()),
    )
    return [lead, Row(_charts(day, top), 3)]


def _hourly_kw(curves: pd.DataFrame, column: str, meter_id: pd.Series) -> pd.DataFrame:
    """A row for each meter, and a column for the start of each hour."""
    starts = [clock(slot) for slot in range(0, SLOTS, HOUR_SLOTS)]
    kw = np.array(curves[column].tolist(), dtype=float).reshape(len(curves), len(starts), HOUR_SLOTS)
    return pd.DataFrame(mean_where(kw).round(3), curves.meter_id, starts).reindex(meter_id)


def finding_list(day: Day) -> WorkList:
    """Every finding, for the workbook. Those with most at stake have their curves, hour by hour."""
    t = day.words
    rows = _by_stake(day)
    curves = _curves(day, rows.meter_id.head(MOST_LISTED_CURVES))
    delivered_kw = _hourly_kw(curves, "delivered_kw", rows.meter_id)
    expected_kw = _hourly_kw(curves, "expected_kw", rows.meter_id)
    columns = [
        (t("Meter"), rows.meter_id, TEXT),
        (t("Customer"), rows.customer_id, TEXT),
        (t("Name"), rows.name, TEXT),
        (t("Finding"), t.terms(rows.finding), TEXT),
        (t("Action"), t.terms(rows.action), TEXT),
        (t("At stake (kWh)"), rows.kwh_at_stake, ONE_PLACE),
        (t("What was found"), t.column(rows, "reason"), TEXT),
        *((t("Delivered kW from {time}", time=time), kw, TWO_PLACES) for time, kw in delivered_kw.items()),
        *((t("Expected kW from {time}", time=time), kw, TWO_PLACES) for time, kw in expected_kw.items()),
    ]
    return WorkList(t("Suspect meters"), columns)
