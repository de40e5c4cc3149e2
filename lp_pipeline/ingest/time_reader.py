"""Parse cells as local times, with one order of day and month for the whole file."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.times import ANY_ORDER, DAY_SECONDS, EPOCH, Clock, clock_of, day_of, split_span, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES

ORDER_WORDS = {
    "dmy": Message("date_order.day_first"),
    "mdy": Message("date_order.month_first"),
    "ymd": Message("date_order.year_first"),
}


@dataclass(frozen=True)
class Moment:
    """A timestamp in the site's time zone, and how it was written."""

    minute: int
    """Local wall-clock minutes since 1970, rounded, which absorbs a few seconds of drift."""
    is_2400: bool
    """Whether it was written as 24:00, which shows that the file labels the ends of intervals."""
    has_clock: bool
    """False for a date with no time of day."""


class TimeReader:
    """Reads one file's timestamps. The order of day and month is only worked out if some cell depends on it."""

    def __init__(self, order: str | None, zone: ZoneInfo, years: range, all_cells: Iterable[str]) -> None:
        """``years`` are those that a two-digit year could mean. ``all_cells`` lazily yields the file's dates."""
        self.order = order
        self._is_given = order is not None
        self.zone = zone
        self.has_converted = False
        """Whether any time was moved from its own zone to the site's."""
        self._years = years
        self._all_cells = all_cells

    def _believable(self, days: dict[str, date]) -> dict[str, date]:
        """Of the readings of a date with a two-digit year, those in the site's years. All of them if none is."""
        if "ymd" not in days:
            return days
        return {order: day for order, day in days.items() if day.year in self._years} or days

    def _survey(self) -> str:
        """Find the order that fits all the file's dates. Refuse the file if several fit and give different days."""
        possible = set(ORDER_WORDS)
        example = ""
        for cell in self._all_cells:
            days = self._believable(split_timestamp(split_span(cell)[0])[0])
            if days and ANY_ORDER not in days and possible & set(days):
                possible &= set(days)
                if len(possible) == 1:
                    break
                if len({days[order] for order in possible}) > 1:
                    example = example or cell
        if len(possible) > 1 and example:
            orders = [
                Message("date_order.choice", order=order, meaning=ORDER_WORDS[order]) for order in sorted(possible)
            ]
            raise Refusal(
                Message("cause.ambiguous_date_order", example=shown(example)),
                Message("remedy.set_date_order", choices=orders),
                choices=[{"date_order": order} for order in sorted(possible)],
            )
        return min(possible)

    def _choose(self, days: dict[str, date], cell: str) -> date | None:
        """Of the dates that a cell could mean, the one under the file's order."""
        if not days or ANY_ORDER in days:
            return days.get(ANY_ORDER)
        self.order = self.order or self._survey()
        if self.order not in days and not self._is_given:
            raise Refusal(
                Message("cause.mixed_date_orders", order=ORDER_WORDS[self.order], example=shown(cell)),
                Message("remedy.iso_dates_or_order"),
                choices=[{"date_order": order} for order in (self.order, *days)],
            )
        return days.get(self.order)

    def day(self, cell: str, zone: tzinfo | None = None) -> date | None:
        """The date of a cell that names a whole day. A local midnight written in UTC is that local day."""
        days, clock = split_timestamp(cell)
        day = self._choose(days, cell)
        if day and clock and clock.seconds and (clock.offset is not None or zone):
            return day_of(self._local_minute(day, clock, zone) // DAY_MINUTES)
        return day

    def _local_minute(self, day: date, clock: Clock, zone: tzinfo | None) -> int:
        """Wall-clock minutes since 1970 in the site's time zone, to the nearest minute."""
        moment = datetime(day.year, day.month, day.day) + timedelta(seconds=clock.seconds)
        if clock.offset is not None:
            zone = timezone(clock.offset)
        if zone is not None:
            self.has_converted = True
            moment = moment.replace(tzinfo=zone).astimezone(self.zone).replace(tzinfo=None)
        return int((moment - EPOCH).total_seconds() + 30) // 60

    def moment(self, cell: str, clock_cell: str | None = None, zone: tzinfo | None = None) -> Moment | None:
        """A timestamp, whose time of day may be in a cell of its own. ``zone`` is for one that has no offset."""
        days, clock = split_timestamp(cell)
        if clock_cell is not None:
            own_days, clock = split_timestamp(clock_cell)
            if own_days and clock:
                days = own_days
                cell = clock_cell
            else:
                clock = clock_of(clock_cell)
                if clock is None:
                    return None
        day = self._choose(days, cell)
        if day is None:
            return None
        time = clock or Clock(0, None)
        minute = self._local_minute(day, time, zone)
        return Moment(minute, is_2400=time.seconds >= DAY_SECONDS, has_clock=clock is not None)
