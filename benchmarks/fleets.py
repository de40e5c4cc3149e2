"""Meters whose readings are held as one array, and tested as the night's run would test them."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import holidays
import numpy as np

from lp_pipeline.days import days_back
from lp_pipeline.evaluation.planting import check_day
from lp_pipeline.methods.cleaning.day import clean_day
from lp_pipeline.methods.cleaning.evidence import CALENDAR_DAYS, DAYS_AHEAD, RECENT_DAYS, Calendar, Meters, Past
from lp_pipeline.methods.cleaning.repairs import Repairs
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS, Summary, closing_gap_slots, summarise_day, summarise_week
from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.site.meter_past import SUNDAY, remembered_sundays

MEMORY_WEEKS = 26


def plain_meters(count: int, reading_slots: int = 1, **details: np.ndarray) -> Meters:
    """Businesses of which nothing is known but the details given."""
    unknown = np.full(count, np.nan)
    nobody = np.zeros(count, dtype=bool)
    meters = Meters(np.full(count, reading_slots), unknown, unknown, nobody, nobody, np.zeros((count, SLOTS), bool))
    return replace(meters, **details)


@dataclass(frozen=True)
class Fleet:
    kw: Floats
    """``(meters, days, 96)``."""
    first_day: date
    meters: Meters
    country: str

    @cached_property
    def _days(self) -> tuple[Summary, Ints]:
        """Each day's summary and closing gap, and then an unknown day, which position -1 picks."""
        days_kw = [*self.kw.swapaxes(0, 1), np.full_like(self.kw[:, 0], np.nan)]
        return Summary.stack(list(map(summarise_day, days_kw))), np.stack(list(map(closing_gap_slots, days_kw)))

    @cached_property
    def _weeks(self) -> dict[int, Summary]:
        days, _ = self._days
        sundays = range(SUNDAY - self.first_day.weekday(), self.kw.shape[1], WEEK_DAYS)
        return {end: summarise_week(days[np.maximum(end - np.arange(WEEK_DAYS), -1)]) for end in sundays}

    @cached_property
    def _holidays(self) -> holidays.HolidayBase:
        return holidays.country_holidays(self.country)

    def calendar(self, number: int) -> Calendar:
        dates = days_back(self.first_day + timedelta(days=number + DAYS_AHEAD), CALENDAR_DAYS)
        is_weekend = np.array([day.weekday() >= SUNDAY - 1 for day in dates])
        return Calendar.of(~is_weekend & ~np.array([day in self._holidays for day in dates]), is_weekend)

    def history_kw(self, number: int) -> Floats:
        """``(meters, 14, 96)``, newest first."""
        recent = number - 1 - np.arange(RECENT_DAYS)
        return np.where(recent[:, None] < 0, np.float32(np.nan), self.kw[:, np.maximum(recent, -1)])

    def check(self, number: int, kw: Floats | None = None, in_one_file: bool = False) -> Repairs:
        """Test the day of that number, or other readings in its place."""
        days, closing_slots = self._days
        recent = np.maximum(number - 1 - np.arange(RECENT_DAYS), -1)
        sundays = remembered_sundays(self.first_day + timedelta(days=number), MEMORY_WEEKS)
        unknown = Summary.unknown(len(self.kw))
        weeks = Summary.stack([self._weeks.get((day - self.first_day).days, unknown) for day in sundays])
        nobody = np.zeros((RECENT_DAYS + len(sundays), len(self.kw)), dtype=bool)
        past = Past(days[recent], closing_slots[recent], weeks, nobody[:RECENT_DAYS], nobody[RECENT_DAYS:])
        kw = self.kw[:, number] if kw is None else kw
        return check_day(kw, self.history_kw(number), past, self.meters, self.calendar(number), in_one_file)

    def clean_kw(self, number: int, repairs: Repairs) -> Floats:
        """The repaired day, with its single readings validated and its gaps filled."""
        return clean_day(
            repairs.kw, history=self.history_kw(number), interval_minutes=15 * self.meters.reading_slots
        ).kw

    @cached_property
    def cleaned_kw(self) -> Floats:
        """Every day as it would be billed, with each meter judged alone."""
        return np.stack([self.clean_kw(number, self.check(number)) for number in range(self.kw.shape[1])], axis=1)
