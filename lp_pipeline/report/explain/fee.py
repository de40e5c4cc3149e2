"""The arithmetic of one customer's fee."""

import pandas as pd

from lp_pipeline.report.blocks import Figure, Section, Table, figure, money
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.subject import Subject


def _percent(share: float) -> Figure:
    return figure(share, ".6%")


def _pay_working(day: Day, subject: Subject, category: pd.DataFrame) -> str:
    if pd.isna(subject.details.annual_output):
        return day.words("no output data, so the deviation share stands")
    outputs = day.site.references.describe(category.customer_id).annual_output
    working = f"{subject.details.annual_output:,.0f} ÷ {outputs.sum():,.0f}"
    if outputs.isna().any():
        working += f" × {_percent(category.deviation_share[outputs.notna().to_numpy()].sum())}"
    return working


def _arithmetic(day: Day, subject: Subject, own: pd.Series) -> Table:
    t, category = day.words, day.fees[day.fees.category == own.category]
    deviation, pay, share = map(_percent, (own.deviation_share, own.pay_share, own.share))
    blended = _percent(own.share / own.category_part)
    peak_kwh = f"{own.peak_kwh:,.3f} kWh ÷ {category.peak_kwh.sum():,.3f} kWh"
    steps = [[t("Deviation: its energy in the grid's peak on a mean day, over its category's"), peak_kwh, deviation]]
    if pd.notna(own.pay_share):
        steps += [
            [t("Ability to pay: its annual output, over its category's"), _pay_working(day, subject, category), pay],
            [t("Blend"), f"{own.pay_weight:.6f} × {pay} + {1 - own.pay_weight:.6f} × {deviation}", blended],
        ]
    steps += [
        [t("Share of the pool: times its category's part"), f"{blended} × {_percent(own.category_part)}", share],
        [t("Fee, to the cent"), f"{share} × {money(day.pool)}", money(own.fee)],
    ]
    return Table(t("The arithmetic"), [t("Step"), t("Working"), t("Result")], steps)


def fee_section(day: Day, subject: Subject) -> Section | None:
    t, rows = day.words, subject.rows(day.fees)
    if rows.empty:
        return None
    own = rows.iloc[0]
    summary = t(
        "{fee}, which is {share} of the pool. One flat rate per kWh would give {flat}.",
        fee=money(own.fee),
        share=figure(own.share, ".4%"),
        flat=money(own.flat_fee),
    )
    group = t(
        "It is in group {number} of its category, {category}: {words}.",
        number=own.cluster,
        category=t.stored(own.category),
        words=t.stored(own.description),
    )
    made = day.site.store.provenance("allocation_shares", day.date)
    warnings = [t.note(str(warning)) for warning in made.warnings] if made else []
    return Section("fee", t("Fee"), [group, _arithmetic(day, subject, own)], [summary, *warnings])
