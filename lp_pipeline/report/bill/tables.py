"""The tables of a month's bill, for the terminal and the report."""

from collections.abc import Iterable

import pandas as pd
import pyarrow.compute as pc

from lp_pipeline.messages import money_text
from lp_pipeline.methods.allocation.charges import RULES
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.report.bill.month import BilledMonth, issue_totals
from lp_pipeline.report.blocks import NO_VALUE, Figure, TableBlock, amount, figures
from lp_pipeline.report.day import Day
from lp_pipeline.site.billing.months import last_day_of
from lp_pipeline.store import issued
from lp_pipeline.store.registry.billing import BILLS
from lp_pipeline.store.sql import select

TOP = 8
LARGEST_MOVES = "SELECT customer_id, fee FROM changes ORDER BY abs(fee) DESC, customer_id LIMIT $top"


def category_table(billed: BilledMonth) -> TableBlock:
    """Each category's energy and fees."""
    t = billed.words
    rows = billed.categories
    columns = {
        t("Category"): t.terms(rows.category),
        t("Customers"): figures(rows.customers),
        t("Energy (kWh)"): map(amount, rows.energy_kwh),
        t("Estimated (kWh)"): map(amount, rows.estimated_kwh),
        t("Fees ({currency})", currency=billed.currency): figures(rows.fee, ",.2f"),
        t("Rate ({currency}/kWh)", currency=billed.currency): figures(
            ratio(rows.fee.astype(float), rows.energy_kwh), ",.4f"
        ),
    }
    is_unfinished = billed.draft.day < last_day_of(billed.draft.month)
    caveat = t("The whole pool is split over the days so far, so the rates will fall until the month ends.")
    return TableBlock.of(t("By category"), columns, caveat if is_unfinished else "")


def group_names(billed: BilledMonth, rows: pd.DataFrame) -> list[str]:
    """For rows with a ``category`` and a ``cluster``."""
    t = billed.words
    groups = [t("no group") if pd.isna(number) else t("Group {number}", number=int(number)) for number in rows.cluster]
    return [f"{t.term(category)} · {group}" for category, group in zip(rows.category, groups, strict=True)]


def industry_names(billed: BilledMonth, rows: pd.DataFrame) -> list[str]:
    """For rows with an ``industry``."""
    return [billed.words("not given") if pd.isna(name) else name for name in rows.industry]


def _comparison(billed: BilledMonth, title: str, header: str, names: list[str], rows: pd.DataFrame) -> TableBlock:
    t = billed.words
    columns: dict[str, Iterable[str]] = {
        header: names,
        t("Customers"): figures(rows.customers),
        t("Fees ({currency})", currency=billed.currency): figures(rows.fee, ",.2f"),
    }
    for rule in RULES:
        if rule != billed.rule:
            columns[f"{t.term(rule)} ({billed.currency})"] = figures(rows[rule] - rows.fee, "+,.2f")
    return TableBlock.of(title, columns)


def comparison_tables(billed: BilledMonth) -> list[TableBlock]:
    """Who would gain and who would lose under each other rule: every group, and the industries that pay most."""
    t = billed.words
    groups = billed.compare_rules("category", "cluster")
    title = t("Change under the other rules, by group")
    tables = [_comparison(billed, title, t("Group"), group_names(billed, groups), groups)]
    industries = billed.compare_rules("industry")
    if industries.industry.notna().any():
        largest = industries.sort_values("fee", ascending=False, kind="stable").head(TOP)
        title = t("Change under the other rules, for the industries that pay most")
        tables.append(_comparison(billed, title, t("Industry"), industry_names(billed, largest), largest))
    return tables


def issue_table(day: Day, months: list[str]) -> TableBlock:
    """Every issue of some months."""
    t = day.words
    rows = []
    for month in months:
        for issue in issue_totals(day.site, month):
            moves = issue["moves"]
            charged = Figure(money_text(moves.rises, issue["currency"]))
            credited = Figure(money_text(-moves.falls, issue["currency"]))
            number, customers = figures([issue["issue"], moves.customers])
            rows.append(
                [month, number, str(issue["issued_on"]), customers, charged, credited, issue["override"] or NO_VALUE]
            )
    headers = [t("Month"), t("Issue"), t("Issued on"), t("Customers"), t("Charged"), t("Credited"), t("Override")]
    return TableBlock(t("Issued bills"), headers, rows)


def moves_table(billed: BilledMonth) -> TableBlock:
    """The largest differences between the draft and what stands issued."""
    t = billed.words
    rows = select(LARGEST_MOVES, {"top": TOP}, changes=billed.draft.changes).to_pandas()
    columns: dict[str, Iterable[str]] = {
        t("Customer"): billed.day.labels(rows.customer_id),
        t("Not yet issued"): [billed.money(fee, signed=True) for fee in rows.fee],
    }
    return TableBlock.of(t("Largest moves in {month}", month=billed.draft.month), columns)


def adjustment_table(day: Day, month: str) -> TableBlock:
    """The largest differences that a month's latest issue recorded. An erased customer is not named."""
    t = day.words
    store = day.site.store
    number = issued.issue_count(store, BILLS, month)
    currency = issued.first_row(store, BILLS, month, 1)["currency"]
    changes = issued.one_issue(store, BILLS, month, number, ["customer_id", "fee"])
    changes = changes.filter(pc.invert(store.load_erasures().is_customer(changes["customer_id"])))
    rows = select(LARGEST_MOVES, {"top": TOP}, changes=changes).to_pandas()
    columns: dict[str, Iterable[str]] = {
        t("Customer"): day.labels(rows.customer_id),
        t("Change ({currency})", currency=currency): figures(rows.fee, "+,.2f"),
    }
    title = t("Largest adjustments in issue {number} of {month}", number=number, month=month)
    return TableBlock.of(title, columns, t("The pool is shared, so one customer's correction moves the others' fees."))


def overview(billed: BilledMonth) -> list[TableBlock]:
    """What ``bill`` prints."""
    tables = [category_table(billed), *comparison_tables(billed)]
    if billed.draft.issue_count:
        tables.append(issue_table(billed.day, [billed.draft.month]))
    if len(billed.draft.changes):
        tables.append(moves_table(billed))
    return tables
