"""The arithmetic of one customer's fee."""

import pandas as pd

from lp_pipeline.report.blocks import Figure, Section, Table, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.subject import Subject


def _percent(share: float) -> Figure:
    return figure(share, ".6%")


def fee_section(day: Day, subject: Subject) -> Section | None:
    t, fees = day.words, day.fees
    if subject.rows(fees).empty:
        return None
    own, pool = subject.rows(fees).iloc[0], figure(sum(fees.fee), ",.2f")
    category, blended = fees[fees.category == own.category], own.share / own.category_part
    peak_kwh = f"{own.peak_kwh:,.3f} kWh ÷ {category.peak_kwh.sum():,.3f} kWh"
    steps = [
        [
            t("Deviation: its energy in the grid's peak on a mean day, over its category's"),
            peak_kwh,
            _percent(own.deviation_share),
        ]
    ]
    if pd.notna(own.pay_share):
        outputs = day.site.references.describe(category.customer_id).annual_output
        of_known = category.deviation_share[outputs.notna().to_numpy()].sum()
        by_output = f"{subject.details.annual_output:,.0f} ÷ {outputs.sum():,.0f}" + f" × {_percent(of_known)}" * bool(
            outputs.isna().any()
        )
        working = (
            by_output if pd.notna(subject.details.annual_output) else t("no output data, so the deviation share stands")
        )
        mix = (
            f"{own.pay_weight:.6f} × {_percent(own.pay_share)} + {1 - own.pay_weight:.6f} ×"
            f" {_percent(own.deviation_share)}"
        )
        steps += [
            [t("Ability to pay: its annual output, over its category's"), working, _percent(own.pay_share)],
            [t("Blend"), mix, _percent(blended)],
        ]
    steps += [
        [
            t("Share of the pool: times its category's part"),
            f"{_percent(blended)} × {_percent(own.category_part)}",
            _percent(own.share),
        ],
        [t("Fee, to the cent"), f"{_percent(own.share)} × {pool}", figure(own.fee, ",.2f")],
    ]
    section = Section("fee", t("Fee"))
    facts = {"fee": figure(own.fee, ",.2f"), "share": figure(own.share, ".4%"), "flat": figure(own.flat_fee, ",.2f")}
    section.attention.append(
        t("{fee}, which is {share} of the pool. One flat rate per kWh would give {flat}.", **facts)
    )
    group = t(
        "It is in group {number} of its category, {category}: {words}.",
        number=own.cluster,
        category=t.stored(own.category),
        words=t.stored(own.description),
    )
    return section.add(group, Table(t("The arithmetic"), [t("Step"), t("Working"), t("Result")], steps))
