"""Suspect meters, by what is at stake."""

import pandas as pd

from lp_pipeline.methods.cleaning.findings import KEPT
from lp_pipeline.report.blocks import Block, Chart, Row, Series, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.spreadsheet import TEXT, WorkList

TOP = 9
ONE_PLACE = "#,##0.0"


def _by_stake(day: Day) -> pd.DataFrame:
    return day.table("meter_findings").sort_values(["kwh_at_stake", "meter_id"], ascending=[False, True])


def _charts(day: Day, findings: pd.DataFrame) -> list[Chart]:
    t = day.words
    curves = day.site.store.frame_of(findings.meter_id, "meter_findings", [day.date], ["delivered_kw", "expected_kw"])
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
    top = findings.head(TOP)
    lead = t(
        "Suspect meters: {count}, of which {open} kept for review. Those with most at stake follow; the workbook has"
        " the whole list.",
        count=figure(len(findings)),
        open=figure((findings.action == KEPT).sum()),
    )
    return [lead, Row(_charts(day, top), 3)]


def finding_list(day: Day) -> WorkList:
    """Every finding, for the workbook."""
    t = day.words
    rows = _by_stake(day)
    columns = [
        (t("Meter"), rows.meter_id, TEXT),
        (t("Customer"), rows.customer_id, TEXT),
        (t("Name"), rows.name, TEXT),
        (t("Finding"), t.terms(rows.finding), TEXT),
        (t("Action"), t.terms(rows.action), TEXT),
        (t("At stake (kWh)"), rows.kwh_at_stake, ONE_PLACE),
        (t("What was found"), t.column(rows, "reason"), TEXT),
    ]
    return WorkList(t("Suspect meters"), columns)
