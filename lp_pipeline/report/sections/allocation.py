"""Allocation: shares under each principle by group, and who gains or loses against a flat rate."""

import pandas as pd

from lp_pipeline.report.blocks import Chart, Row, Section, Series, Table, customer_labels, figure, figures, money
from lp_pipeline.report.day import Day

TOP = 8
SIGNED_MONEY = "+,.2f"


def _group_totals(fees: pd.DataFrame) -> pd.DataFrame:
    by_group = fees.assign(fee=fees.fee.astype(float)).groupby(["category", "cluster", "description"])
    totals = by_group[["pay_share", "deviation_share", "share", "fee", "change"]].sum(min_count=1)
    return totals.assign(customers=by_group.size()).reset_index()


def _share_chart(day: Day, category: str, groups: pd.DataFrame) -> Chart:
    t = day.words
    shares = {
        t("Blend"): groups.share / groups.share.sum(),
        t("Deviation"): groups.deviation_share,
        t("Ability to pay"): groups.pay_share,
    }
    series = [Series(name, 100 * values, "bar") for name, values in shares.items() if values.notna().any()]
    labels = [t("Group {number}", number=number) for number in groups.cluster]
    return Chart(t("Shares by group: {category}", category=t.stored(category)), t("% of the category"), series, labels)


def _group_table(day: Day, groups: pd.DataFrame) -> Table:
    t = day.words
    columns = {
        t("Category"): map(t.stored, groups.category),
        t("Group"): figures(groups.cluster),
        t("Description"): map(t.stored, groups.description),
        t("Customers"): figures(groups.customers),
        t("Share of the pool"): figures(groups.share, ".2%"),
        t("Fees"): map(money, groups.fee),
        t("Against a flat rate"): figures(groups.change, SIGNED_MONEY),
    }
    return Table.of(t("Groups"), columns)


def _change_table(day: Day, title: str, fees: pd.DataFrame) -> Table:
    t = day.words
    columns = {
        t("Customer"): customer_labels(fees),
        t("Fee"): map(money, fees.fee),
        t("Against a flat rate"): figures(fees.change, SIGNED_MONEY),
    }
    return Table.of(title, columns)


def allocation_section(day: Day) -> Section:
    t, fees = day.words, day.fees
    section = Section("allocation", t("Cost allocation"))
    if fees.empty:
        return section.add(t("There are no fees yet."))
    more, less = fees[fees.change > 0], fees[fees.change < 0]
    summary = t(
        "A pool of {pool} is split among {count} customers. Against one flat rate per kWh, {more} pay more and"
        " {less} pay less.",
        pool=money(day.pool),
        count=figure(len(fees)),
        more=figure(len(more)),
        less=figure(len(less)),
    )
    groups = _group_totals(fees)
    charts = [_share_chart(day, str(category), own) for category, own in groups.groupby("category")]
    largest = {t("Largest rises"): more.nlargest(TOP, "change"), t("Largest falls"): less.nsmallest(TOP, "change")}
    changes = [_change_table(day, title, own) for title, own in largest.items() if len(own)]
    return section.add(summary, Row(charts, max(len(charts), 2)), _group_table(day, groups), Row(changes))
