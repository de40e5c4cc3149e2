"""Time zones as files and settings name them, and conversion to the site's wall clock."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import Ints

UTC_NAME = re.compile(r"(?i)(?:utc|gmt)(?:\s*([-+])(\d\d?)(?::?(\d\d))?)?")
OTHER_UTC_NAMES = re.compile(r"(?i:zulu|universal time|weltzeit)|[(\[](?:Z|UT|TU)[)\]]|世界时|格林尼治")
PLACE_NAME = re.compile(r"(?a)(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/[\w-]{1,30}){1,2}")
# Hours ahead of UTC. CST and IST are left out, as each names several zones.
ABBREVIATIONS = {
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "AEST": 10,
    "NEM": 10,  # Australia's market time
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}


def utc_zone_in(text: str) -> timezone | None:
    """The fixed zone in text such as ``Time (UTC)`` or ``GMT+8``."""
    found = UTC_NAME.search(text)
    if not found:
        return timezone(timedelta()) if OTHER_UTC_NAMES.search(text) else None
    sign, hours, minutes = found.groups()
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    return timezone(-offset if sign == "-" else offset) if offset <= timedelta(hours=14) else None


def place_zone_in(text: str) -> ZoneInfo | None:
    """The zone in text such as ``Time (America/New_York)``."""
    found = PLACE_NAME.search(text)
    try:
        return ZoneInfo(found[0]) if found else None
    except (ZoneInfoNotFoundError, OSError):
        return None


def zone_named(setting: str) -> tzinfo:
    """The zone of a ``timezone`` setting: ``UTC-05:00`` or ``America/New_York``."""
    return (UTC_NAME.fullmatch(setting) and utc_zone_in(setting)) or ZoneInfo(setting)


def local_minutes(utc_minutes: Ints, zone: tzinfo) -> Ints:
    """Instants, in minutes since 1970, as wall-clock minutes since 1970."""
    instants = pd.DatetimeIndex((utc_minutes.ravel().astype(np.int64) * 60).astype("datetime64[s]"), tz="UTC")
    wall_clock = instants.tz_convert(zone).tz_localize(None).to_numpy()
    return wall_clock.astype("datetime64[m]").astype(np.int64).reshape(utc_minutes.shape)
