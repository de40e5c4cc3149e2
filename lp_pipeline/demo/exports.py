"""Simulated data as the files that a utility delivers."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from lp_pipeline.methods.slots import SLOTS, Floats


def wide_table(ids: np.ndarray | list[str], dates: list[date], kw: Floats) -> pa.Table:
    """The canonical wide form, from a row of ``kw`` for each id and date."""
    slots = {f"p{slot + 1}": pa.array(kw[:, slot].round(3), from_pandas=True) for slot in range(SLOTS)}
    return pa.table({"meter_id": ids, "date": dates, **slots})


def write_wide(path: Path, ids: np.ndarray | list[str], dates: list[date], kw: Floats) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(wide_table(ids, dates, kw), path, options)


def with_faults(kw: Floats, random: np.random.Generator) -> Floats:
    """A day as a collection system delivers it: dropped slots, outages, and the odd error code."""
    count = len(kw)
    slots = np.arange(SLOTS)
    start = random.integers(0, SLOTS, (count, 1))
    length = random.choice([0, 8, 20, 60], (count, 1), p=[0.95, 0.03, 0.015, 0.005])
    lost = (random.random(kw.shape) < 0.01) | ((slots >= start) & (slots < start + length))
    has_error_code = random.random(kw.shape) < 1e-4
    return np.where(has_error_code, -9999, np.where(lost, np.nan, kw)).astype(np.float32)


def write_tables(folder: Path, **tables: pd.DataFrame | dict) -> None:
    """Each as a CSV file of its name."""
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
