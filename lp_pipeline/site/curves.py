"""Stored curves, as arrays."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.cleaning.day import COMPLETE, IMPUTED, REJECTED, STATUSES
from lp_pipeline.methods.slots import SLOTS, Floats, Mask
from lp_pipeline.store.columns import matrix, positions, to_numpy
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import read_ids
from lp_pipeline.store.store import Store


def is_usable(clean_curves: pa.Table) -> Mask:
    return to_numpy(pc.not_equal(clean_curves["status"], STATUSES[REJECTED]))


def is_drawing(clean_curves: pa.Table) -> Mask:
    """Usable, and not idle."""
    return to_numpy(pc.is_in(clean_curves["status"], pa.array([STATUSES[COMPLETE], STATUSES[IMPUTED]])))


def load_history(paths: Sequence[Path | None], id_column: str, ids: pa.Array) -> Floats:
    """``(ids, days, 96)`` from one file a day, for sorted ids. NaN where an id or a whole file is absent."""
    history = np.full((len(ids), max(len(paths), 1), SLOTS), np.nan, dtype=np.float32)
    for day, path in enumerate(paths):
        if path is not None:
            rows = read_ids(path, id_column, ids, ["kw"])
            history[positions(rows[id_column], ids), day] = matrix(rows["kw"])
    return history


def stored_history(store: Store, table: str, days: Iterable[date], ids: pa.Array) -> Floats:
    """``load_history`` of one table's days."""
    return load_history(store.paths(table, days), TABLES[table].key[0], ids)


def _marked_in_window(path: Path, column: str, customer_ids: pa.Array, window: slice | Mask) -> Mask:
    marks = read_ids(path, "customer_id", customer_ids, [column])
    is_marked = np.zeros(len(customer_ids), dtype=bool)
    is_marked[positions(marks["customer_id"], customer_ids)] = matrix(marks[column])[:, window].any(axis=1)
    return is_marked


def imputed_in_window(path: Path, customer_ids: pa.Array, window: slice | Mask) -> Mask:
    """Which of the sorted customers have a filled slot in the window, from one day of ``customer_curves``."""
    return _marked_in_window(path, "imputed", customer_ids, window)


def suspect_in_window(path: Path, customer_ids: pa.Array, window: slice | Mask) -> Mask:
    """The same for slots of a meter that was surely wrong or doubtful."""
    return _marked_in_window(path, "suspect", customer_ids, window)
