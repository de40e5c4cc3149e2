"""One customer's statement: each issue of its last bill and the draft, with arithmetic that can be redone by hand."""

import math
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.messages import money_text
from lp_pipeline.methods.allocation.charges import EVERYONE
from lp_pipeline.methods.allocation.determinants import DETERMINANTS
from lp_pipeline.report.bill.month import local_date
from lp_pipeline.report.blocks import Block, Figure, Section, TableBlock, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer
from lp_pipeline.report.words import Words
from lp_pipeline.site.billing.determinants import UNREAD
from lp_pipeline.site.billing.drafts import Draft, last_bills
from lp_pipeline.site.billing.months import month_of
from lp_pipeline.site.billing.usage import Month, Usage
from lp_pipeline.store.columns import to_numpy
from lp_pipeline.store.registry.billing import WORKING

COLUMNS = ("fee", *(column.name for column in WORKING))
AMOUNT_DECIMALS = 4
RULE_DETERMINANTS = {"blend": "peak_kwh", "time_of_use": "weighted_kwh", "coincident_peaks": "peak_hour_kw"}


def _quantity_name(t: Words, quantity: str, currency: str) -> str:
    names = {
        "energy_kwh": t("Energy (kWh)"),
        "peak_kwh": t("Energy in the peak slots (kWh)"),
        "weighted_kwh": t("Energy times each period's factor (kWh)"),
        "peak_hour_kw": t("Load in the day's highest hour (kW)"),
        "coincident_kw": t("Mean load in the highest hours, times the share of days in service (kW)"),
        "output": t("Output for the days in service ({currency})", currency=currency),
        "meter_days": t("Days of meters in service"),
    }
    return names[quantity]


def charge_name(t: Words, charge: str, currency: str) -> str:
    """The words for a name in ``bill_drafts.charges``."""
    payers, _, quantity = charge.partition(".")
    name = _quantity_name(t, quantity, currency)
    return name if payers == EVERYONE else f"{name} · {t.term(payers)}"


def _arithmetic(t: Words, title: str, bill: dict) -> TableBlock:
    """Each figure has enough decimals for the sum to come out within a tenth of a cent."""
    currency = bill["currency"]
    steps = []
    exact_fee = 0.0
    for charge, part, own, total in zip(
        bill["charges"], bill["parts"], bill["quantities"], bill["totals"], strict=True
    ):
        shared = float(bill["pool"]) * part
        decimals = max(math.ceil(math.log10(max(shared / total, 1e-9))) + AMOUNT_DECIMALS, 1)
        working = f"{shared:,.{AMOUNT_DECIMALS}f} {currency} × {own:,.{decimals}f} ÷ {total:,.{decimals}f}"
        charged = shared * own / total
        exact_fee += charged
        result = Figure(f"{charged:,.{AMOUNT_DECIMALS}f} {currency}")
        steps.append([charge_name(t, charge, currency), figure(part, ".4%"), working, result])
    rounding = t(
        "{amount}, rounded up or down so that all fees add up to the pool",
        amount=f"{exact_fee:,.{AMOUNT_DECIMALS}f} {currency}",
    )
    why = rounding if steps else t("Its category pays nothing")
    steps.append([t("Fee, to the cent"), "", why, Figure(money_text(bill["whole_fee"], currency))])
    headers = [t("Charged on"), t("Part of the pool"), t("That part × own ÷ everyone's"), t("Result")]
    return TableBlock(title, headers, steps)


def _bill_blocks(t: Words, title: str, bill: dict) -> list[Block]:
    """What a bill rests on, and its arithmetic."""
    currency = bill["currency"]
    sentences = [
        t(
            "{title}: in service from {first} to {last} (days: {days}), with {energy} kWh, of which {estimated} kWh is"
            " estimated. The pool is {pool}, and the rule “{rule}”.",
            title=title,
            first=bill["first_day"],
            last=bill["last_day"],
            days=bill["days_in_service"],
            energy=amount(bill["energy_kwh"]),
            estimated=amount(bill["estimated_kwh"]),
            pool=money_text(bill["pool"], currency),
            rule=t.term(bill["rule"]),
        )
    ]
    if bill["peer_kwh"]:
        sentences.append(
            t("With no reading to go by, {kwh} kWh is estimated from its peers.", kwh=amount(bill["peer_kwh"]))
        )
    if bill["assessed_output"]:
        output = money_text(bill["assessed_output"], currency)
        sentences.append(
            t("It declared no credible output, so {output} is assessed from its peak energy.", output=output)
        )
    if bill["peak_hours"]:
        sentences.append(t("The system's highest hours begin at {hours}.", hours=bill["peak_hours"]))
    return [t.sentences(*sentences), _arithmetic(t, title, bill)]


