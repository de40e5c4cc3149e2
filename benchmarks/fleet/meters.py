"""How a meter turns minutes of load into readings."""

import numpy as np

from benchmarks.fleet.timeline import DAYS
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats

QUARTER_HOURLY = ("averaged", "sampled", "register 0.01")
COARSE_REGISTER = ("register 0.1",)
HOURLY = ("hourly", "hourly register 0.1")
ANY = 2 * QUARTER_HOURLY + COARSE_REGISTER + HOURLY


def interval_minutes(metering: str) -> int:
    return 60 if metering.startswith("hourly") else SLOT_MINUTES


def read(load_kw: Floats, metering: str, random: np.random.Generator) -> Floats:
    """``(DAYS, 96)``, with 1% noise. Half of the meters lose up to a quarter of their readings."""
    minutes = interval_minutes(metering)
    by_interval = load_kw.reshape(-1, minutes)
    kw = by_interval[:, 0] if metering == "sampled" else by_interval.mean(axis=1)
    kw = kw * random.normal(1, 0.01, len(kw))
    if "register" in metering:
        step_kw = float(metering.split()[-1]) * 60 / minutes
        kw = step_kw * np.diff(np.floor(kw.cumsum() / step_kw), prepend=0)
    kw = kw.round(3).reshape(DAYS, -1)

    readings = kw.shape[1]
    lost_share = random.uniform(0, 0.25, (DAYS, 1)) * (random.random() < 0.5)
    scattered = random.random(kw.shape) < lost_share
    outage = (np.arange(readings) - random.integers(readings, size=(DAYS, 1))) % readings < lost_share * readings
    kw[scattered if random.random() < 0.5 else outage] = np.nan
    return np.repeat(kw, SLOTS // readings, axis=1)
