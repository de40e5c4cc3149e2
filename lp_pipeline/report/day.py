"""One day's tables, as the report, the work lists and the explanations read them."""

from datetime import date
from functools import cached_property

import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.report.words import Words
from lp_pipeline.site import Site
from lp_pipeline.store.registry import TABLES

TREND_DAYS = 14
LAST_EVENT_DAYS = 28


def last_event_days(site: Site, day: date) -> list[date]:
    """The latest recent day with an event and readings, as a list of one or none."""
    recent = set(days_back(day, LAST_EVENT_DAYS))
    return sorted(recent.intersection(site.references.events.days, site.readings.days))[-1:]


class Day:
    def __init__(self, site: Site, day: date, language: str | None = None) -> None:
        self.site, self.date, self.words = site, day, Words(language or site.settings.site.language)
        self._frames: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        """A table without its curves. Where it has customers, their names and industries are joined on."""
        if name not in self._frames:
            columns = [column.name for column in TABLES[name].columns[1:] if column.type != "FLOAT[]"]
            rows = self.site.store.frame(name, [self.date], columns)
            self._frames[name] = self.named(rows) if "customer_id" in rows else rows
        return self._frames[name]

    @cached_property
    def _names(self) -> pd.DataFrame:
        return self.site.references.customers[["name", "industry"]]

    def named(self, rows: pd.DataFrame) -> pd.DataFrame:
        details = self._names.reindex(rows.customer_id).fillna("").set_axis(rows.index)
        return pd.concat([rows, details], axis=1)

    @cached_property
    def fees(self) -> pd.DataFrame:
        """``allocation_shares`` with each group's description, and the change from a flat rate per kWh."""
        rows = self.table("allocation_shares")
        pool = float(sum(rows.fee))
        flat_fee = (rows.flat_share * pool).round(2)
        groups = self.table("fuzzy_clusters").description
        return rows.assign(description=groups, flat_fee=flat_fee, change=(rows.fee.astype(float) - flat_fee).round(2))

    @cached_property
    def calls(self) -> pd.DataFrame:
        """``dr_selection`` with each customer's bid and posterior."""
        keys = ["event_id", "customer_id"]
        posterior = self.table("dr_potential")[[*keys, "lower_kw", "upper_kw"]]
        bids = self.table("dr_features")[[*keys, "declared_kw"]]
        return self.table("dr_selection").merge(posterior, how="left", on=keys).merge(bids, how="left", on=keys)

    @cached_property
    def last_settlement(self) -> pd.DataFrame:
        """The latest event day's settlement, curves included."""
        return self.named(self.site.store.frame("dr_settlement", last_event_days(self.site, self.date)))
