"""What each customer is owed for an event, and how that was worked out: as a page, and as a workbook of them all."""

import re
from datetime import datetime, time
from pathlib import Path

import pandas as pd
import pyarrow as pa

from lp_pipeline.methods.slots import SLOT_HOURS
from lp_pipeline.report.blocks import NO_VALUE, Figure, Section, TableBlock, figure
from lp_pipeline.report.charts import baseline_chart, event_title
from lp_pipeline.report.day import Day
from lp_pipeline.report.page import write_page
from lp_pipeline.report.spreadsheet import TEXT, WorkList, write_spreadsheet
from lp_pipeline.site.events import Event
from lp_pipeline.store import issued
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.files import digest
from lp_pipeline.store.registry.response import DR_PAYMENTS

# Excel's number formats. Load has the places to which it is paid, so that a reader can repeat the sum.
WATTS = "#,##0.000"
PLAIN = "General"
MONEY = "#,##0.00"


def _file_name(name: str) -> str:
    """An id never becomes a path. The digest tells apart ids that differ only in what is dropped, or in case."""
    return f"{re.sub(r'[^0-9A-Za-z]+', '_', name)[:40]}-{digest(name)[:6]}"


def _path(day: Day, event: Event, suffix: str) -> Path:
    return day.site.reports / "payments" / f"{event.day}-{_file_name(event.event_id)}{suffix}"


def _hours(event: Event) -> float:
    return (event.window.stop - event.window.start) * SLOT_HOURS


def _plain(number: object) -> Figure:
    """With all its places, and no trailing zeros."""
    return Figure(NO_VALUE if pd.isna(number) else f"{number:.6f}".rstrip("0").rstrip("."))


def _verdict(day: Day, event: Event, own: pd.Series) -> str:
    t = day.words
    valid_share = day.site.settings.response.valid_share
    if own.is_valid:
        return t("valid")
    if own.response_kw <= 0 or own.response_kw < valid_share * own.award_kw:
        return t("not valid: under {share} of the award", share=figure(valid_share, ".0%"))
    if event.direction == "fill":
        return t("not valid: its lowest load was not above the baseline's")
    return t("not valid: its highest load was not below the baseline's")


def _penalty_label(day: Day, own: pd.Series) -> str:
    t = day.words
    rules = day.site.settings.payments
    if pd.isna(own.penalty) or own.penalty == 0:
        return t("Less penalty")
    return t(
        "Less penalty: {factor} of the price, on what is missing from {share} of the award",
        factor=_plain(rules.penalty_factor),
        share=figure(rules.penalty_share, ".0%"),
    )


def working(day: Day, event: Event, rows: pd.DataFrame) -> TableBlock:
    """The sum behind one customer's payment, from its row of ``dr_settlement``."""
    t = day.words
    own = rows.iloc[0]
    lines: dict[str, object] = {
        t("Award (kW)"): figure(own.award_kw, ",.3f"),
        t("Baseline (kW)"): figure(own.baseline_kw, ",.3f"),
        t("Actual (kW)"): figure(own.actual_kw, ",.3f"),
    }
    if own.credited_share < 1:
        lines[t("Share credited to this event")] = figure(own.credited_share, ".1%")
    lines[t("Response (kW)")] = figure(own.response_kw, ",.3f")
    if pd.isna(own.response_kw):
        lines[t("Why it is not settled")] = t.column(rows, "reason").iloc[0]
    else:
        lines[t("Verdict on the response")] = Figure(_verdict(day, event, own))
    lines |= {
        t("Paid for (kW)"): figure(own.paid_kw, ",.3f"),
        t("Hours of the event"): _plain(_hours(event)),
        t("Price ({currency} per kWh)", currency=day.currency): _plain(own.price),
        t("Factor on the price"): _plain(own.price_factor),
        _penalty_label(day, own): day.money(own.penalty),
        t("Payment"): day.money(own.payment),
    }
    return TableBlock(t("Payment for {event}", event=event_title(event)), ["", ""], list(lines.items()))


