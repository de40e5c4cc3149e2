"""The workbook of a month's bill."""

from datetime import datetime, time
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.messages import Message
from lp_pipeline.methods.allocation.charges import RULES
from lp_pipeline.report.bill.month import BilledMonth, issue_totals
from lp_pipeline.report.bill.tables import group_names, industry_names
from lp_pipeline.report.explain.statement import charge_name
from lp_pipeline.report.spreadsheet import TEXT, WorkList, write_spreadsheet
from lp_pipeline.report.workbook import MONEY, ONE_PLACE, SHARE, WHOLE
from lp_pipeline.site.billing.drafts import open_findings
from lp_pipeline.store import issued
from lp_pipeline.store.columns import as_array, look_up
from lp_pipeline.store.registry.billing import BILLS

QUANTITY = "#,##0.000"


def _numbers(column: pa.ChunkedArray) -> pd.Series:
    """Excel has no decimals. Going by way of text gives the float that is nearest to each amount."""
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())
    return column.cast(pa.float64()).to_pandas()


def _texts(column: pa.ChunkedArray | pa.Array) -> pd.Series:
    return column.cast(pa.string()).to_pandas()


def _customer(billed: BilledMonth, customer_id: pa.ChunkedArray) -> list[tuple[str, pd.Series, str]]:
    names = look_up(billed.customers, "customer_id", customer_id)["name"]
    return [(billed.words("Customer"), _texts(customer_id), TEXT), (billed.words("Name"), _texts(names), TEXT)]


def _bills(billed: BilledMonth) -> WorkList:
    t = billed.words
    currency = billed.currency
    energy = ("energy_kwh", "estimated_kwh", "peer_kwh")
    rows = billed.draft.read(
        "customer_id", "category", "first_day", "last_day", "days_in_service", *energy, "share", "fee"
    )
    columns = [
        *_customer(billed, rows["customer_id"]),
        (t("Category"), t.terms(_texts(rows["category"])), TEXT),
        (t("First day"), _texts(rows["first_day"]), TEXT),
        (t("Last day"), _texts(rows["last_day"]), TEXT),
        (t("Days in service"), _numbers(rows["days_in_service"]), WHOLE),
        (t("Energy (kWh)"), _numbers(rows["energy_kwh"]), ONE_PLACE),
        (t("Estimated (kWh)"), _numbers(rows["estimated_kwh"]), ONE_PLACE),
        (t("Estimated from peers (kWh)"), _numbers(rows["peer_kwh"]), ONE_PLACE),
        (t("Share (% of pool)"), _numbers(rows["share"]), SHARE),
        (t("Fee ({currency})", currency=currency), _numbers(rows["fee"]), MONEY),
    ]
    if billed.draft.issue_count:
        moved = look_up(billed.draft.changes, "customer_id", rows["customer_id"])["fee"].fill_null(0)
        columns.append(
            (t("Issued so far ({currency})", currency=currency), _numbers(pc.subtract(rows["fee"], moved)), MONEY)
        )
    return WorkList(t("Bills"), columns)


def _working(billed: BilledMonth) -> WorkList:
    """A line for each customer and charge. A customer's amounts add up to its fee, within a cent."""
    t = billed.words
    rows = billed.draft.read("customer_id", "charges", "parts", "quantities", "totals")
    charges, parts, quantities, totals = (as_array(rows[name]).flatten().to_pandas() for name in rows.column_names[1:])
    names = charges.map({name: charge_name(t, name, billed.currency) for name in charges.unique()})
    shared = parts * float(billed.pool)
    columns = [
        (t("Customer"), _texts(rows["customer_id"].take(pc.list_parent_indices(rows["charges"]))), TEXT),
        (t("Charge"), names, TEXT),
        (t("To share ({currency})", currency=billed.currency), shared, MONEY),
        (t("Own quantity"), quantities, QUANTITY),
        (t("Everyone's quantity"), totals, QUANTITY),
        (t("Amount ({currency})", currency=billed.currency), shared * quantities / totals, MONEY),
    ]
    return WorkList(t("Working"), columns)


def _changes(billed: BilledMonth) -> WorkList:
    t = billed.words
    changes = billed.draft.changes
    fee = (t("Change ({currency})", currency=billed.currency), _numbers(changes["fee"]), MONEY)
    return WorkList(t("Not yet issued"), [*_customer(billed, changes["customer_id"]), fee])