def _basis(t: Words, usage: Usage, meter: int, day: int) -> str:
    """Whether one day of a meter was measured, or else how it was estimated."""
    if usage.status[meter, day] == UNREAD:
        return t("estimated from peers") if usage.is_from_peers[meter] else t("estimated from its other days")
    filled_kwh = usage.filled_kwh[meter, day]
    if not filled_kwh:
        return t("measured")
    is_all_filled = np.isclose(filled_kwh, usage.amounts[DETERMINANTS.index("energy_kwh"), meter, day])
    return t("estimated in place of faulty readings") if is_all_filled else t("partly filled")


def _day_table(draft: Draft, t: Words, bill: dict) -> TableBlock | None:
    """Each day of each meter. None if the days are no longer as the draft found them."""
    site = draft.site.on(draft.day)
    days, usage = Month.of_few(site, draft.day, pa.array(sorted(bill["meter_ids"])))
    quantities = ["energy_kwh", *filter(None, [RULE_DETERMINANTS.get(bill["rule"])])]
    rows = []
    total_kwh = 0.0
    # The last place is for the days out of service, whose stretch is -1.
    is_own = np.append(to_numpy(pc.equal(usage.stretches["customer_id"], bill["customer_id"])), False)
    for number, meter in np.argwhere(is_own[usage.stretch].T):
        amounts = dict(zip(DETERMINANTS, usage.amounts[:, meter, number], strict=True))
        figures = (figure(amounts[name], ",.3f") for name in quantities)
        rows.append([str(days[number]), usage.meter_id[meter].as_py(), _basis(t, usage, meter, number), *figures])
        total_kwh += amounts["energy_kwh"]
    if not np.isclose(total_kwh, bill["energy_kwh"], atol=1e-3):
        return None
    headers = [t("Day"), t("Meter"), t("Basis"), *(_quantity_name(t, name, bill["currency"]) for name in quantities)]
    return TableBlock(t("Day by day, {month}", month=draft.month), headers, rows)


def _add_issues(section: Section, day: Day, issues: list[dict]) -> None:
    t = day.words
    whole_fee = Decimal(0)
    currency = issues[0]["currency"]
    for issue in issues:
        whole_fee += issue["fee"]
        title = t("{month}, issue {number}", month=issue["month"], number=issue["issue"])
        if issue["rule"] is None:
            section.add(t("{title}: the bill is withdrawn, as the customer was not in service.", title=title))
        else:
            section.add(*_bill_blocks(t, title, issue | {"whole_fee": whole_fee}))
        fee = money_text(issue["fee"], currency, signed=issue["issue"] > 1)
        issued_on = local_date(day.site, issue["issued_at"])
        point = t("{title}, issued on {day}: {fee}.", title=title, day=issued_on, fee=fee)
        if issue["issue"] > 1:
            point = t.sentences(point, t("That makes {fee} for the month.", fee=money_text(whole_fee, currency)))
        section.attention.append(point)


def _add_draft(section: Section, day: Day, draft: Draft, customer_id: str, issued_fee: Decimal | None) -> None:
    """A draft that is just what was issued adds only its days."""
    t = day.words
    bill = draft.row_of(customer_id, *COLUMNS)
    if bill is None:
        return
    if bill["fee"] != issued_fee:
        title = t("{month}, draft up to {day}", month=draft.month, day=draft.day)
        fee = money_text(bill["fee"], bill["currency"])
        energy = amount(bill["energy_kwh"])
        estimated = amount(bill["estimated_kwh"])
        point = t(
            "{title}: {fee}, on {energy} kWh ({estimated} kWh estimated).",
            title=title,
            fee=fee,
            energy=energy,
            estimated=estimated,
        )
        section.attention.append(point)
        section.attention += [t.message(note) for note in draft.provenance.notes if note.code == "billing.nominal_pool"]
        section.add(*_bill_blocks(t, title, bill | {"whole_fee": bill["fee"]}))
    section.add(_day_table(draft, t, bill) or t("Its days have changed or been deleted since the draft was built."))


def statement_section(day: Day, customer: Customer) -> Section | None:
    """The last month in which the customer was billed, if any, and then the day's own month."""
    section = Section("statement", day.words("Monthly bill"))
    issues = last_bills(day.site, day.date, customer.customer_id)
    issued_fees = {issues[0]["month"]: sum((issue["fee"] for issue in issues), Decimal(0))} if issues else {}
    if issues:
        _add_issues(section, day, issues)
    for month in sorted({*issued_fees, month_of(day.date)}):
        if draft := Draft.latest(day.site, month, day.date):
            _add_draft(section, day, draft, customer.customer_id, issued_fees.get(month))
    return section if section.blocks else None
