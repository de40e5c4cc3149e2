"""Allocation: shares under each principle by group, and who gains or loses against a flat rate."""

import pandas as pd

from lp_pipeline.report.blocks import Chart, Row, Section, Series, TableBlock, customer_labels, figure, figures
from lp_pipeline.report.day import Day
from lp_pipeline.store.sql import select, select_row

TOP = 8

GROUP_TOTALS = """
    SELECT
        category, cluster,
        min(customer_id) AS customer_id,
        count(*) AS customers,
        fsum(pay_share) AS pay_share,
        fsum(deviation_share) AS deviation_share,
        fsum(share) AS share,
        sum(fee) AS fee,
        sum(change) AS change
    FROM fees
    GROUP BY category, cluster
    ORDER BY category, cluster
"""
CHANGE_COUNTS = "SELECT count(*) FILTER (change > 0) AS rises, count(*) FILTER (change < 0) AS falls FROM fees"
LARGEST_CHANGES = """
    SELECT customer_id, name, fee, change FROM fees
    WHERE sign(change) = $sign
    ORDER BY abs(change) DESC, customer_id
    LIMIT $top
"""


def _groups(day: Day) -> pd.DataFrame:
    """Each group's totals, with the description that all of its members have."""
    totals = select(GROUP_TOTALS, fees=day.fees).to_pandas()
    columns = ["description", "description_message"]
    described = day.site.store.frame_of(totals.customer_id, "fuzzy_clusters", [day.date], columns)
    return totals.merge(described, on="customer_id")


def _share_chart(day: Day, category: str, groups: pd.DataFrame) -> Chart:
    t = day.words
    shares = {
        t("Blend"): groups.share / groups.share.sum(),
        t("Deviation"): groups.deviation_share,
        t("Ability to pay"): groups.pay_share,
    }
    series = [Series(name, 100 * values, "bar") for name, values in shares.items() if values.notna().any()]
    labels = [t("Group {number}", number=number) for number in groups.cluster]
    return Chart(t("Shares by group: {category}", category=t.term(category)), t("% of the category"), series, labels)


def _group_table(day: Day, groups: pd.DataFrame) -> TableBlock:
    t = day.words
    columns = {
        t("Category"): map(t.term, groups.category),
        t("Group"): figures(groups.cluster),
        t("Description"): t.column(groups, "description"),
        t("Customers"): figures(groups.customers),
        t("Share of the pool"): figures(groups.share, ".2%"),
        t("Fees"): map(day.money, groups.fee),
        t("Against a flat rate"): [day.money(change, signed=True) for change in groups.change],
    }
    return TableBlock.of(t("Groups"), columns)


def _change_table(day: Day, title: str, fees: pd.DataFrame) -> TableBlock:
    t = day.words
    columns = {
        t("Customer"): customer_labels(fees),
        t("Fee"): map(day.money, fees.fee),
        t("Against a flat rate"): [day.money(change, signed=True) for change in fees.change],
    }
    return TableBlock.of(title, columns)


def allocation_section(day: Day) -> Section:
    t = day.words
    fees = day.fees
    section = Section("allocation", t("Cost allocation"))
    if len(fees) == 0:
        return section.add(t("There are no fees yet."))
    counts = select_row(CHANGE_COUNTS, fees=fees)
    summary = t(
        "A pool of {pool} is split among {count} customers. Against one flat rate per kWh, {more} pay more and"
        " {less} pay less.",
        pool=day.money(day.pool),
        count=figure(len(fees)),
        more=figure(counts["rises"]),
        less=figure(counts["falls"]),
    )
    groups = _groups(day)
    paying = groups[groups.groupby("category").share.transform("sum") > 0]
    charts = [_share_chart(day, str(category), own) for category, own in paying.groupby("category")]
    changes = []
    for title, sign in ((t("Largest rises"), 1), (t("Largest falls"), -1)):
        largest = select(LARGEST_CHANGES, {"sign": sign, "top": TOP}, fees=fees).to_pandas()
        if len(largest):
            changes.append(_change_table(day, title, largest))
    section.add(summary, t("These fees are a daily indication, from recent days. Customers pay the monthly bill."))
    return section.add(Row(charts, max(len(charts), 2)), _group_table(day, groups), Row(changes))
