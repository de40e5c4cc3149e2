"""The customer that is asked about."""

from dataclasses import dataclass

import pandas as pd
import pyarrow.compute as pc

from lp_pipeline.errors import UserError
from lp_pipeline.report.day import Day
from lp_pipeline.site.history import days_back
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.sorted_files import read_ids


@dataclass(frozen=True)
class Subject:
    customer_id: str
    meter_ids: list[str]
    details: pd.Series
    """Its row of ``customers.csv``."""

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.customer_id == self.customer_id]


def find_subject(day: Day, given_id: str) -> Subject:
    """By a customer's id, or the id of one of its meters."""
    references, store = day.site.references, day.site.store
    meters = references.meters
    owners = meters.filter(pc.field("meter_id") == given_id)["customer_id"].to_pylist()
    is_customer = len(meters.filter(pc.field("customer_id") == given_id)) > 0
    if not owners and not is_customer:
        paths = filter(
            None,
            (
                store.existing("clean_curves", date)
                for date in days_back(day.date, day.site.settings.portrait.window_days)
            ),
        )
        if not any(len(read_ids(path, "meter_id", text_array([given_id]), ["status"])) for path in paths):
            raise UserError(
                f"There is no customer or meter {given_id!r} on {day.date}. Ids are text, so check any leading zeros."
            )
    customer_id = owners[0] if owners and not is_customer else given_id
    meter_ids = meters.filter(pc.field("customer_id") == customer_id)["meter_id"].to_pylist() or [customer_id]
    return Subject(customer_id, meter_ids, references.describe(text_array([customer_id])).iloc[0])
