"""What the reference files say, as last taken in."""

from collections.abc import Callable, Iterable
from copy import copy
from datetime import date
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import holidays
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.ingest.reference.reader import schema_of
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.settings import SiteSettings
from lp_pipeline.site.events import Events
from lp_pipeline.store.columns import Ids, look_up, sorted_unique, text_array
from lp_pipeline.store.ledger import Ledger
from lp_pipeline.store.store import REFERENCE_ROWS, Store

UNLISTED_CATEGORY = "industrial"
EVENT_FILES = ("dr_events", "dr_bids", "dr_feedback")
SATURDAY = 5

Value = TypeVar("Value")


def _made_from(*names: str) -> Callable[[Callable[["References"], Value]], Callable[["References"], Value]]:
    """Work a value out once for all the views of the same files. Each view must still be allowed to read them."""

    def decorate(make: Callable[["References"], Value]) -> Callable[["References"], Value]:
        @wraps(make)
        def get(references: "References") -> Value:
            references._require(*names)
            if make.__name__ not in references._values:
                references._values[make.__name__] = make(references)
            return references._values[make.__name__]

        return get

    return decorate


class References:
    """Each file is loaded on first use. One that was not delivered is an empty table."""

    def __init__(self, files: tuple[tuple[str, Path, str], ...], site: SiteSettings) -> None:
        self._paths = {name: path for name, path, _ in files}
        self.hashes = {name: sha256 for name, _, sha256 in files}
        self._site = site
        self._tables: dict[str, pa.Table] = {}
        self._values: dict[str, Any] = {}
        self._declared: frozenset[str] | None = None

    def restricted_to(self, names: Iterable[str]) -> "References":
        """A view of the same files, in which reading any other is an error. That keeps a stage's lineage true."""
        view = copy(self)
        view._declared = frozenset(names)
        return view

    def _require(self, *names: str) -> None:
        if self._declared is not None and not self._declared.issuperset(names):
            undeclared = sorted(set(names) - self._declared)
            raise LookupError(f"the stage reads {undeclared} without declaring it in @stage(files=...)")

    def table(self, name: str) -> pa.Table:
        self._require(name)
        if name not in self._tables:
            path = self._paths.get(name)
            rows = pq.read_table(path) if path else schema_of(SPECS[name]).empty_table()
            self._tables[name] = rows.drop_columns("line").combine_chunks()
        return self._tables[name]

    def frame(self, name: str) -> pd.DataFrame:
        return self.table(name).to_pandas()

    @property
    @_made_from("customers")
    def customers(self) -> pd.DataFrame:
        """Listed customers other than chargers, indexed by id."""
        listed = self.table("customers")
        return listed.filter(pc.not_equal(listed["category"], "charger")).to_pandas().set_index("customer_id")

    def describe(self, customer_ids: Ids) -> pd.DataFrame:
        """A row for each id, listed or not."""
        ids = text_array(customer_ids)
        rows = look_up(self.table("customers"), "customer_id", ids)
        frame = rows.set_column(0, "customer_id", ids).to_pandas()
        return frame.fillna({"category": UNLISTED_CATEGORY}).set_index("customer_id")

    @property
    @_made_from("meters", "customers")
    def meters(self) -> pa.Table:
        """Every meter that either file lists, sorted, with its customer's category and contract capacity."""
        meters = self.table("meters")
        customers = self.table("customers")
        # A customer's id also stands for a meter of the same id.
        meter_id = customers["customer_id"]
        if len(meters):
            meter_id = sorted_unique([meters["meter_id"], meter_id])
        mapped = look_up(meters, "meter_id", meter_id)
        customer_id = pc.coalesce(mapped["customer_id"], meter_id)
        details = look_up(customers.select(["customer_id", "category", "contract_kw"]), "customer_id", customer_id)
        columns = {
            "meter_id": meter_id,
            "customer_id": customer_id,
            "multiplier": mapped["multiplier"],
            "phases": mapped["phases"],
            "category": details["category"],
            "contract_kw": details["contract_kw"],
        }
        return pa.table(columns).combine_chunks()

    @property
    @_made_from()
    def _holidays(self) -> holidays.HolidayBase:
        return holidays.country_holidays(self._site.country, self._site.subdivision)

    @property
    @_made_from("calendar")
    def _calendar(self) -> dict[date, bool]:
        return {row["date"]: row["is_workday"] for row in self.table("calendar").to_pylist()}

    def is_workday(self, day: date) -> bool:
        """By ``calendar.csv``, or else the country's calendar with its make-up workdays."""
        # A look-up makes the library load that year. Until then it doesn't know the year's make-up workdays.
        _ = day in self._holidays
        return self._calendar.get(day, self._holidays.is_working_day(day))

    def are_workdays(self, days: Iterable[date]) -> Mask:
        return np.array([self.is_workday(day) for day in days], dtype=bool)

    def years_without_make_up_days(self, days: Iterable[date]) -> list[int]:
        """In China, those of the days' years in which neither calendar has a weekend day that is worked.

        The State Council announces them each autumn, so no release of the holidays library knows them further ahead.
        """
        if self._site.country != "CN":
            return []
        years = {day.year for day in days}
        for year in years:
            _ = date(year, 1, 1) in self._holidays  # makes the library load that year
        listed = [day for day, is_workday in self._calendar.items() if is_workday and day.weekday() >= SATURDAY]
        known = {day.year for day in (*self._holidays.weekend_workdays, *listed)}
        return sorted(years - known)

    def temperatures_c(self, regions: pd.Series, days: list[date]) -> Floats:
        """``(customers, days)`` maxima: the region's, else the row with no region, else the regions' mean."""
        weather = self.frame("weather").dropna(subset="temp_max_c").fillna({"region": ""})
        table = weather[weather.date.isin(days)].pivot(index="region", columns="date", values="temp_max_c")
        table = table.reindex(index=table.index.union([""]), columns=days).astype(float)
        general = table.loc[""].fillna(table.mean()).to_numpy()
        regional = table.reindex(regions.fillna("")).to_numpy()
        return np.where(np.isnan(regional), general, regional)

    @property
    @_made_from(*EVENT_FILES)
    def events(self) -> Events:
        return Events(self.frame("dr_events"), self.frame("dr_bids"), self.frame("dr_feedback"))


_cached = lru_cache(maxsize=2)(References)


def references_in(store: Store, ledger: Ledger, site: SiteSettings) -> References:
    """Parsed files never change, so one instance serves every step of a run."""
    files = tuple(
        (reference_name(delivery.file), store.delivery_folder(delivery.folder) / REFERENCE_ROWS, delivery.sha256)
        for delivery in ledger.deliveries
        if delivery.stream == "reference" and delivery.in_use
    )
    return _cached(files, site)


def look_up_meters(meter_id: pa.Array | pa.ChunkedArray, meters: pa.Table) -> pa.Table:
    """Each meter's row of ``References.meters``, with ``is_charger``. An unlisted meter is its own customer."""
    found = look_up(meters, "meter_id", meter_id)
    found = found.set_column(1, "customer_id", pc.coalesce(found["customer_id"], meter_id))
    return found.append_column("is_charger", pc.equal(found["category"], "charger").fill_null(False))
