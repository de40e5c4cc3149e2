"""The customer that is asked about."""

from dataclasses import dataclass

import pandas as pd
import pyarrow.compute as pc

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.report.day import Day
from lp_pipeline.site.billing.drafts import was_billed
from lp_pipeline.site.window import window_days


@dataclass(frozen=True)
class Customer:
    customer_id: str
    meter_ids: list[str]
    details: pd.Series
    """Its row of ``customers.csv``."""

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.customer_id == self.customer_id]


def _has_curves(day: Day, meter_id: str) -> bool:
    return len(day.site.store.frame_of([meter_id], "clean_curves", window_days(day.site, day.date), ["status"])) > 0


def find_customer(day: Day, given_id: str) -> Customer:
    """By a customer's id, or the id of one of its meters."""
    references = day.site.references
    meters = day.site.references.meters

    def listed(where: str, given: str, column: str) -> list[str]:
        return meters.filter(pc.field(where) == given)[column].to_pylist()

    if listed("customer_id", given_id, "meter_id"):
        customer_id = given_id
    elif owners := listed("meter_id", given_id, "customer_id"):
        customer_id = owners[0]
    elif _has_curves(day, given_id) or was_billed(day.site, day.date, given_id):
        customer_id = given_id
    else:
        raise UserError(Message("explain.unknown_id", id=repr(given_id), day=day.date))
    meter_ids = listed("customer_id", customer_id, "meter_id") or [customer_id]
    return Customer(customer_id, meter_ids, references.describe([customer_id]).iloc[0])
