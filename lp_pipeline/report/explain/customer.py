"""The customer that is asked about."""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.report.day import Day
from lp_pipeline.site.billing.drafts import was_billed
from lp_pipeline.site.window import window_days
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import read_ids


@dataclass(frozen=True)
class Customer:
    customer_id: str
    meter_ids: list[str]
    details: pd.Series
    """Its row of ``customers.csv``."""

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.customer_id == self.customer_id]

    def stored(self, day: Day, table: str) -> pa.Table:
        """Its rows of one of the day's tables. The rest of a large one is not read."""
        schema = TABLES[table].schema
        path = day.site.store.existing(table, day.date)
        if path is None:
            return schema.empty_table()
        columns = [name for name in schema.names if name != "customer_id"]
        return read_ids(path, "customer_id", text_array([self.customer_id]), columns)


def _has_curves(day: Day, meter_id: str) -> bool:
    return len(day.site.store.frame_of([meter_id], "clean_curves", window_days(day.site, day.date), ["status"])) > 0


def find_customer(day: Day, given_id: str) -> Customer:
    """By a customer's id, or the id of one of its meters."""
    references = day.site.references

    def listed(where: str, given: str, column: str) -> list[str]:
        return references.meters_around(given).filter(pc.field(where) == given)[column].to_pylist()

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
