"""Allocation: shares under each principle by group, and who gains or loses against a flat rate."""

import pandas as pd

from lp_pipeline.report.blocks import Chart, Row, Section, Series, Table, figure
from lp_pipeline.report.day import Day

TOP = 8


def _changes(day: Day, title: str, rows: pd.DataFrame) -> Table:
    t = day.words
    cells = [[f"{r.customer_id} {r.name}", figure(r.fee, ",.2f"), figure(r.change, "+,.2f")] for r in rows.itertuples()]
    return Table(title, [t("Customer"), t("Fee"), t("Against a flat rate")], cells)


def allocation_section(day: Day) -> Section:
    t, section, fees = day.words, Section("allocation", day.words("Cost allocation")), day.fees
    if fees.empty:
        return section.add(t("No fees yet. They need readings of residential, commercial or industrial customers."))
    section.add(
        t(
            "A pool of {pool} is split among {count} customers. Against one flat rate per kWh, {more} pay more and"
            " {less} pay less.",
            pool=figure(sum(fees.fee), ",.2f"),
            count=figure(len(fees)),
            more=figure((fees.change > 0).sum()),
            less=figure((fees.change < 0).sum()),
        )
    )
    if "pool" not in day.site.settings.allocation.model_fields_set:
        section.attention.append(t("The pool is nominal. Set allocation.pool before billing."))
    if fees.pay_share.isna().any():
        section.add(t("Where a category has no output data, the deviation principle stands alone."))

    by_group = fees.assign(fee=fees.fee.astype(float)).groupby(["category", "cluster", "description"])
    groups = by_group[["pay_share", "deviation_share", "share", "fee", "change"]].sum(min_count=1)
    groups = groups.assign(customers=by_group.size()).reset_index()
    charts = []
    for category, own in groups.groupby("category"):
        shares = {
            t("Blend"): own.share / own.share.sum(),
            t("Deviation"): own.deviation_share,
            t("Ability to pay"): own.pay_share,
        }
        series = [Series(name, 100 * values, "bar") for name, values in shares.items() if values.notna().any()]
        labels = [t("Group {number}", number=number) for number in own.cluster]
        charts.append(
            Chart(t("Shares by group: {category}", category=t.stored(category)), t("% of the category"), series, labels)
        )
    rows = [
        [
            t.stored(r.category),
            figure(r.cluster),
            t.stored(r.description),
            figure(r.customers),
            figure(r.share, ".2%"),
            figure(r.fee, ",.2f"),
            figure(r.change, "+,.2f"),
        ]
        for r in groups.itertuples()
    ]
    headers = [
        t("Category"),
        t("Group"),
        t("Description"),
        t("Customers"),
        t("Share of the pool"),
        t("Fees"),
        t("Against a flat rate"),
    ]
    more, less = fees[fees.change > 0].nlargest(TOP, "change"), fees[fees.change < 0].nsmallest(TOP, "change")
    changes = [
        _changes(day, title, own) for title, own in ((t("Largest rises"), more), (t("Largest falls"), less)) if len(own)
    ]
    return section.add(Row(charts, 3 if len(charts) == 3 else 2), Table(t("Groups"), headers, rows), Row(changes))
