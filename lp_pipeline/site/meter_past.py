"""What the tests for faulty meters are given: summaries of earlier days and weeks, the master data and events."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import ONE_DAY, days_back
from lp_pipeline.ingest.reference.specs import UNKNOWN_MULTIPLIER
from lp_pipeline.methods.cleaning.evidence import CALENDAR_DAYS, DAYS_AHEAD, RECENT_DAYS, Calendar, Meters, Past
from lp_pipeline.methods.cleaning.outlived import has_outlived_its_scale
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS, Summary
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask, slots_per_reading
from lp_pipeline.site import Site
from lp_pipeline.site.references import SATURDAY, look_up_meters
from lp_pipeline.site.reviews import MeterReviews
from lp_pipeline.site.summaries import StoredSummaries
from lp_pipeline.store.columns import text_array, to_numpy
from lp_pipeline.store.sorted_files import IdRange

SUNDAY = 6
NEWEST_WEEK_AGE_DAYS = 12  # a calendar week may overlap the recent days, but by less than half
EVENT_MARGIN_SLOTS = 8  # a called customer may wind down and start up over two hours


def remembered_sundays(day: date, weeks: int) -> list[date]:
    """The last days of the calendar weeks that a day's tests read, newest first."""
    newest = day - timedelta(days=NEWEST_WEEK_AGE_DAYS)
    return [other for other in days_back(newest, weeks * WEEK_DAYS - NEWEST_WEEK_AGE_DAYS) if other.weekday() == SUNDAY]


@dataclass(frozen=True)
class StoredPast:
    """Some meters' earlier days and weeks, newest first, before any review has corrected them."""

    days: list[StoredSummaries]
    weeks: list[StoredSummaries]

    def __getitem__(self, meters: Ints) -> "StoredPast":
        return StoredPast([day[meters] for day in self.days], [week[meters] for week in self.weeks])

    def maxima_kw(self) -> tuple[Floats, Floats]:
        """``(days, meters)`` and ``(weeks, meters)``."""
        return np.stack([day.max_kw() for day in self.days]), np.stack([week.max_kw() for week in self.weeks])


@dataclass(frozen=True)
class DayEvidence:
    """All that a batch of meters needs to be tested on one day. It is small, and can be sent to a cluster."""

    day: date
    recent_paths: list[Path | None]
    """Of ``raw_readings``, newest first."""
    week_paths: dict[date, Path | None]
    calendar: Calendar
    calls: list[tuple[slice, pa.Array]]
    """Each of the day's event windows, with the customers called."""
    reviews: MeterReviews
    charger_kw: float

    @classmethod
    def of(cls, site: Site, day: date) -> "DayEvidence":
        references = site.references
        sundays = remembered_sundays(day, site.settings.cleaning.memory_weeks)
        dates = days_back(day + timedelta(days=DAYS_AHEAD), CALENDAR_DAYS)
        is_weekend = np.array([other.weekday() >= SATURDAY for other in dates])
        return cls(
            day,
            site.store.paths("raw_readings", days_back(day - ONE_DAY, RECENT_DAYS)),
            dict(zip(sundays, site.store.paths("meter_weeks", sundays), strict=True)),
            Calendar.of(references.are_workdays(dates), is_weekend),
            [(event.window, text_array(event.awards_kw.index)) for event in references.events.on(day)],
            MeterReviews(references.table("meter_reviews")),
            site.settings.chargers.rated_kw,
        )

    def meters(self, meter_id: pa.Array, interval_minutes: Ints, listed: pa.Table) -> Meters:
        """``listed`` is ``References.meters``, or the part of it that covers these meters."""
        known = look_up_meters(meter_id, listed)
        multiplier = to_numpy(known["multiplier"]).astype(float)
        called_slots = np.zeros((len(meter_id), SLOTS), dtype=bool)
        for window, customers in self.calls:
            is_called = to_numpy(pc.is_in(known["customer_id"], customers))
            called_slots[is_called, max(window.start - EVENT_MARGIN_SLOTS, 0) : window.stop + EVENT_MARGIN_SLOTS] = True
        return Meters(
            slots_per_reading(interval_minutes),
            to_numpy(known["contract_kw"]).astype(float),
            np.where(multiplier == UNKNOWN_MULTIPLIER, np.nan, multiplier),
            to_numpy(pc.equal(known["category"], "residential").fill_null(False)),
            to_numpy(known["is_charger"]),
            called_slots,
            self.charger_kw,
        )

    def was_found_faulty(self, meter_id: pa.Array) -> Mask:
        """``(14, meters)``: the recent days that a review calls faulty."""
        return np.array(
            [self.reviews.on(day, meter_id).is_faulty for day in days_back(self.day - ONE_DAY, RECENT_DAYS)]
        )

    def outlived_scales(self, today: Summary, past: Past, meter_id: pa.Array) -> Mask:
        """The meters that a review would rescale today, although they have been put right."""
        scale = self.reviews.on(self.day, meter_id).scale
        is_outlived = np.zeros(len(meter_id), dtype=bool)
        rows = np.flatnonzero(np.abs(scale) > 0)
        if len(rows):
            midweeks = [sunday - timedelta(days=WEEK_DAYS // 2) for sunday in self.week_paths]
            dates = [*days_back(self.day - ONE_DAY, RECENT_DAYS), *midweeks]
            scales = np.array([self.reviews.on(day, meter_id.take(rows)).scale for day in dates])
            earlier = Summary(*map(np.concatenate, zip(past[rows].days.arrays, past[rows].weeks.arrays, strict=True)))
            is_outlived[rows] = has_outlived_its_scale(today[rows], earlier[::-1], scales[::-1], scale[rows])
        return is_outlived

    def stored_past(self, ids: IdRange, meter_id: pa.Array) -> StoredPast:
        """Of sorted meters that lie in the range."""
        days = [StoredSummaries.read(path, ids, meter_id) for path in self.recent_paths]
        # Weeks before the site's first are left in, as a meter's age is told by its place among them.
        return StoredPast(days, [StoredSummaries.read(path, ids, meter_id) for path in self.week_paths.values()])

    def past(self, stored: StoredPast, meter_id: pa.Array) -> Past:
        """The same meters' past, as the reviews correct it."""
        days = Summary.stack([day.summary() for day in stored.days])
        weeks = Summary.stack([week.summary() for week in stored.weeks])
        closing_gap_slots = np.stack([day.closing_gap_slots() for day in stored.days])
        recent_days = [[day] for day in days_back(self.day - ONE_DAY, RECENT_DAYS)]
        day_is_genuine = self.reviews.correct(days, recent_days, meter_id)
        week_days = [days_back(sunday, WEEK_DAYS) for sunday in self.week_paths]
        week_is_genuine = self.reviews.correct(weeks, week_days, meter_id)
        return Past(days, closing_gap_slots, weeks, day_is_genuine, week_is_genuine)
