"""A month's stored draft, and how it stands against what was issued."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.messages import Message, money_text
from lp_pipeline.methods.cleaning.findings import ESTIMATED, KEPT
from lp_pipeline.site import Site
from lp_pipeline.site.billing.months import first_day_of, last_day_of, month_days, month_of, named_pool
from lp_pipeline.site.billing.terms import unapplied_settings
from lp_pipeline.store import issued
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry.billing import BILLS
from lp_pipeline.store.sorted_files import read_ids
from lp_pipeline.store.sql import select, select_row

WATCHED_DAYS = 400  # how long a report goes on comparing an issued month with its draft
OBSTACLE_CODES = (
    "billing.nominal_pool",
    "billing.starts_mid_month",
    "billing.held_days",
    "billing.missing_days",
    "billing.open_findings",
    "billing.high_rate",
    "billing.no_energy",
    "billing.nobody_pays",
    "billing.season_not_stored",
)
"""The notes of a draft that stop it from being issued."""
FEES_ONLY = BILLS.without_details()
NO_FEES = BILLS.schema.empty_table().select(["customer_id", "fee"])
ERASED_CENTS = "erased_cents"
"""A draft's metric: how much of the month's pool it left to ``erased_bills``."""
LASTING_DAYS = 21  # of a month. So much of a bill should not rest on a ratio that nobody has confirmed
OPEN_FINDINGS = f"""
    WITH open AS (
        FROM findings
        QUALIFY action = '{KEPT}' OR count(*) OVER (PARTITION BY meter_id) >= {LASTING_DAYS}
    )
    SELECT
        meter_id, customer_id, count(*) AS days, max(day) AS last_day,
        coalesce(fsum(kwh_at_stake), 0) AS kwh_at_stake
    FROM open SEMI JOIN customers USING (customer_id)
    GROUP BY ALL
    ORDER BY kwh_at_stake DESC, meter_id, customer_id
"""
MOVES = """
    SELECT
        count(*) AS customers,
        coalesce(sum(fee) FILTER (fee > 0), 0) AS rises,
        coalesce(sum(fee) FILTER (fee < 0), 0) AS falls
    FROM changes
"""


def _kept_or_rescaled(findings: pa.Table) -> pa.Table:
    has_wrong_ratio = pc.is_in(findings["finding"], pa.array(["scale", "sign"]))
    is_rescaled = pc.and_(has_wrong_ratio, pc.equal(findings["action"], ESTIMATED))
    return findings.filter(pc.or_(pc.equal(findings["action"], KEPT), is_rescaled))


def open_findings(site: Site, day: date, customer_id: pa.Array) -> pa.Table:
    """Some customers' meters that need a review in the month so far, with the most at stake first.

    Their doubtful readings stand, or their scale or sign has been estimated for most of the month.
    """
    columns = ["day", "meter_id", "customer_id", "finding", "action", "kwh_at_stake"]
    days = (site.store.read("meter_findings", other, columns) for other in month_days(site, day))
    findings = pa.concat_tables(map(_kept_or_rescaled, days))
    return select(OPEN_FINDINGS, findings=findings, customers=pa.table({"customer_id": customer_id}))


def erased_bills(site: Site, month: str) -> pa.Table:
    """The fees issued to customers since erased. With no readings to redo them from, they stand."""
    erasures = site.store.load_erasures()
    if not erasures.customers or not issued.issue_count(site.store, BILLS, month):
        return NO_FEES
    standing = issued.standing(site.store, FEES_ONLY, month).select(NO_FEES.column_names)
    return standing.filter(erasures.is_customer(standing["customer_id"]))


def total_fees(rows: pa.Table) -> Decimal:
    """The exact sum of a ``fee`` column."""
    return pc.sum(rows["fee"], min_count=0).as_py()


def _latest_draft_day(site: Site, month: str, up_to: date = date.max) -> date | None:
    days = [day for day in site.store.days("bill_drafts") if month_of(day) == month and day <= up_to]
    return max(days, default=None)


def watched_months(site: Site, day: date) -> list[str]:
    """The issued months that a day's report looks at, oldest first."""
    months = issued.subjects(site.store, BILLS)
    return [month for month in months if 0 <= (day - first_day_of(month)).days <= WATCHED_DAYS]


def watched_days(site: Site, day: date) -> list[date]:
    """Of each such month, the days that may hold its latest draft."""
    days = []
    for month in watched_months(site, day):
        last = min(last_day_of(month), day)
        days += [last, *filter(None, [_latest_draft_day(site, month, last)])]
    return days


def last_bills(site: Site, day: date, customer_id: str) -> list[dict]:
    """A customer's rows of ``bills`` for the latest watched month in which it has any."""
    for month in reversed(watched_months(site, day)):
        if rows := issued.issues(site.store, BILLS, month, customer_id).to_pylist():
            return rows
    return []


def was_billed(site: Site, day: date, customer_id: str) -> bool:
    """Whether a customer is in the day's draft, or in a watched month's bills."""
    in_draft = site.store.frame_of([customer_id], "bill_drafts", [day], ["fee"])
    return len(in_draft) > 0 or bool(last_bills(site, day, customer_id))


