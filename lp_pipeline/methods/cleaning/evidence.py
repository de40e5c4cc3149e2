"""What a meter's day is tested against, and what a test gives back."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lp_pipeline.methods.cleaning.summaries import Summary
from lp_pipeline.methods.slots import Floats, Ints, Mask

RECENT_DAYS = 14
DAYS_AHEAD = 3  # a Friday is the eve of a holiday on Monday
CALENDAR_DAYS = DAYS_AHEAD + 1 + RECENT_DAYS
HOME_KW = 20.0  # a home with no contract capacity may draw this much
CONTRACT_MARGIN = 1.2  # customers do overrun their contract a little


@dataclass(frozen=True)
class Meters:
    """What the master data and today's events say of each meter."""

    reading_slots: Ints
    """The slots that one reading fills."""
    contract_kw: Floats
    """NaN if unknown."""
    multiplier: Floats
    """The listed transformer ratio, or NaN."""
    is_home: Mask
    is_charger: Mask
    called_slots: Mask
    """``(meters, 96)``: in or near the window of an event to which the customer was called."""
    charger_kw: float = 25.0
    """What any charger may draw."""

    def __getitem__(self, rows: Any) -> "Meters":
        arrays = (field.name for field in fields(self) if field.name != "charger_kw")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    @property
    def is_business(self) -> Mask:
        return ~(self.is_home | self.is_charger)

    @property
    def plausible_kw(self) -> Floats:
        """Load up to this may always be real, whatever the meter's past."""
        by_category_kw = self.is_home * HOME_KW + self.is_charger * self.charger_kw
        return np.where(self.contract_kw > 0, CONTRACT_MARGIN * self.contract_kw, by_category_kw)


@dataclass(frozen=True)
class Calendar:
    """Today among the recent days."""

    is_like_today: Mask
    """For each recent day, newest first: whether it was a workday if today is one, or a rest day if today is."""
    is_near_holiday: Mask
    """For today and each recent day: whether it is in a public holiday or on its eve, when a business may shut."""
    is_workday: bool

    @classmethod
    def of(cls, is_workday: Mask, is_weekend: Mask) -> "Calendar":
        """From ``CALENDAR_DAYS`` days, newest first, of which the first ``DAYS_AHEAD`` come after today."""
        is_holiday = ~is_workday & ~is_weekend
        for _ in range(2):  # a weekend that joins a holiday is part of it
            beside_holiday = np.convolve(is_holiday, [1, 1, 1], "same") > 0
            is_holiday = ~is_workday & beside_holiday
        is_near_holiday = is_holiday[DAYS_AHEAD:] | is_holiday[DAYS_AHEAD - 1 : -1]
        is_like_today = is_workday[DAYS_AHEAD + 1 :] == is_workday[DAYS_AHEAD]
        return cls(is_like_today, is_near_holiday, bool(is_workday[DAYS_AHEAD]))


@dataclass(frozen=True)
class Past:
    """Summaries of the meters' earlier readings, newest first, as corrected by any reviews."""

    days: Summary
    """``(14, meters)``."""
    closing_gap_slots: Ints
    """``(14, meters)``: how many slots at the end of each day were zero or missing."""
    weeks: Summary
    """``(weeks, meters)``: the calendar weeks before those days."""
    day_is_genuine: Mask
    week_is_genuine: Mask
    """Whether a person has vouched for the day, or for any day of the week."""

    def __getitem__(self, rows: Ints) -> "Past":
        return Past(*(getattr(self, field.name)[:, rows] for field in fields(self)))


@dataclass(frozen=True)
class Suspicions:
    """The meters that one test suspects. Each array has a row for each of them."""

    rows: Ints
    """Their positions in the batch."""
    fault: Ints
    slots: Mask
    """``(suspects, 96)``: the readings concerned."""
    is_sure: Mask
    """Whether the readings are surely wrong, and so to be estimated."""
    size: Floats
    """The factor of a wrong scale, the hours of a clock shift, or the slots of a gap that lie before midnight."""
    is_excused: Mask
    """An event explains it, so it stands only if meters that were not called share it."""

    def __getitem__(self, keep: Any) -> "Suspicions":
        return Suspicions(*(getattr(self, field.name)[keep] for field in fields(self)))

    @classmethod
    def join(cls, parts: list["Suspicions"]) -> "Suspicions":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
