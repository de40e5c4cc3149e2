"""The system's highest hours, for the rule of coincident peaks."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lp_pipeline.methods.allocation.determinants import DETERMINANTS, PeakHour, coincident_kw, peak_hour
from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.slots import Floats, Ints, Mask
from lp_pipeline.site import Site
from lp_pipeline.site.billing.determinants import UNREAD, StoredDay
from lp_pipeline.site.billing.months import month_days, season_days
from lp_pipeline.site.billing.usage import NOT_IN_SERVICE, Usage, sound_amounts_on, stored_day

PEAK_HOUR_KW = DETERMINANTS.index("peak_hour_kw")


def _daily_peaks(site: Site, days: list[date]) -> tuple[dict[date, PeakHour], bool]:
    """Each day's highest hour, and whether they are of the grid's own curve. If any day has that, only such count."""
    rows = site.store.frame("system_load", days)
    is_grid = rows.source == "grid"
    if is_grid.any():
        rows = rows[is_grid]
    return {day: peak_hour(kw) for day, kw in zip(rows.day, rows.kw, strict=True)}, bool(is_grid.any())


def _highest(peaks: dict[date, PeakHour], count: int) -> dict[date, PeakHour]:
    days = sorted(peaks, key=lambda day: (-peaks[day].kw, day))[:count]
    return {day: peaks[day] for day in sorted(days)}


@dataclass(frozen=True)
class PeakLoads:
    """What a batch of meters drew in each day's highest hour. Which days count is known only after every batch."""

    kw: Floats
    in_service: Mask
    season_kw: Floats
    """Each meter's mean in the season's hours; NaN if it was read in none."""
    unread_w: Ints
    """For each day, the unread meters' estimated load. Whole watts add up the same in any batches."""


@dataclass(frozen=True)
class Peaks:
    """The hours in which a month's customers are measured."""

    count: int
    days: list[date]
    in_month: dict[date, PeakHour]
    """The highest hour of each of those days that has a curve."""
    is_grid: bool
    in_season: dict[date, PeakHour]
    """The highest hours of ``billing.peak_season``, if the store has it."""
    season: list[StoredDay | None]

    @classmethod
    def up_to(cls, site: Site, day: date) -> "Peaks":
        """As ``system_load`` has them."""
        count = site.settings.billing.peak_count
        days = month_days(site, day)
        in_month, is_grid = _daily_peaks(site, days)
        whole_season, _ = _daily_peaks(site, [other for other in season_days(site, day) if stored_day(site, other)])
        in_season = _highest(whole_season, count)
        return cls(count, days, in_month, is_grid, in_season, [stored_day(site, other) for other in in_season])

    @property
    def hours(self) -> list[str]:
        """When each of the hours that count begins, oldest first."""
        peaks = self.in_season or _highest(self.in_month, self.count)
        return [f"{day} {peak.hour:02}:00" for day, peak in peaks.items()]

    def loads(self, usage: Usage) -> PeakLoads:
        """The little that has to be kept of a batch."""
        kw = usage.amounts[PEAK_HOUR_KW]
        season_kw = mean_where(sound_amounts_on(self.season, usage.meter_id)[PEAK_HOUR_KW])
        unread_w = np.rint(1000 * kw).astype(np.int64).sum(axis=0, where=usage.status == UNREAD)
        return PeakLoads(kw.astype(np.float32), usage.status != NOT_IN_SERVICE, season_kw, unread_w)

    def with_unread_meters(self, batches: list[PeakLoads]) -> "Peaks":
        """A system curve that is the sum of the meters lacks the unread ones, which must not hide a day's peak."""
        if self.is_grid:
            return self
        unread_kw = dict(zip(self.days, np.sum([loads.unread_w for loads in batches], axis=0) / 1000, strict=True))
        in_month = {day: PeakHour(peak.hour, peak.kw + unread_kw[day]) for day, peak in self.in_month.items()}
        return replace(self, in_month=in_month)

    def meters_kw(self, loads: PeakLoads) -> Floats:
        """Each meter's mean load in the hours. One that was read in none of a season's takes the month's."""
        system_kw = np.array([self.in_month[day].kw if day in self.in_month else -np.inf for day in self.days])
        in_month_kw = coincident_kw(loads.kw, loads.in_service, system_kw, self.count)
        return np.where(np.isnan(loads.season_kw), in_month_kw, loads.season_kw)
