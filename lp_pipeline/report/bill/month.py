"""A month's draft with its totals, its comparison of the rules, and its issues."""

from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.messages import Message, money_text
from lp_pipeline.methods.allocation.charges import RULES
from lp_pipeline.methods.allocation.shares import split_cents
from lp_pipeline.report.blocks import Figure, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.site import Site
from lp_pipeline.site.billing.drafts import Draft, Moves
from lp_pipeline.store import issued
from lp_pipeline.store.columns import look_up, money_column, to_numpy
from lp_pipeline.store.registry.billing import BILLS
from lp_pipeline.store.sql import select

CATEGORY_TOTALS = """
    SELECT
        category, count(*) AS customers, fsum(energy_kwh) AS energy_kwh, fsum(estimated_kwh) AS estimated_kwh,
        sum(fee) AS fee
    FROM bills GROUP BY category ORDER BY category
"""
RULE_TOTALS = ", ".join(
    f"""
    sum({rule}) AS {rule},
    count(*) FILTER ({rule} > fee) AS {rule}_rises,
    count(*) FILTER ({rule} < fee) AS {rule}_falls
    """
    for rule in RULES
)


def local_date(site: Site, issued_at: datetime) -> date:
    """The day at the site on which something was issued."""
    return issued_at.replace(tzinfo=UTC).astimezone(ZoneInfo(site.settings.site.timezone)).date()


def issue_totals(site: Site, month: str) -> list[dict]:
    """Each of a month's issues: ``issue``, ``issued_on``, ``moves``, ``currency`` and ``override``."""
    totals = []
    currency = None
    for number in range(1, issued.issue_count(site.store, BILLS, month) + 1):
        first = issued.first_row(site.store, BILLS, month, number)
        currency = currency or first["currency"]
        moves = Moves.of(issued.one_issue(site.store, BILLS, month, number, ["fee"]))
        issued_on = local_date(site, first["issued_at"])
        totals.append(first | {"issued_on": issued_on, "moves": moves, "currency": currency})
    return totals


class BilledMonth:
    """A draft, and the language in which to show it."""

    def __init__(self, draft: Draft, language: str | None = None) -> None:
        self.draft = draft
        self.day = Day(draft.site, draft.day, language)
        self.words = self.day.words
        self.rule: str = draft.terms["rule"]
        self.pool: Decimal = draft.terms["pool"]
        self.currency: str = draft.terms["currency"]

    def money(self, value: Decimal, signed: bool = False) -> Figure:
        """In the draft's own currency."""
        return Figure(money_text(value, self.currency, signed))

    @cached_property
    def categories(self) -> pd.DataFrame:
        """Totals by each customer's last category."""
        bills = self.draft.read("category", "energy_kwh", "estimated_kwh", "fee")
        return select(CATEGORY_TOTALS, bills=bills).to_pandas()

    @cached_property
    def customers(self) -> pa.Table:
        """Each one's ``name``, ``industry`` and ``cluster``. A leaver's are those of its last day, with no cluster."""
        rows = self.draft.read("customer_id", "last_day")
        columns = ["customer_id", "name", "industry"]
        details = []
        for last_day in sorted(rows["last_day"].unique().to_pylist()):
            listed = self.draft.site.on(last_day).references.table("customers").select(columns)
            own_ids = rows["customer_id"].filter(pc.equal(rows["last_day"], last_day))
            details.append(listed.filter(pc.is_in(listed["customer_id"], own_ids)))
        found = look_up(pa.concat_tables(details), "customer_id", rows["customer_id"])
        groups = look_up(
            self.day.read("fuzzy_clusters", ["customer_id", "cluster"]), "customer_id", rows["customer_id"]
        )
        return found.set_column(0, "customer_id", rows["customer_id"]).append_column("cluster", groups["cluster"])

    @cached_property
    def rule_fees(self) -> pa.Table:
        """``customers`` with the ``category``, the ``fee``, and a column of what each rule would charge."""
        rows = self.customers
        for name in ("category", "fee"):
            rows = rows.append_column(name, self.draft.read(name)[name])
        for rule in RULES:
            shares = to_numpy(self.draft.read("share" if rule == self.rule else f"{rule}_share")[0])
            cents = split_cents(int(self.pool * 100), shares) if shares.any() else shares
            rows = rows.append_column(rule, money_column(cents.astype(np.int64)))
        return rows

    def compare_rules(self, *keys: str) -> pd.DataFrame:
        """For each value of the keys, every rule's fees, and how many would pay more and less than they do."""
        totals = f"count(*) AS customers, sum(fee) AS fee, {RULE_TOTALS}"
        grouped = f"SELECT {', '.join(keys)}, {totals} FROM fees GROUP BY ALL ORDER BY ALL"
        return select(grouped, fees=self.rule_fees).to_pandas()

    @property
    def obstacles_to_next_issue(self) -> list[Message]:
        """None if there is nothing to issue."""
        is_settled = self.draft.issue_count and len(self.draft.changes) == 0
        return [] if is_settled else self.draft.obstacles

    def summary(self) -> list[str]:
        """A few sentences on the whole month."""
        t = self.words
        totals = self.categories[["customers", "energy_kwh", "estimated_kwh"]].sum()
        sentences = [
            t(
                "{month}, up to {day}: a pool of {pool} is split among {count} customers by the rule “{rule}”.",
                month=self.draft.month,
                day=self.draft.day,
                pool=self.money(self.pool),
                count=figure(totals.customers),
                rule=t.term(self.rule),
            ),
            t(
                "They imported {energy} kWh, of which {estimated} kWh ({share}) is estimated.",
                energy=amount(totals.energy_kwh),
                estimated=amount(totals.estimated_kwh),
                share=figure(totals.estimated_kwh / totals.energy_kwh if totals.energy_kwh else 0, ".1%"),
            ),
        ]
        if hours := self.draft.terms["peak_hours"]:
            sentences.append(t("The system's highest hours begin at {hours}.", hours=hours))
        return [*sentences, self.standing()]

    def standing(self) -> str:
        """Whether the month is issued, and whether the draft has moved since."""
        t = self.words
        if not self.draft.issue_count:
            return t("This is a draft: the month has not been issued.")
        if self.draft.is_part_of_issued:
            return t("The month has since been issued.")
        if len(self.draft.changes) == 0:
            return t(
                "The month is issued, and its draft has not moved since issue {number}.", number=self.draft.issue_count
            )
        moves = Moves.of(self.draft.changes)
        return t(
            "The draft of {month} has moved since issue {number}. Bills changed: {count}, by {rises} and {falls}."
            " Record the differences with: lp-pipeline bill {month} --issue",
            month=self.draft.month,
            number=self.draft.issue_count,
            count=figure(moves.customers),
            rises=self.money(moves.rises, signed=True),
            falls=self.money(moves.falls, signed=True),
        )
