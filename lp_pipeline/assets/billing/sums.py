"""Add up a month's daily determinants, first for each meter and then for each account.

An account is a customer for as long as its category and declared output stay the same. Most customers have one.
"""

import calendar
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import Build
from lp_pipeline.methods.allocation.determinants import DETERMINANTS
from lp_pipeline.methods.parameters.allocation import CATEGORIES
from lp_pipeline.methods.slots import Ints, Mask
from lp_pipeline.site.billing.determinants import UNREAD
from lp_pipeline.site.billing.peaks import PeakLoads, Peaks
from lp_pipeline.site.billing.usage import Month
from lp_pipeline.store.columns import as_array, positions, to_numpy
from lp_pipeline.store.precision import Precision
from lp_pipeline.store.sorted_files import IdRange, id_ranges
from lp_pipeline.store.sql import select

# A set of days is a number with bit d - 1 for the day d of the month, so that a customer's meters can be merged.
STRETCH_SUMS = """
    SELECT
        bit_or(day_bit) AS days,
        count(*) AS meter_days,
        count(*) FILTER (is_unread) AS unread_days,
        count(*) FILTER (is_set_aside) AS set_aside_days,
        sum(energy_kwh) AS energy_kwh,
        sum(if(is_unread, energy_kwh, filled_kwh)) AS estimated_kwh,
        sum(if(is_unread AND is_from_peers, energy_kwh, 0)) AS peer_kwh,
        sum(peak_kwh) AS peak_kwh,
        sum(weighted_kwh) AS weighted_kwh
    FROM days
    WHERE stretch >= 0
    GROUP BY stretch
    ORDER BY stretch
"""
SUMS = (
    "meter_days",
    "unread_days",
    "set_aside_days",
    "energy_kwh",
    "estimated_kwh",
    "peer_kwh",
    "peak_kwh",
    "weighted_kwh",
    "coincident_kw",
)


def _meter_sums(month: Month, peaks: Peaks, ids: IdRange) -> tuple[pa.Table, PeakLoads]:
    """A row for each stretch of the batch's meters."""
    usage = month.usage(ids)
    meters, days = usage.stretch.shape
    by_day = {
        "stretch": usage.stretch,
        "is_unread": usage.status == UNREAD,
        "is_set_aside": usage.is_set_aside,
        "filled_kwh": usage.filled_kwh,
        **dict(zip(DETERMINANTS, usage.amounts, strict=True)),
    }
    columns = {name: values.ravel(order="F") for name, values in by_day.items()}
    columns["day_bit"] = np.repeat(np.array([1 << (day.day - 1) for day in month.days], dtype=np.int32), meters)
    columns["is_from_peers"] = np.tile(usage.is_from_peers, days)
    sums = select(STRETCH_SUMS, days=pa.table(columns))

    stretches = usage.stretches
    owners = {name: stretches[name] for name in ("meter", "meter_id", "customer_id")}
    owners["category"] = positions(stretches["category"], pa.array(CATEGORIES)).astype(np.int8)
    owners["declared_output"] = stretches["annual_output"].fill_null(0)
    return pa.table(owners | dict(zip(sums.column_names, sums.columns, strict=True))), peaks.loads(usage)


def _every_meter(build: Build) -> tuple[pa.Table, Peaks]:
    """``_meter_sums`` of all the batches, with ``coincident_kw``; and the peaks that it is measured in."""
    month = Month.up_to(build.site, build.day)
    peaks = Peaks.up_to(build.site, build.day)
    ranges = id_ranges([build.path("bill_determinants")], "meter_id", build.settings.compute.batch_meters)
    batches = list(build.map_batches(_meter_sums, ((month.narrowed(ids), peaks, ids) for ids in ranges)))
    peaks = peaks.with_unread_meters([loads for _, loads in batches])
    tables = []
    for rows, loads in batches:
        share_of_days = to_numpy(rows["meter_days"]) / len(month.days)
        coincident_kw = peaks.meters_kw(loads)[to_numpy(rows["meter"])] * share_of_days
        tables.append(rows.append_column("coincident_kw", [coincident_kw]))
    return pa.concat_tables(tables), peaks


def _is_first(sorted_rows: pa.Table, *keys: str) -> Mask:
    """Which rows begin a run with the same keys."""
    is_first = np.arange(len(sorted_rows)) == 0
    for key in keys:
        column = as_array(sorted_rows[key])
        is_first[1:] |= to_numpy(pc.not_equal(column[1:], column[:-1]))
    return is_first


@dataclass(frozen=True)
class MonthSums:
    """Everyone that was in service in the month so far."""

    customer_id: pa.Array
    """Sorted."""
    meter_ids: pa.ListArray
    """Each customer's."""
    accounts: pd.DataFrame
    """``customer`` (a row of ``customer_id``), ``category``, the set of ``days``, ``output`` on those, and ``SUMS``."""
    peaks: Peaks

    @cached_property
    def first_accounts(self) -> Ints:
        """Where each customer's accounts begin."""
        return np.flatnonzero(np.diff(self.accounts.customer, prepend=-1))


def _meter_lists(rows: pa.Table) -> pa.ListArray:
    pairs = rows.select(["customer_id", "meter_id"]).sort_by([("customer_id", "ascending"), ("meter_id", "ascending")])
    pairs = pairs.filter(_is_first(pairs, "customer_id", "meter_id"))
    offsets = np.append(np.flatnonzero(_is_first(pairs, "customer_id")), len(pairs))
    return pa.ListArray.from_arrays(offsets.astype(np.int32), as_array(pairs["meter_id"]))


def month_sums(build: Build) -> MonthSums | None:
    """The month up to the day that is being built. None if nobody was in service."""
    rows, peaks = _every_meter(build)
    if len(rows) == 0:
        return None

    account_keys = ("customer_id", "category", "declared_output")
    order = to_numpy(pc.sort_indices(rows, [(key, "ascending") for key in account_keys]))
    keys = rows.select(account_keys).take(order)
    is_new_customer = _is_first(keys, "customer_id")
    starts = np.flatnonzero(_is_first(keys, *account_keys))
    days = np.bitwise_or.reduceat(to_numpy(rows["days"])[order], starts)
    share_of_year = np.bitwise_count(days) / (366.0 if calendar.isleap(build.day.year) else 365.0)
    columns = {
        "customer": is_new_customer.cumsum()[starts] - 1,
        "category": pd.Categorical.from_codes(to_numpy(keys["category"])[starts], CATEGORIES),
        "days": days,
        "output": to_numpy(keys["declared_output"])[starts] * share_of_year,
    }
    precision = Precision.for_rows(len(starts))
    for name in SUMS:
        totals = np.add.reduceat(to_numpy(rows[name])[order], starts)
        columns[name] = precision.amounts(totals) if totals.dtype.kind == "f" else totals
    customer_id = as_array(keys["customer_id"].filter(is_new_customer))
    return MonthSums(customer_id, _meter_lists(rows), pd.DataFrame(columns, copy=False), peaks)