@dataclass(frozen=True)
class Moves:
    """How a draft differs from what stands issued."""

    customers: int
    rises: Decimal
    falls: Decimal

    @classmethod
    def of(cls, changes: pa.Table) -> "Moves":
        """From rows with a change in ``fee``."""
        return cls(**select_row(MOVES, changes=changes.select(["fee"])))


@dataclass(frozen=True)
class Draft:
    """One day's ``bill_drafts``."""

    site: Site
    day: date
    provenance: Provenance

    @classmethod
    def latest(cls, site: Site, month: str, up_to: date = date.max) -> "Draft | None":
        """The month's newest draft that has any rows."""
        day = _latest_draft_day(site, month, up_to)
        return cls.on(site, day) if day else None

    @classmethod
    def on(cls, site: Site, day: date) -> "Draft | None":
        """A day's draft, if it has any rows."""
        provenance = site.store.provenance("bill_drafts", day)
        return cls(site, day, provenance) if provenance and provenance.rows else None

    @property
    def month(self) -> str:
        return month_of(self.day)

    def read(self, *columns: str) -> pa.Table:
        """Everyone's rows."""
        return self.site.store.read("bill_drafts", self.day, columns or None)

    def to_issue(self, *details: str) -> pa.Table:
        """Everyone's fee for the month, with the erased customers' as they stand."""
        rows = self.read("customer_id", "fee", *details)
        return pa.concat_tables([rows, self._erased_bills], promote_options="default")

    @cached_property
    def _erased_bills(self) -> pa.Table:
        return erased_bills(self.site, self.month)

    @property
    def whole_pool(self) -> Decimal:
        """The month's, with what it left to erased customers."""
        return self.terms["pool"] + Decimal(int(self.provenance.metrics.get(ERASED_CENTS, 0))).scaleb(-2)

    @property
    def _shortfall(self) -> Message | None:
        """Says so if a customer was erased from it after it had split the pool."""
        if not self.site.store.load_erasures().customers or "pool" not in self.provenance.metrics:
            return None
        total = total_fees(self.to_issue())
        if total == self.whole_pool:
            return None
        currency = self.terms["currency"]
        pool = money_text(self.whole_pool, currency)
        return Message("billing.erased_from_draft", day=self.day, total=money_text(total, currency), pool=pool)

    def row_of(self, customer_id: str, *columns: str) -> dict | None:
        """One customer's row, if it has one."""
        path = self.site.store.partition("bill_drafts", self.day)
        rows = read_ids(path, "customer_id", pa.array([customer_id]), columns)
        return next(iter(rows.to_pylist()), None)

    @cached_property
    def terms(self) -> dict:
        """Its ``rule``, ``pool``, ``currency`` and ``peak_hours``, which are the same in every row."""
        first_id = self.read("customer_id")["customer_id"][0].as_py()
        return self.row_of(first_id, "rule", "pool", "currency", "peak_hours") or {}

    @property
    def obstacles(self) -> list[Message]:
        """Why it should not be issued."""
        unfinished = []
        if self.day < last_day_of(self.month) or self.day >= self.site.today:
            unfinished.append(Message("billing.unfinished", month=self.month, day=self.day))
        noted = [note for note in self.provenance.notes if note.code in OBSTACLE_CODES]
        # Once it is issued, a month is expected to keep its terms while later months' change.
        unapplied = None if self.issue_count else self._unapplied_settings
        return [*unfinished, *noted, *filter(None, [self._shortfall, unapplied])]

    @cached_property
    def _unapplied_settings(self) -> Message | None:
        return unapplied_settings(self.site, self.day)

    @property
    def unapplied_pool(self) -> Message | None:
        """Says so if the month's pool was edited after retention had closed the day."""
        pool = named_pool(self.site.on(self.day), self.day)
        is_closed = self.day < (self.site.ledger.closed_before or date.min)
        if not is_closed or pool in (None, self.whole_pool):
            return None
        return Message(
            "billing.pool_of_closed_month",
            month=self.month,
            pool=money_text(self.whole_pool, self.terms["currency"]),
        )

    @property
    def remarks(self) -> list[Message]:
        """What else there is to say of it."""
        notes = [note for note in self.provenance.notes if note.code not in OBSTACLE_CODES]
        unapplied = self._unapplied_settings if self.issue_count else None
        return [*notes, *filter(None, [self.unapplied_pool, unapplied])]

    @cached_property
    def issue_count(self) -> int:
        return issued.issue_count(self.site.store, BILLS, self.month)

    @cached_property
    def _last_issue(self) -> dict:
        return issued.first_row(self.site.store, BILLS, self.month, self.issue_count) if self.issue_count else {}

    @property
    def is_part_of_issued(self) -> bool:
        """Whether the month has a later draft, and was issued from one. Then the two can't be compared."""
        is_earlier = self.day < self._last_issue.get("draft_day", date.min)
        return is_earlier and self.day != _latest_draft_day(self.site, self.month)

    @cached_property
    def changes(self) -> pa.Table:
        """``customer_id`` and the ``fee`` that a further issue would record. No rows if there was no first one."""
        # The fingerprint saves reading a year of bills every night.
        is_as_issued = self._last_issue.get("draft") == self.provenance.content
        if not self.issue_count or is_as_issued or self.is_part_of_issued:
            return NO_FEES
        return issued.differences(self.site.store, FEES_ONLY, self.month, self.to_issue())