def write_statement(day: Day, event: Event, settled: pa.Table) -> tuple[Path, TableBlock]:
    """One customer's page, from its row of ``dr_settlement``. It is for the customer, so it has no review."""
    t = day.words
    rows = settled.to_pandas()
    own = rows.iloc[0]
    block = working(day, event, rows)
    issues = issued.issues(day.site.store, DR_PAYMENTS, event.event_id, own.customer_id).to_pandas()
    history = [
        (
            t("Issue {number}, on {day}", number=row.issue, day=row.issued_at.date()),
            day.money(row.payment, row.issue > 1),
        )
        for row in issues.itertuples()
    ]
    block = TableBlock(block.title, block.headers, [*block.rows, *history])
    was_issued = issued.issue_count(day.site.store, DR_PAYMENTS, event.event_id) > 0
    if was_issued and issues.payment.sum() == own.payment:
        summary = t("The payment of {amount} is final.", amount=day.money(own.payment))
    else:
        summary = t("The payment of {amount} is a draft.", amount=day.money(own.payment))
    section = Section("response", t("Demand response"), [block], [summary])
    if pd.notna(own.response_kw):
        days = t("Baseline days: {days}.", days=", ".join(map(str, own.baseline_days)))
        section.add(baseline_chart(day, event, rows, event_title(event)), days)
    name = day.site.references.describe(rows.customer_id)["name"].fillna("").iloc[0]
    path = _path(day, event, f"-{_file_name(own.customer_id)}.html")
    title = t("Statement for {customer}", customer=f"{own.customer_id} {name}".strip())
    write_page(path, day, title, t("In short"), [section])
    return path, block


def write_statements(day: Day, event: Event, settled: pa.Table) -> Path:
    """The workbook: a row for each called customer, and a sheet of what has been issued."""
    t = day.words
    currency = day.currency
    rows = settled.drop_columns(["baseline_curve_kw", "actual_curve_kw"]).to_pandas()
    names = day.site.references.describe(rows.customer_id)["name"]
    issues = issued.issues(day.site.store, DR_PAYMENTS, event.event_id).to_pandas()
    final = issued.standing(day.site.store, DR_PAYMENTS, event.event_id).to_pandas().set_index("customer_id").payment
    is_erased = day.site.store.load_erasures().is_customer(text_array(issues.customer_id))
    baseline_days = rows.baseline_days.map(lambda days: ", ".join(map(str, days)))
    # Excel has no decimals.
    statements = [
        (t("Customer"), rows.customer_id, TEXT),
        (t("Name"), names, TEXT),
        (t("Award (kW)"), rows.award_kw, WATTS),
        (t("Baseline (kW)"), rows.baseline_kw, WATTS),
        (t("Actual (kW)"), rows.actual_kw, WATTS),
        (t("Share credited to this event"), rows.credited_share, "0.0%"),
        (t("Response (kW)"), rows.response_kw, WATTS),
        (t("Verdict on the response"), rows.is_valid.map({True: t("valid"), False: t("not valid")}), TEXT),
        (t("Paid for (kW)"), rows.paid_kw, WATTS),
        (t("Hours of the event"), pd.Series(_hours(event), rows.index), PLAIN),
        (t("Price ({currency} per kWh)", currency=currency), rows.price.astype(float), PLAIN),
        (t("Factor on the price"), rows.price_factor, PLAIN),
        (t("Penalty ({currency})", currency=currency), rows.penalty.astype(float), MONEY),
        (t("Payment ({currency})", currency=currency), rows.payment.astype(float), MONEY),
        (t("Made final ({currency})", currency=currency), final.reindex(rows.customer_id).astype(float), MONEY),
        (t("Verified (kW)"), rows.verified_kw, WATTS),
        (t("Its standard deviation (kW)"), rows.verified_sd_kw, WATTS),
        (t("Why a person should look"), t.column(rows, "review"), TEXT),
        (t("Why it is not settled"), t.column(rows, "reason"), TEXT),
        (t("Days of the baseline"), baseline_days, TEXT),
    ]
    record = [
        (t("Customer"), issues.customer_id.mask(is_erased, t("(erased)")), TEXT),
        (t("Number of the issue"), issues.issue, "0"),
        (t("Payment ({currency})", currency=currency), issues.payment.astype(float), MONEY),
        (t("Time of issue (UTC)"), issues.issued_at.astype(str), TEXT),
    ]
    lists = [WorkList(t("Statements"), statements), WorkList(t("Payments issued"), record)]
    path = _path(day, event, ".xlsx")
    write_spreadsheet(path, lists, f"{event.day} {day.notice}".strip(), datetime.combine(event.day, time()))
    return path
