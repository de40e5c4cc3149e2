"""Synthetic businesses and homes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lp_pipeline.demo.climate import Days, between, bump
from lp_pipeline.methods.slots import SLOTS, Floats


class Industry(NamedTuple):
    """The habits of one industry's firms. An end hour past 24 is on the next day."""

    category: str
    start_hour: float
    end_hour: float
    base: float
    """Load outside working hours, as a share of the working load."""
    cooling: float
    """Cooling load in a heatwave, as a share of the working load."""
    closers: float
    """The share of firms that close on rest days."""
    shifters: float
    """The share that run a large batch in the grid's peak, and little on either side."""
    output_per_kwh: float


INDUSTRIES = {
    "machinery": Industry("industrial", 8, 18, 0.3, 0.05, 0.7, 0.2, 14),
    "furniture": Industry("industrial", 8, 17.5, 0.25, 0.03, 0.7, 0.3, 11),
    "textiles": Industry("industrial", 6, 22, 0.5, 0.1, 0.3, 0.1, 6),
    "chemicals": Industry("industrial", 7, 19, 0.85, 0.03, 0, 0, 4),
    "foundry": Industry("industrial", 22, 31, 0.04, 0, 0.2, 0, 3),
    "food": Industry("industrial", 5, 17, 0.45, 0.2, 0.2, 0.2, 10),
    "electronics": Industry("industrial", 8, 21, 0.5, 0.15, 0.3, 0.1, 22),
    "offices": Industry("commercial", 8, 18.5, 0.3, 0.35, 0.9, 0, 30),
    "retail": Industry("commercial", 9.5, 22, 0.3, 0.35, 0, 0, 18),
    "hotels": Industry("commercial", 6.5, 23, 0.6, 0.3, 0, 0, 9),
}
NIGHT_SHIFT = "foundry"
SMALLEST_KW = 20
LARGEST_KW = 20_000


def simulate_businesses(count: int, days: Days, random: np.random.Generator) -> tuple[pd.DataFrame, Floats]:
    """Each business's traits, and its ``(businesses, days, 96)`` load before any event."""
    names = np.resize(list(INDUSTRIES), count)
    trade = pd.DataFrame([INDUSTRIES[name] for name in names])
    size_kw = SMALLEST_KW * (LARGEST_KW / SMALLEST_KW) ** random.beta(1.1, 1.6, count)
    closes = random.random(count) < trade.closers
    shifts = random.random(count) < trade.shifters
    start = trade.start_hour.to_numpy() + random.integers(-2, 3, count) / 2
    end = trade.end_hour.to_numpy() + random.integers(-2, 3, count) / 2
    base = trade.base.to_numpy() * random.uniform(0.85, 1.1, count) * np.where(shifts, 0.15, 1)

    second_line = between(start + 1, end - 1.5) & ~between(12.0, 13.0)
    work = 0.6 * between(start, end) + 0.4 * second_line
    work = np.where(shifts.to_numpy()[:, None], 0.15 * work + 0.85 * between(14.0, 16.0), work)
    is_open = days.is_workday | ~closes.to_numpy()[:, None]
    drift = np.exp(random.normal(0, 0.008, is_open.shape).cumsum(axis=1))
    orders = drift * random.normal(1, random.uniform(0.01, 0.06, (count, 1)), is_open.shape)
    daily_production = is_open * orders * (1 - base)[:, None]
    production = daily_production[:, :, None] * work[:, None, :]
    daily_cooling = trade.cooling.to_numpy()[:, None] * days.heat * np.where(is_open, 1, 0.2)
    cooling = daily_cooling[:, :, None] * bump(15, 3.5)
    works_by_day = np.where(names == NIGHT_SHIFT, 0, 1)
    share = base[:, None, None] + production + cooling * works_by_day[:, None, None]
    load_kw = size_kw[:, None, None] * share * random.normal(1, 0.02, share.shape)

    annual_kwh = load_kw.mean(axis=(1, 2)) * 8760
    traits = {
        "category": trade.category,
        "industry": names,
        "contract_kw": (size_kw * random.uniform(1.3, 1.8, count)).round(),
        "safety_kw": (size_kw * base * 0.6).round(1),
        "annual_output": (annual_kwh * trade.output_per_kwh * random.lognormal(0, 0.25, count)).round(-3),
        "annual_kwh": annual_kwh.round(),
        "closes_on_rest_days": closes,
        "has_shiftable_load": shifts,
    }
    return pd.DataFrame(traits), load_kw.astype(np.float32)


def simulate_homes(count: int, days: Days, random: np.random.Generator) -> Floats:
    """``(homes, days, 96)``: a fridge, morning and evening use, appliances at random, and cooling."""
    habit = 0.5 * bump(random.normal(7, 0.7, count), 0.8) + bump(random.normal(19.5, 1, count), 1.8)
    at_home = habit[:, None, :] + 0.4 * ~days.is_workday[:, None] * bump(13, 3)
    shape = (count, len(days.dates), SLOTS)
    appliances = (random.random(shape) < 0.15 * at_home) * random.uniform(0.3, 1.6, shape)
    fridge = random.uniform(0.06, 0.16, shape)
    load_kw = fridge + 0.4 * at_home * (1 + days.heat[:, None]) * random.uniform(0.7, 1.3, shape) + appliances
    return (load_kw * random.lognormal(0, 0.35, (count, 1, 1))).astype(np.float32)
