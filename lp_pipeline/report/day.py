"""One day's tables, as the report, the work lists and the explanations read them."""

from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from lp_pipeline.days import days_back
from lp_pipeline.messages import money_text
from lp_pipeline.report.blocks import NO_VALUE, Figure
from lp_pipeline.report.words import Words
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.curtailment import Curtailment, example_curtailment
from lp_pipeline.store.columns import look_up
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sql import select, select_row

TREND_DAYS = 14
LAST_EVENT_DAYS = 28

FEE_COLUMNS = ["customer_id", "category", "cluster", "pay_share", "deviation_share", "share", "flat_share", "fee"]
# A plain projection keeps the order of its rows.
FLAT_FEES = "SELECT round(flat_share * $pool, 2)::DECIMAL(18, 2) AS flat_fee, fee - flat_fee AS change FROM shares"
FORECASTS_IN_FORCE = """
    SELECT forecasts.*, declared_kw
    FROM forecasts
    JOIN bids USING (day, event_id, customer_id)
    LEFT JOIN (SELECT DISTINCT event_id, planned_on FROM plans) USING (event_id)
    WHERE day = coalesce(planned_on, $today)
    ORDER BY event_id, customer_id
"""


def curve_days(settings: Settings) -> int:
    """How many days of ``clean_curves`` a report draws on."""
    return max(TREND_DAYS, settings.chargers.case_window_days)


def last_event_days(site: Site, day: date) -> list[date]:
    """The latest recent day with an event and readings, as a list of one or none."""
    recent = set(days_back(day, LAST_EVENT_DAYS))
    return sorted(recent.intersection(site.references.events.days, site.readings.days))[-1:]


class Day:
    """A built day with its own settings and master data, and the language in which to show it."""

    def __init__(self, site: Site, day: date, language: str | None = None) -> None:
        self.site = site.on(day)
        self.date = day
        self.words = Words(language or site.settings.site.language)
        self._frames: dict[str, pd.DataFrame] = {}

    @property
    def notice(self) -> str:
        """What every page and sheet must say about its data; empty if it is real."""
        is_synthetic = self.site.settings.site.synthetic
        return self.words("Synthetic data: none of these customers or readings are real.") if is_synthetic else ""

    @property
    def currency(self) -> str:
        """The ISO code, for the header of a column of money."""
        return self.site.settings.site.currency_code

    def money(self, amount: Any, signed: bool = False) -> Figure:
        """An amount with its currency, for a sentence or a cell."""
        return Figure(NO_VALUE if pd.isna(amount) else money_text(amount, self.currency, signed))

    def read(self, name: str, columns: list[str] | None = None) -> pa.Table:
        """A table as it is stored, for SQL."""
        return self.site.store.read(name, self.date, columns)

    def table(self, name: str) -> pd.DataFrame:
        """A table without its curves. Where it has customers, their names and industries are joined on."""
        if name not in self._frames:
            columns = [column.name for column in TABLES[name].columns[1:] if column.type != "FLOAT[]"]
            rows = self.site.store.frame(name, [self.date], columns)
            self._frames[name] = self._named(rows) if "customer_id" in rows else rows
        return self._frames[name]

    def _named(self, rows: pd.DataFrame) -> pd.DataFrame:
        details = self.site.references.describe(rows.customer_id)[["name", "industry"]]
        return pd.concat([rows, details.fillna("").set_axis(rows.index)], axis=1)

    def labels(self, customer_id: pd.Series) -> list[str]:
        """Each id with its name, for rows that don't come from ``table``."""
        names = self.site.references.describe(customer_id)["name"].fillna("")
        return [f"{own_id} {name}".strip() for own_id, name in zip(customer_id, names, strict=True)]

    @cached_property
    def flexible_totals(self) -> pd.DataFrame:
        """The whole site's rows of ``flexibility_totals``, by potential."""
        totals = self.table("flexibility_totals")
        return totals[totals.region.isna()].set_index("potential")

    @cached_property
    def curtailment(self) -> Curtailment | None:
        """The plan that the page and the workbook both show."""
        return example_curtailment(self.site, self.date)

    @cached_property
    def pool(self) -> Decimal:
        """What the stored fees add up to, which today's settings may no longer say."""
        fees = self.read("allocation_shares", ["fee"])
        return select_row("SELECT coalesce(sum(fee), 0) AS pool FROM fees", fees=fees)["pool"]

    def with_flat_fees(self, shares: pa.Table) -> pa.Table:
        """Rows of ``allocation_shares`` with each name, the fee at one flat rate per kWh, and the change from that."""
        fees = select(FLAT_FEES, {"pool": float(self.pool)}, shares=shares)
        listed = self.site.references.table("customers").select(["customer_id", "name"])
        names = look_up(listed, "customer_id", shares["customer_id"])["name"]
        added = {"name": names.fill_null(""), "flat_fee": fees["flat_fee"], "change": fees["change"]}
        return pa.table({name: shares[name] for name in shares.column_names} | added)

    @cached_property
    def fees(self) -> pa.Table:
        """``with_flat_fees`` of everyone, in the order of their ids."""
        return self.with_flat_fees(self.read("allocation_shares", FEE_COLUMNS))

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """``dr_potential`` with each bid. An event's rows are of the day on which its plan was made."""
        store = self.site.store
        plans = self.read("dr_plans", ["event_id", "planned_on"])
        days = sorted({self.date, *plans["planned_on"].to_pylist()})
        forecasts = store.read_days("dr_potential", days)
        bids = store.read_days("dr_features", days, ["day", "event_id", "customer_id", "declared_kw"])
        return select(FORECASTS_IN_FORCE, {"today": self.date}, forecasts=forecasts, bids=bids, plans=plans).to_pandas()

    @cached_property
    def calls(self) -> pd.DataFrame:
        """``dr_selection`` with each customer's bid and interval."""
        keys = ["event_id", "customer_id"]
        known = self.forecasts[[*keys, "declared_kw", "lower_kw", "upper_kw"]]
        return self.table("dr_selection").merge(known, how="left", on=keys)

    @cached_property
    def last_settlement(self) -> pd.DataFrame:
        """The latest event day's settlement, curves included."""
        return self.site.store.frame("dr_settlement", last_event_days(self.site, self.date))
