"""The days of a synthetic province: their calendar and weather."""

from dataclasses import dataclass
from datetime import date

import holidays
import numpy as np

from lp_pipeline.days import days_from
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Mask

HOURS = (np.arange(SLOTS) + 0.5) * SLOT_HOURS


@dataclass(frozen=True)
class Days:
    dates: list[date]
    is_workday: Mask
    temp_max_c: Floats

    def __getitem__(self, part: slice) -> "Days":
        return Days(self.dates[part], self.is_workday[part], self.temp_max_c[part])

    @property
    def heat(self) -> Floats:
        """How hard cooling works, from 0 on a mild day to about 1 in a heatwave."""
        return np.maximum(self.temp_max_c - 24, 0) / 12


def simulate_days(first: date, count: int, random: np.random.Generator) -> Days:
    """China's calendar, and a warm climate with spells of heat whatever the season."""
    dates = days_from(first, count)
    calendar = holidays.country_holidays("CN", years=range(dates[0].year, dates[-1].year + 2))
    spell = np.zeros(count)
    for number in range(1, count):
        spell[number] = 0.7 * spell[number - 1] + random.normal(0, 2.4)
    return Days(dates, np.array([calendar.is_working_day(day) for day in dates]), (29 + spell).round(1))


def between(start_hour: Floats | float, end_hour: Floats | float) -> Mask:
    """The slots between two hours, wrapping round midnight. Arrays give a row each."""
    start = np.asarray(start_hour)[..., None]
    end = np.asarray(end_hour)[..., None]
    return (HOURS - start) % 24 < end - start


def bump(hour: Floats | float, width_hours: float) -> Floats:
    """A bell curve over the day's slots, of height 1 at ``hour``."""
    return np.exp(-0.5 * ((HOURS - np.asarray(hour)[..., None]) / width_hours) ** 2)


def grid_kw(days: Days, random: np.random.Generator) -> Floats:
    """The province's own curve, with its peak in the early afternoon."""
    shape = 0.55 + 0.25 * bump(10.5, 1.8) + 0.45 * bump(15, 1.7) + 0.22 * bump(19.5, 1.6)
    level = np.where(days.is_workday, 1, 0.85) * (1 + 0.15 * days.heat)
    return 2e6 * level[:, None] * shape * random.normal(1, 0.003, (len(level), SLOTS))
