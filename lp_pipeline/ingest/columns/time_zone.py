"""The zone of a table's times, where their cells give no offset."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.columns.times import UNREADABLE, Times
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.times import EPOCH
from lp_pipeline.ingest.zones import ABBREVIATIONS, UTC_NAME, place_zone_in, utc_zone_in, zone_named
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, Ints

SEASON_DAYS = (0, 91, 182, 273)


def stated_zone(table: Table, times: Times) -> tzinfo | None:
    """The zone that the settings, the kind of file or the times' own header give beyond doubt."""
    if table.source.timezone:
        return zone_named(table.source.timezone)
    if times.date.position in table.sheet.utc_columns:
        return UTC
    headers = " ".join(column.header for column in times.columns)
    return utc_zone_in(headers) or place_zone_in(headers)


def _abbreviated_zone(text: str) -> tzinfo | None:
    """The zone of ``Interval Beginning (EST)``. ``CET/CEST`` names no fixed offset, but local time."""
    hours = {ABBREVIATIONS[word] for word in re.findall(r"[A-Z]+", text) if word in ABBREVIATIONS}
    return timezone(timedelta(hours=hours.pop())) if len(hours) == 1 else None


def _hinted_zone(text: str, site_zone: tzinfo, noon: datetime) -> tzinfo | None:
    """The fixed zone that text names, if need be by what the site calls its own: CST is one thing in Chicago."""
    if zone := utc_zone_in(text) or _abbreviated_zone(text):
        return zone
    seasons = [(noon + timedelta(days=later)).replace(tzinfo=site_zone) for later in SEASON_DAYS]
    offsets = {moment.tzname(): moment.utcoffset() or timedelta() for moment in seasons}
    named = {offsets[word] for word in re.findall(r"[A-Z]+", text) if word in offsets}
    if len(named) == 1:
        return timezone(named.pop())
    return timezone(min(offsets.values())) if words.STANDARD_TIME.are_in(text) else None


def _hints(table: Table, site_offsets: set[timedelta | None]) -> list[str]:
    """Titles, other than one that says when the file was made, and columns that hold only a zone."""
    titles = [title for title in table.titles if not re.search(r"\d:\d\d", UTC_NAME.sub("", title))]
    constants = [column.distinct[0] for column in table.free_columns if len(column.distinct) == 1]
    names = [cell for cell in constants if UTC_NAME.fullmatch(cell) or cell in ABBREVIATIONS or place_zone_in(cell)]
    offsets = [f"UTC{cell}" for cell in constants if re.fullmatch(r"[-+]\d\d:\d\d", cell)]
    # A column of offsets that agrees with the site's goes with local time, and changes with the season.
    foreign = [text for text in offsets if (zone := utc_zone_in(text)) and zone.utcoffset(None) not in site_offsets]
    return titles + names + foreign


def _ask(text: str, *zones: tzinfo) -> Refusal:
    choices = [{"timezone": str(zone)} for zone in zones]
    return Refusal(Message("cause.doubtful_zone", text=shown(text)), Message("remedy.choose_zone"), choices)


def zone_of(table: Table, times: Times, sample_minutes: Ints) -> tzinfo | None:
    """The zone of the times, or None for the site's. Asks if the file hints at one that is not the site's.

    People write EST and CET for local time in summer too, so those are only hints on a site that uses them in winter.
    """
    if (stated := stated_zone(table, times)) or times.carries_offset:
        return stated
    site_zone = table.context.zone
    days = np.unique(sample_minutes[sample_minutes != UNREADABLE] // DAY_MINUTES).tolist()
    noons = [EPOCH + timedelta(days=day, hours=12) for day in days]
    site_offsets = {site_zone.utcoffset(noon) for noon in noons}
    headers = " ".join(column.header for column in times.columns)
    for text in [headers, *_hints(table, site_offsets)]:
        if place := place_zone_in(text):
            if any(place.utcoffset(noon) != site_zone.utcoffset(noon) for noon in noons):
                raise _ask(text, site_zone, place)
            continue
        zone = _hinted_zone(text, site_zone, noons[0]) if noons else None
        if zone is None:
            continue
        offset = zone.utcoffset(None)
        if site_offsets == {offset} and table.is_sampled_whole:
            continue
        seasons = {site_zone.utcoffset(noons[0] + timedelta(days=later)) for later in SEASON_DAYS}
        if seasons == {offset}:
            continue
        if text is headers and offset not in seasons:
            return zone
        raise _ask(text, site_zone, zone)
    return None
