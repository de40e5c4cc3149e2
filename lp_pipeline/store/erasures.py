"""Who has been erased, so that files still in the inbox don't bring them back. Ids are kept only as salted hashes."""

import hashlib
import secrets
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, Field, ValidationError

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Mask
from lp_pipeline.store.columns import ArrowColumn, as_array, to_numpy
from lp_pipeline.store.files import write_text
from lp_pipeline.store.sql import select

HASHES = "SELECT sha256($salt || id) AS hash FROM ids"


class ErasedMeter(BaseModel, frozen=True):
    """The days on which a meter was an erased customer's. Its other days are someone else's, and stay."""

    hash: str
    first: date
    last: date


class Erasures(BaseModel):
    salt: str = Field(default_factory=lambda: secrets.token_hex(16))
    customers: list[str] = []
    meters: list[ErasedMeter] = []
    unfinished: list[str] = []
    """The ids of an erasure that is under way, in plain text until it is done."""
    meters_version: str = ""
    """The version of ``meters.csv`` that was last searched for new owners of these meters, and for new meters."""

    @classmethod
    def load(cls, path: Path) -> "Erasures":
        try:
            return cls.model_validate_json(path.read_bytes()) if path.exists() else cls()
        except ValidationError:
            raise UserError(Message("erase.list_damaged", path=path)) from None

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json())

    def hash_of(self, name: str) -> str:
        return hashlib.sha256((self.salt + name).encode()).hexdigest()

    def hashes(self, ids: ArrowColumn) -> pa.Array:
        """``hash_of`` each id. Until an erasure is done, only its own ids are hashed, which is far quicker."""
        if self.unfinished:
            known = pa.array(map(self.hash_of, self.unfinished), pa.string())
            return as_array(known.take(pc.index_in(ids, pa.array(self.unfinished))))
        return as_array(select(HASHES, {"salt": self.salt}, ids=pa.table({"id": ids}))["hash"]).cast(pa.string())

    def is_customer(self, ids: ArrowColumn) -> Mask:
        """Which of these ids are erased customers."""
        return to_numpy(pc.is_in(self.hashes(ids), pa.array(self.customers, pa.string())))

    def is_meter(self, ids: ArrowColumn, days: date | ArrowColumn | None) -> Mask:
        """Which of these meters were an erased customer's on their days, or with no days, on any."""
        hashes = self.hashes(ids)
        is_erased = np.zeros(len(ids), dtype=bool)
        rows = np.flatnonzero(to_numpy(pc.is_in(hashes, pa.array([each.hash for each in self.meters], pa.string()))))
        for row in rows:
            day = days[row].as_py() if isinstance(days, ArrowColumn) else days
            periods = (each for each in self.meters if each.hash == hashes[row].as_py())
            is_erased[row] = any(day is None or each.first <= day <= each.last for each in periods)
        return is_erased

    def without_but_for_new_meters(self, rows: pa.Table) -> pa.Table:
        """``without``, for a delivered reference file. A row that gives an erased customer a further meter is kept.

        The run that accepts the file finds the row, and erases the customer again with that meter.
        """
        if not self.customers or not {"meter_id", "customer_id"} <= set(rows.column_names):
            return self.without(rows)
        last_days = rows["valid_to"].fill_null(date.max) if "valid_to" in rows.column_names else date.max
        return rows.filter(~(self.is_customer(rows["customer_id"]) & self.is_meter(rows["meter_id"], last_days)))

    def without(self, rows: pa.Table, day: date | None = None) -> pa.Table:
        """The rows that are no erased customer's. Those of a reference file have no ``day``, but may have a date."""
        if not self.customers or not len(rows):
            return rows
        names = rows.column_names
        is_erased = np.zeros(len(rows), dtype=bool)
        if "customer_id" in names:
            is_erased |= self.is_customer(rows["customer_id"])
        # A row of meters.csv goes by its customer alone, since the meter may have had others.
        if "meter_id" in names and (day or "customer_id" not in names):
            dates = next((column for column in rows.columns if pa.types.is_date(column.type)), None)
            is_erased |= self.is_meter(rows["meter_id"], day or dates)
        return rows.filter(~is_erased) if is_erased.any() else rows
