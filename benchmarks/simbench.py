"""Read the SimBench load profiles: a CSV with a timestamp and a column for each profile, at 15 minutes."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import SLOTS, Floats


@dataclass(frozen=True)
class Profiles:
    names: np.ndarray
    dates: list[date]
    load: Floats
    """``(profiles, days, 96)``, with each year's peak as 1."""

    @classmethod
    def read(cls, path: Path) -> "Profiles":
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        load = table.to_numpy(np.float32).T.reshape(table.shape[1], -1, SLOTS)
        return cls(table.columns.to_numpy(str), list(table.index[::SLOTS].date), load)

    @property
    def is_commercial(self) -> np.ndarray:
        return np.char.startswith(self.names, "G")
