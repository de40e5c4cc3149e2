"""Measured loads to wire in, in two halves that share no day of any load."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from benchmarks.fleet.timeline import DAYS
from benchmarks.simbench import Profiles
from lp_pipeline.methods.slots import SLOTS, Floats

Half = Literal["tuning", "held-out"]


class MeasuredLoads:
    """``small_loads`` is a CSV with ``load``, ``metering``, ``day`` and 96 values in kW.

    Where a kind has several appliances or profiles, the halves take them in turn. Where it has one, they take its
    weeks in turn.
    """

    def __init__(self, profiles: Path, small_loads: Path, half: Half) -> None:
        turn = int(half == "held-out")
        simbench = Profiles.read(profiles)
        table = pd.read_csv(small_loads)
        days_of = {name: rows.iloc[:, -SLOTS:].to_numpy() for name, rows in table.groupby("load")}

        def own_weeks(name: str) -> list[Floats]:
            days = days_of[name]
            return [days[np.arange(len(days)) // 7 % 2 == turn]]

        def own_appliances(metering: str, *names: str) -> list[Floats]:
            return [days_of[f"{name}_{metering}"] for name in names[turn::2]]

        self._series = {
            "house": list(simbench.load[~simbench.is_commercial][turn::2]),
            "shop": list(simbench.load[simbench.is_commercial][turn::2]),
            "office": own_weeks("building"),
            **{name: own_weeks(name) for name in ("hourly_car", "hourly_house", "hourly_solar")},
            # In summer a heat pump is off, and there is nothing to find.
            "hourly_heat_pump": [days[days.mean(axis=1) > 0.1] for days in own_weeks("hourly_heat_pump")],
        }
        for metering in ("averaged", "sampled"):
            appliances = {
                "fridge": ("refrigerator_1", "refrigerator_2", "freezer_1", "refrigerator_4"),
                "computer": ("pc-desktop_3", "pc-desktop_1", "pc-desktop_2"),
                "dryer": ("laundrydryer_1", "laundrydryer_2"),
                "trifle": ("waterboiler_1", "pc-desktop_4", "waterfountain_1", "refrigerator_3"),
            }
            self._series |= {f"{kind}, {metering}": own_appliances(metering, *own) for kind, own in appliances.items()}

    def fortnight(self, kind: str, random: np.random.Generator) -> Floats:
        """``(DAYS, 96)`` of one of the kind's loads, from a random day on. A short record is repeated."""
        series = self._series[kind]
        days = series[random.integers(len(series))]
        return days[(random.integers(len(days)) + np.arange(DAYS)) % len(days)]
