"""The arithmetic of one customer's fee."""

import pandas as pd

from lp_pipeline.report.blocks import Figure, Section, TableBlock, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer
from lp_pipeline.store.sql import select_row

CATEGORY_TOTALS = "SELECT fsum(peak_kwh) AS peak_kwh, fsum(output) AS output FROM shares WHERE category = $category"
DECLARED_TOTALS = """
    SELECT
        coalesce(fsum(annual_output), 0) AS declared_output,
        fsum(deviation_share) FILTER (annual_output IS NOT NULL) AS share_with_output
    FROM shares LEFT JOIN customers USING (customer_id)
    WHERE shares.category = $category
"""


def _percent(share: float) -> Figure:
    return figure(share, ".6%")


def _unassessed_working(day: Day, customer: Customer, own: pd.Series) -> str:
    """For a day that the first release built, which assessed no output."""
    if pd.isna(customer.details.annual_output):
        return day.words("no output data, so the deviation share stands")
    shares = day.read("allocation_shares", ["customer_id", "category", "deviation_share"])
    customers = day.site.references.table("customers")
    totals = select_row(DECLARED_TOTALS, {"category": own.category}, shares=shares, customers=customers)
    declared = f"{day.money(customer.details.annual_output)} ÷ {day.money(totals['declared_output'])}"
    return f"{declared} × {_percent(totals['share_with_output'])}"


def _pay_working(day: Day, customer: Customer, own: pd.Series, totals: dict) -> str:
    if pd.isna(own.output):
        return _unassessed_working(day, customer, own)
    working = f"{day.money(own.output)} ÷ {day.money(totals['output'])}"
    if own.output != customer.details.annual_output:
        return day.words("{working}, with its output assessed from its peak energy", working=working)
    return working


def _arithmetic(day: Day, customer: Customer, own: pd.Series) -> TableBlock:
    t = day.words
    shares = day.read("allocation_shares", ["category", "peak_kwh", "output"])
    totals = select_row(CATEGORY_TOTALS, {"category": own.category}, shares=shares)
    deviation = _percent(own.deviation_share)
    pay = _percent(own.pay_share)
    share = _percent(own.share)
    blended = _percent(own.deviation_share)
    peak_kwh = f"{own.peak_kwh:,.3f} kWh ÷ {totals['peak_kwh']:,.3f} kWh"
    steps = [[t("Deviation: its energy in the grid's peak on a mean day, over its category's"), peak_kwh, deviation]]
    if pd.notna(own.pay_share):
        blended = _percent(own.pay_weight * own.pay_share + (1 - own.pay_weight) * own.deviation_share)
        working = _pay_working(day, customer, own, totals)
        steps += [
            [t("Ability to pay: its annual output, over its category's"), working, pay],
            [t("Blend"), f"{own.pay_weight:.6f} × {pay} + {1 - own.pay_weight:.6f} × {deviation}", blended],
        ]
    steps += [
        [t("Share of the pool: times its category's part"), f"{blended} × {_percent(own.category_part)}", share],
        [t("Fee, to the cent"), f"{share} × {day.money(day.pool)}", day.money(own.fee)],
    ]
    return TableBlock(t("The arithmetic"), [t("Step"), t("Working"), t("Result")], steps)


def fee_section(day: Day, customer: Customer) -> Section | None:
    t = day.words
    rows = day.with_flat_fees(customer.stored(day, "allocation_shares")).to_pandas()
    if rows.empty:
        return None
    own = rows.iloc[0]
    summary = t(
        "A daily indication, not a bill: {fee}, or {share} of the pool. One flat rate per kWh would give {flat}.",
        fee=day.money(own.fee),
        share=figure(own.share, ".4%"),
        flat=day.money(own.flat_fee),
    )
    group = t(
        "It is in group {number} of its category, {category}: {words}.",
        number=own.cluster,
        category=t.term(own.category),
        words=t.column(customer.stored(day, "fuzzy_clusters").to_pandas(), "description").iloc[0],
    )
    made = day.site.store.provenance("allocation_shares", day.date)
    warnings = [t.message(warning) for warning in made.warnings] if made else []
    caveat = t("This is the day's indication, from the trailing window. What is billed is under “Monthly bill”.")
    return Section("fee", t("Fee"), [caveat, group, _arithmetic(day, customer, own)], [summary, *warnings])
