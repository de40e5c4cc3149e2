"""The orders that have been issued for demand response events."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lp_pipeline.store import issued
from lp_pipeline.store.files import digest
from lp_pipeline.store.registry.response import DR_ORDERS
from lp_pipeline.store.store import Store

KW_PLACES = 3  # orders are in whole watts
COLUMNS = ["kw", "price", "ordered_for", "gap_kw", "planned_on"]


class Orders(NamedTuple):
    """One event's orders."""

    in_force: pd.DataFrame
    """Indexed by customer. An order that was withdrawn is left out."""
    fingerprint: str
    """Of what was issued. An erasure leaves it as it is, so that nobody else's results are made again."""


@dataclass(frozen=True)
class IssuedOrders:
    """A store's orders at one moment. Issues never change, so equal ones have the same rows."""

    root: Path
    files: frozenset[str]
    changed_ns: int
    """The folder's time, which tells a store from another that once stood in its place."""
    erased: frozenset[str] = frozenset()
    """The hashes of erased customers. The record keeps their orders, but no table may name them again."""

    @classmethod
    def of(cls, store: Store) -> "IssuedOrders":
        """The planner asks for every day of every table, so this opens no issue."""
        folder = issued.record_folder(store, DR_ORDERS)
        if not folder.is_dir():
            return cls(store.root, frozenset(), 0)
        files = frozenset(path.name for path in folder.iterdir())
        return cls(store.root, files, folder.stat().st_mtime_ns, frozenset(store.load_erasures().customers))

    def by_event(self) -> dict[str, Orders]:
        """The orders of each event that has had any."""
        return _in_force(self)


@lru_cache(maxsize=2)
def _in_force(orders: IssuedOrders) -> dict[str, Orders]:
    store = Store(orders.root)
    erasures = store.load_erasures()
    by_event = {}
    for event_id in issued.subjects(store, DR_ORDERS):
        standing = issued.standing(store, DR_ORDERS, event_id).select(["customer_id", *COLUMNS])
        rows = erasures.without(standing).to_pandas().set_index("customer_id")
        rows["kw"] = rows.kw.round(KW_PLACES)
        by_event[event_id] = Orders(rows[rows.kw > 0], digest(standing.to_pandas().to_csv()))
    return by_event
