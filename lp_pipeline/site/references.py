"""What the reference files say of one day."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from copy import copy
from datetime import date
from functools import lru_cache, wraps
from pathlib import Path
from threading import Lock
from typing import NamedTuple, TypeVar
from unicodedata import normalize

import holidays
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.reference.periods import in_force, turning_days
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.settings import SiteSettings
from lp_pipeline.site.events import Events
from lp_pipeline.site.history.versions import read_rows
from lp_pipeline.site.orders import IssuedOrders
from lp_pipeline.store.columns import Ids, look_up, sorted_unique, text_array, to_numpy
from lp_pipeline.store.history import Edition, History, Version
from lp_pipeline.store.sorted_files import IdRange
from lp_pipeline.store.store import Store

UNLISTED_CATEGORY = "industrial"
EVENT_FILES = ("dr_events", "dr_bids", "dr_feedback")
SATURDAY = 5
VERSIONS_HELD = 2
_HOLIDAYS_LOCK = Lock()  # while one thread loads a year, another would find it loaded and empty

Value = TypeVar("Value")


class ReferenceFile(NamedTuple):
    """One version of a reference file, as of one day. Equal ones have the same rows."""

    name: str
    path: Path
    sha256: str
    rows: int
    day: date | None
    """If the file is dated, the first day of the stretch over which its rows in force stay the same."""


@lru_cache(maxsize=64)
def _turning_days(path: Path, name: str) -> list[date]:
    return [date.min, *turning_days(read_rows(path, name))]


def _as_of(store: Store, name: str, version: Version, day: date) -> ReferenceFile:
    path = store.root / version.path
    since = None
    if version.is_dated:
        days = _turning_days(path, name)
        since = days[bisect_right(days, day) - 1]
    return ReferenceFile(name, path, version.sha256, version.rows, since)


def _rows_in_force(file: ReferenceFile) -> pa.Table:
    rows = read_rows(file.path, file.name)
    return in_force(rows, file.day).combine_chunks() if file.day else rows


# A cache for each file, or a day's new weather would push out a million customers.
_LOADERS = {name: lru_cache(maxsize=VERSIONS_HELD)(_rows_in_force) for name in SPECS}


def _plain_names(regions: pd.Series) -> pd.Series:
    """Two files seldom agree on letter case, width and spacing. No region is the empty name."""
    names = regions.fillna("")
    return names.map({name: " ".join(normalize("NFKC", name).casefold().split()) for name in names.unique()})


def _meter_list(meters: pa.Table, customers: pa.Table) -> pa.Table:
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


def _made_from(*names: str) -> Callable[[Callable[["References"], Value]], Callable[["References"], Value]]:
    """Work a value out once for all the days that share these files. Each view must still be allowed to read them."""

    def decorate(make: Callable[["References"], Value]) -> Callable[["References"], Value]:
        @lru_cache(maxsize=VERSIONS_HELD)
        def make_once(files: tuple[ReferenceFile, ...], country: str, subdivision: str | None) -> Value:
            return make(References(files, country, subdivision))

        @wraps(make)
        def get(references: "References") -> Value:
            references._require(*names)
            files = tuple(references._files[name] for name in names if name in references._files)
            return make_once(files, references._country, references._subdivision)

        return get

    return decorate


class References:
    """The reference files of one day. Each is loaded on first use, and one that was not delivered is an empty table."""

    def __init__(
        self,
        files: Iterable[ReferenceFile],
        country: str,
        subdivision: str | None,
        unlisted_are_customers: bool = False,
        orders: IssuedOrders | None = None,
    ) -> None:
        self._orders = orders
        self._files = {file.name: file for file in files}
        self.hashes = {name: file.sha256 for name, file in self._files.items()}
        self._country = country
        self._subdivision = subdivision
        self._unlisted_are_customers = unlisted_are_customers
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
        """A file's rows that are in force, sorted by its key."""
        self._require(name)
        return _LOADERS[name](self._files[name]) if name in self._files else read_rows(None, name)

    def every_period(self, name: str) -> pa.Table:
        """A dated file's rows, whether or not they are in force."""
        self._require(name)
        return read_rows(self._files[name].path if name in self._files else None, name)

    def file(self, name: str) -> ReferenceFile | None:
        """Which version of a file this day has. Nothing is loaded."""
        self._require(name)
        return self._files.get(name)

    @property
    def has_customer_list(self) -> bool:
        """Whether ``customers.csv`` says who is a customer. Without it, or with only its header, every meter is."""
        self._require("customers")
        listed = self._files.get("customers")
        return listed is not None and listed.rows > 0 and not self._unlisted_are_customers

    def covers(self, customer_ids: Ids) -> Mask:
        """Which of these customers are in service."""
        ids = text_array(customer_ids)
        if not self.has_customer_list:
            return np.ones(len(ids), dtype=bool)
        if len(ids) == 0:
            return np.zeros(0, dtype=bool)
        # The list is sorted, so only the part that can hold these ids need be hashed.
        bounds = pc.min_max(ids).as_py()
        nearby = IdRange(bounds["min"], bounds["max"] + "\0").cut(self.table("customers"), "customer_id")
        return to_numpy(pc.is_in(ids, nearby["customer_id"]))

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
        return _meter_list(self.table("meters"), self.table("customers"))

    def meters_around(self, given_id: str) -> pa.Table:
        """Who owns the meter with this id, and which meters the customer with this id has, as in ``meters``."""
        is_customer = pc.field("customer_id") == given_id
        meters = self.table("meters").filter(is_customer | (pc.field("meter_id") == given_id))
        customers = IdRange.through(given_id, given_id).cut(self.table("customers"), "customer_id")
        return _meter_list(meters, customers).select(["meter_id", "customer_id"])

    @property
    @_made_from()
    def _holidays(self) -> holidays.HolidayBase:
        return holidays.country_holidays(self._country, self._subdivision)

    @property
    @_made_from("calendar")
    def _calendar(self) -> dict[date, bool]:
        return {row["date"]: row["is_workday"] for row in self.table("calendar").to_pylist()}

    def is_workday(self, day: date) -> bool:
        """By ``calendar.csv``, or else the country's calendar with its make-up workdays."""
        # A look-up makes the library load that year. Until then it doesn't know the year's make-up workdays.
        with _HOLIDAYS_LOCK:
            _ = day in self._holidays
            is_working_day = self._holidays.is_working_day(day)
        return self._calendar.get(day, is_working_day)

    def are_workdays(self, days: Iterable[date]) -> Mask:
        return np.array([self.is_workday(day) for day in days], dtype=bool)

    def years_without_make_up_days(self, days: Iterable[date]) -> list[int]:
        """In China, those of the days' years in which neither calendar has a weekend day that is worked.

        The State Council announces them each autumn, so no release of the holidays library knows them further ahead.
        """
        if self._country != "CN":
            return []
        years = {day.year for day in days}
        with _HOLIDAYS_LOCK:
            for year in years:
                _ = date(year, 1, 1) in self._holidays  # makes the library load that year
            announced = list(self._holidays.weekend_workdays)
        listed = [day for day, is_workday in self._calendar.items() if is_workday and day.weekday() >= SATURDAY]
        known = {day.year for day in (*announced, *listed)}
        return sorted(years - known)

    def temperatures_c(self, regions: pd.Series, days: list[date]) -> Floats:
        """``(customers, days)`` maxima: the region's, else the row with no region, else the regions' mean."""
        weather = self.frame("weather").dropna(subset="temp_max_c")
        weather = weather[weather.date.isin(days)]
        table = weather.groupby([_plain_names(weather.region), "date"]).temp_max_c.mean().unstack()
        table = table.reindex(index=table.index.union([""]), columns=days).astype(float)
        general = table.loc[""].fillna(table.mean()).to_numpy()
        regional = table.reindex(_plain_names(regions)).to_numpy()
        return np.where(np.isnan(regional), general, regional)

    @property
    @_made_from(*EVENT_FILES)
    def _listed_events(self) -> Events:
        return Events(self.frame("dr_events"), self.frame("dr_bids"), self.frame("dr_feedback"))

    @property
    def events(self) -> Events:
        """The events of the three files, with the orders that have been issued for them."""
        return self._listed_events.with_orders(self._orders)


def references_on(day: date, edition: Edition, history: History, store: Store, site: SiteSettings) -> References:
    """An edition's own files, and the newest of those that no day keeps, such as the events."""
    newest = {name: each.version for name, each in history.accepted.items() if not SPECS[name].is_kept_by_day}
    files = [_as_of(store, name, version, day) for name, version in (edition.files | newest).items()]
    return References(files, site.country, site.subdivision, edition.unlisted_are_customers, IssuedOrders.of(store))


def look_up_meters(meter_id: pa.Array | pa.ChunkedArray, meters: pa.Table) -> pa.Table:
    """Each meter's row of ``References.meters``, with ``is_charger``. An unlisted meter is its own customer."""
    found = look_up(meters, "meter_id", meter_id)
    found = found.set_column(1, "customer_id", pc.coalesce(found["customer_id"], meter_id))
    return found.append_column("is_charger", pc.equal(found["category"], "charger").fill_null(False))