def _issue(billed: BilledMonth, number: int) -> WorkList:
    t = billed.words
    columns = ["customer_id", "fee", "days_in_service", "energy_kwh", "estimated_kwh"]
    rows = issued.one_issue(billed.draft.site.store, BILLS, billed.draft.month, number, columns)
    currency = issued.first_row(billed.draft.site.store, BILLS, billed.draft.month, 1)["currency"]
    header = t("Fee ({currency})", currency=currency) if number == 1 else t("Change ({currency})", currency=currency)
    sheet = [
        *_customer(billed, rows["customer_id"]),
        (header, _numbers(rows["fee"]), MONEY),
        (t("Days in service"), _numbers(rows["days_in_service"]), WHOLE),
        (t("Energy (kWh)"), _numbers(rows["energy_kwh"]), ONE_PLACE),
        (t("Estimated (kWh)"), _numbers(rows["estimated_kwh"]), ONE_PLACE),
    ]
    return WorkList(t("Issue {number}", number=number), sheet)


def _rule_header(billed: BilledMonth, rule: str) -> str:
    return f"{billed.words.term(rule).capitalize()} ({billed.currency})"


def _comparison(billed: BilledMonth, title: str, header: str, names: list[str], rows: pd.DataFrame) -> WorkList:
    t = billed.words
    columns = [(header, pd.Series(names), TEXT), (t("Customers"), rows.customers, WHOLE)]
    columns += [(_rule_header(billed, rule), rows[rule].astype(float), MONEY) for rule in RULES]
    for rule in RULES:
        if rule != billed.rule:
            name = t.term(rule)
            change = (rows[rule] - rows.fee).astype(float)
            columns += [
                (t("Change under {rule} ({currency})", rule=name, currency=billed.currency), change, MONEY),
                (t("Would pay more under {rule}", rule=name), rows[f"{rule}_rises"], WHOLE),
                (t("Would pay less under {rule}", rule=name), rows[f"{rule}_falls"], WHOLE),
            ]
    return WorkList(title, columns)


def _comparisons(billed: BilledMonth) -> list[WorkList]:
    t = billed.words
    groups = billed.compare_rules("category", "cluster")
    industries = billed.compare_rules("industry")
    fees = billed.rule_fees
    each = [
        *_customer(billed, fees["customer_id"]),
        (t("Category"), t.terms(_texts(fees["category"])), TEXT),
        (t("Group"), _numbers(fees["cluster"]), WHOLE),
        (t("Industry"), _texts(fees["industry"]), TEXT),
        *((_rule_header(billed, rule), _numbers(fees[rule]), MONEY) for rule in RULES),
    ]
    return [
        _comparison(billed, t("Rules by group"), t("Group"), group_names(billed, groups), groups),
        _comparison(billed, t("Rules by industry"), t("Industry"), industry_names(billed, industries), industries),
        WorkList(t("Rules by customer"), each),
    ]


def _findings(billed: BilledMonth) -> WorkList:
    t = billed.words
    rows = open_findings(billed.draft.site, billed.draft.day, as_array(billed.customers["customer_id"]))
    columns = [
        (t("Meter"), _texts(rows["meter_id"]), TEXT),
        *_customer(billed, rows["customer_id"]),
        (t("Days in doubt"), _numbers(rows["days"]), WHOLE),
        (t("Last day"), _texts(rows["last_day"]), TEXT),
        (t("In doubt (kWh)"), _numbers(rows["kwh_at_stake"]), ONE_PLACE),
    ]
    return WorkList(t("Open findings"), columns)


def _notes(billed: BilledMonth) -> WorkList:
    t = billed.words
    notes = [*filter(None, [billed.day.notice]), *billed.summary()]
    notes += map(t.message, [*billed.obstacles_to_next_issue, *billed.draft.remarks])
    for issue in issue_totals(billed.draft.site, billed.draft.month):
        notes.append(t("Issue {number} was made on {day}.", number=issue["issue"], day=issue["issued_on"]))
        if issue["override"]:
            obstacles = t.message(Message.from_json(issue["overridden_message"]))
            notes.append(
                t(
                    "It was overridden (“{reason}”) in spite of: {obstacles}",
                    reason=issue["override"],
                    obstacles=obstacles,
                )
            )
    return WorkList(t("Notes"), [(t("Notes"), pd.Series(notes), TEXT)])


def write_bill_workbook(billed: BilledMonth) -> Path:
    """Write it among the reports, and return its path."""
    draft = billed.draft
    lists = [_bills(billed), _working(billed), *(_issue(billed, number + 1) for number in range(draft.issue_count))]
    if len(draft.changes):
        lists.append(_changes(billed))
    lists += [*_comparisons(billed), _findings(billed), _notes(billed)]
    path = draft.site.reports / f"bill-{draft.month}.xlsx"
    write_spreadsheet(path, lists, f"{draft.month} {billed.day.notice}".strip(), datetime.combine(draft.day, time()))
    return path
