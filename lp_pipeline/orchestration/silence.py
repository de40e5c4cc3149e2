"""Notice that a site's readings have stopped. The schedule does so itself; this is for a ``run`` started by cron."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.store.files import write_text

STAMP_FILE = "silent_night.stamp"
LIVE_FOR = timedelta(days=7)
"""A site whose newest readings are older than this is a study of the past, and expects no more."""


def _time_of_day(timezone: str) -> tuple[int, int]:
    now = datetime.now(ZoneInfo(timezone))
    return now.hour, now.minute


def report_silent_night(site: Site) -> list[Message]:
    """A message if yesterday's readings are due and have not come. It is given once a night."""
    settings = site.settings
    yesterday = site.yesterday
    days = site.readings.days
    is_live = not settings.site.synthetic and any(yesterday - LIVE_FOR <= day < yesterday for day in days)
    is_due = _time_of_day(settings.site.timezone) >= settings.operations.nightly_hour_and_minute
    if not is_live or not is_due or yesterday in days:
        return []
    stamp = site.store.root / STAMP_FILE
    if stamp.exists() and stamp.read_text() == str(yesterday):
        return []
    write_text(stamp, str(yesterday))
    return [Message("run.no_readings_last_night", day=yesterday)]
