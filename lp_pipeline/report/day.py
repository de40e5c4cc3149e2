"""One day's tables, as the report, the work lists and the explanations read them."""

from datetime import date
from decimal import Decimal
from functools import cached_property

import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.report.words import Words
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.store.registry import TABLES

TREND_DAYS = 14
LAST_EVENT_DAYS = 28


def curve_days(settings: Settings) -> int:
    """How many days of ``clean_curves`` a report draws on."""
    return max(TREND_DAYS, settings.chargers.case_window_days)


def last_event_days(site: Site, day: date) -> list[date]:
    """The latest recent day with an event and readings, as a list of one or none."""
    recent = set(days_back(day, LAST_EVENT_DAYS))
    return sorted(recent.intersection(site.references.events.days, site.readings.days))[-1:]


class Day:
    def __init__(self, site: Site, day: date, language: str | None = None) -> None:
        self.site, self.date = site, day
        self.words = Words(language or site.settings.site.language)
        self._frames: dict[str, pd.DataFrame] = {}

    @property
    def notice(self) -> str:
        """What every page and sheet must say about its data; empty if it is real."""
        is_synthetic = self.site.settings.site.synthetic
        return self.words("Synthetic data: none of these customers or readings are real.") if is_synthetic else ""

    def table(self, name: str) -> pd.DataFrame:
        """A table without its curves. Where it has customers, their names and industries are joined on."""
        if name not in self._frames:
            columns = [column.name for column in TABLES[name].columns[1:] if column.type != "FLOAT[]"]
            rows = self.site.store.frame(name, [self.date], columns)
            self._frames[name] = self._named(rows) if "customer_id" in rows else rows
        return self._frames[name]

    def _named(self, rows: pd.DataFrame) -> pd.DataFrame:
        details = self.site.references.customers[["name", "industry"]].reindex(rows.customer_id)
        return pd.concat([rows, details.fillna("").set_axis(rows.index)], axis=1)

    @cached_property
    def pool(self) -> Decimal:
        """What the stored fees add up to, which today's settings may no longer say."""
        return sum(self.table("allocation_shares").fee, Decimal())

    @cached_property
    def fees(self) -> pd.DataFrame:
        """``allocation_shares`` with each group's description, and the change from a flat rate per kWh."""
        rows = self.table("allocation_shares")
        flat_fee = (rows.flat_share * float(self.pool)).round(2)
        groups = self.table("fuzzy_clusters").description
        return rows.assign(description=groups, flat_fee=flat_fee, change=(rows.fee.astype(float) - flat_fee).round(2))

    @cached_property
    def potentials(self) -> pd.DataFrame:
        """``dr_potential`` with each bid. An event's rows are of the day on which its plan was made."""
        keys, store = ["day", "event_id", "customer_id"], self.site.store
        planned_on = self.table("dr_plans").groupby("event_id").planned_on.first().to_dict()
        days = sorted({self.date, *planned_on.values()})
        rows = store.frame("dr_potential", days).merge(
            store.frame("dr_features", days, [*keys, "declared_kw"]), on=keys
        )
        in_force = [day == planned_on.get(event, self.date) for day, event in zip(rows.day, rows.event_id, strict=True)]
        return rows.loc[in_force].sort_values(keys[1:])

    @cached_property
    def calls(self) -> pd.DataFrame:
        """``dr_selection`` with each customer's bid and interval."""
        keys = ["event_id", "customer_id"]
        known = self.potentials[[*keys, "declared_kw", "lower_kw", "upper_kw"]]
        return self.table("dr_selection").merge(known, how="left", on=keys)

    @cached_property
    def last_settlement(self) -> pd.DataFrame:
        """The latest event day's settlement, curves included."""
        return self.site.store.frame("dr_settlement", last_event_days(self.site, self.date))
