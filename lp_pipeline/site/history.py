"""Read several days of curves for chosen ids."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.methods.parameters import Baseline
from lp_pipeline.methods.slots import SLOTS, Floats, Mask
from lp_pipeline.site.references import References
from lp_pipeline.site.site import Site
from lp_pipeline.store.columns import matrix, positions
from lp_pipeline.store.sorted_files import read_ids


def days_back(newest: date, count: int) -> list[date]:
    """``count`` days, newest first."""
    return [newest - timedelta(days=age) for age in range(count)]


def load_history(paths: Sequence[Path | None], id_column: str, ids: pa.Array) -> Floats:
    """``(ids, days, 96)`` from one file a day, for sorted ids. NaN where an id or a whole file is absent."""
    history = np.full((len(ids), max(len(paths), 1), SLOTS), np.nan, dtype=np.float32)
    for day, path in enumerate(paths):
        if path is not None:
            rows = read_ids(path, id_column, ids, ["kw"])
            history[positions(rows[id_column], ids), day] = matrix(rows["kw"])
    return history


def imputed_in_window(path: Path, customer_ids: pa.Array, window: slice) -> Mask:
    """Which of the sorted customers have a filled slot in the window, from one day of ``customer_curves``."""
    marks = read_ids(path, "customer_id", customer_ids, ["imputed"])
    is_imputed = np.zeros(len(customer_ids), dtype=bool)
    is_imputed[positions(marks["customer_id"], customer_ids)] = matrix(marks["imputed"])[:, window].any(axis=1)
    return is_imputed


def ordinary_days(references: References, days: list[date], is_workday: bool) -> list[date]:
    """Those of one kind that had no event."""
    event_days = set(references.events.days)
    return [day for day in days if references.is_workday(day) == is_workday and day not in event_days]


def baseline_candidates(references: References, event_day: date, rule: Baseline) -> list[date]:
    """The days that a baseline may use, newest first."""
    earlier = days_back(event_day, rule.look_back_days + 1)[1 + rule.skip_days :]
    return ordinary_days(references, earlier, references.is_workday(event_day))


def mean_system_day(days: pd.DataFrame, references: References, workdays_only: bool) -> Floats:
    """The mean of rows of ``system_load``. The grid's own curve is never averaged with customers' sums."""
    if workdays_only and (is_workday := days.day.map(references.is_workday)).any():
        days = days[is_workday]
    if (days.source == "grid").any():
        days = days[days.source == "grid"]
    return np.stack(days.kw).mean(axis=0, dtype=float)


def stored_system_workday(site: Site, day: date) -> Floats:
    """The system's typical workday over the window that ends on a day."""
    rows = site.store.frame("system_load", days_back(day, site.settings.portrait.window_days))
    return mean_system_day(rows, site.references, workdays_only=True)
