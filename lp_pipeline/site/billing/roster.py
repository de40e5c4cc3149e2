"""Which meters are in service on a day, and whose they are.

A meter that ``meters.csv`` gives to a customer in service is in service, read or not. So is the meter that has a
customer's own id, unless that customer has had others: then it counts only while it is seen in the readings. The same
goes for every unlisted meter if there is no ``customers.csv``.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.days import ONE_DAY, days_back
from lp_pipeline.site import Site
from lp_pipeline.site.references import UNLISTED_CATEGORY
from lp_pipeline.store.columns import as_array, look_up, positions, sorted_unique
from lp_pipeline.store.sorted_files import IdRange

Meters: TypeAlias = IdRange | pa.Array
"""A batch, or some sorted ids."""

SILENT_DAYS = 14  # after this long, a meter that no file vouches for is taken to be out of service
COLUMNS = ["meter_id", "customer_id", "category", "annual_output", "contract_kw"]


def recent_days(site: Site, day: date) -> list[date]:
    """The earlier days whose readings may show that a meter is in service. None if the files alone tell."""
    references = site.references
    needs_readings = not references.has_customer_list or "meters" in references.hashes
    return days_back(day - ONE_DAY, SILENT_DAYS) if needs_readings else []


@dataclass(frozen=True)
class Roster:
    """One day's master data."""

    listed: pa.Table
    """``COLUMNS`` of every meter that the files name, sorted, and whether it ``is_vouched_for``."""
    retired: pa.Table
    """The ``meter_id`` of those whose time in ``meters.csv`` has ended, sorted. They count only if they are read."""
    unlisted_are_customers: bool

    def narrowed(self, meters: Meters) -> "Roster":
        """Of some meters only. It is a copy, since a slice would take the whole list to a cluster."""

        def narrow(rows: pa.Table) -> pa.Table:
            if isinstance(meters, IdRange):
                rows = meters.cut(rows, "meter_id")
                return rows.take(np.arange(len(rows)))
            return rows.filter(pc.is_in(rows["meter_id"], meters))

        return replace(self, listed=narrow(self.listed), retired=narrow(self.retired))

    def in_service(self, read_today: pa.Array, read_recently: pa.Array) -> pa.Table:
        """``COLUMNS`` of the meters that are billed, sorted."""
        still_expected = read_recently.filter(pc.invert(pc.is_in(read_recently, self.retired["meter_id"])))
        vouched_for = self.listed["meter_id"].filter(self.listed["is_vouched_for"])
        meter_id = sorted_unique([vouched_for, read_today, still_expected])
        rows = look_up(self.listed, "meter_id", meter_id)
        columns = {name: rows[name] for name in COLUMNS}
        columns["meter_id"] = meter_id
        columns["customer_id"] = pc.coalesce(rows["customer_id"], meter_id)
        if self.unlisted_are_customers:
            columns["category"] = rows["category"].fill_null(UNLISTED_CATEGORY)
        # A meter whose customer is not in service has no category, and so is dropped too.
        return pa.table(columns).filter(pc.not_equal(columns["category"], "charger"))


def _past_owners(site: Site, day: date, customer_id: pa.Array) -> pa.Array:
    """Those of the customers to which ``meters.csv`` has given a meter for any dates, in any version so far."""
    editions = (edition for first, _, edition in site.history.stretches() if first <= day)
    paths = {edition.files["meters"].path for edition in editions if "meters" in edition.files}
    found = []
    for path in sorted(paths) if len(customer_id) else ():
        owners = pq.read_table(site.store.root / path, columns=["customer_id"])["customer_id"]
        found.append(owners.filter(pc.is_in(owners, customer_id)))
    return sorted_unique(found)


def roster_on(site: Site, day: date) -> Roster:
    """``site`` has that day's master data."""
    references = site.references
    meters = references.meters.select(["meter_id", "customer_id", "category", "contract_kw"])
    mapped = references.table("meters")
    is_mapped = positions(meters["meter_id"], mapped["meter_id"]) >= 0
    has_own_id = ~is_mapped & (positions(meters["meter_id"], mapped["customer_id"]) < 0)
    if "meters" in references.hashes:
        silent = meters["meter_id"].filter(has_own_id)
        read_today = site.store.read("clean_curves", day, ["meter_id"])["meter_id"]
        silent = as_array(silent.filter(pc.invert(pc.is_in(silent, read_today))))
        has_own_id &= positions(meters["meter_id"], _past_owners(site, day, silent)) < 0
    is_vouched_for = is_mapped | has_own_id

    customers = references.table("customers").select(["customer_id", "annual_output"])
    customer = positions(meters["customer_id"], customers["customer_id"])
    meters_of_customer = np.bincount(customer + 1, is_vouched_for, len(customers) + 1)[customer + 1]
    columns = {
        "meter_id": meters["meter_id"],
        "customer_id": meters["customer_id"],
        "category": meters["category"],
        "annual_output": customers["annual_output"].take(pa.array(customer, mask=customer < 0)),
        "contract_kw": pc.divide(meters["contract_kw"], np.maximum(meters_of_customer, 1)),
        "is_vouched_for": is_vouched_for,
    }
    periods = references.every_period("meters")
    ended = periods["meter_id"].filter(pc.less(periods["valid_to"], day))
    return Roster(pa.table(columns), pa.table({"meter_id": sorted_unique([ended])}), not references.has_customer_list)
