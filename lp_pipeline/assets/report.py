"""The last stage: the morning report."""

import pandas as pd

from lp_pipeline.assets.response.scope import DAYS_AHEAD, as_planned
from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.report.day import LAST_EVENT_DAYS, Day, curve_days, last_event_days
from lp_pipeline.report.morning import write_report
from lp_pipeline.site.billing.drafts import WATCHED_DAYS, watched_days
from lp_pipeline.site.service import multiplier_warnings
from lp_pipeline.site.window import window_back
from lp_pipeline.store.registry import TABLES


@stage(
    # The report passes on every table's notes.
    *(table for table in TABLES if table != "reports"),
    Read("clean_curves", lambda settings: curve_days(settings) - 1),
    Read("system_load", window_back),
    Read("bill_drafts", lambda _: WATCHED_DAYS, only=watched_days),
    *map(as_planned, ("dr_features", "dr_potential")),
    Read("dr_settlement", lambda _: LAST_EVENT_DAYS - 1, only=last_event_days),
    Read(EVENTS, lambda _: LAST_EVENT_DAYS - 1, DAYS_AHEAD),
    files=["meters", "customers", "calendar"],
    version=3,
)
def reports(build: Build) -> pd.DataFrame:
    """Write the day's HTML report and Excel work lists from the other tables, and record where they are.

    It computes no result of its own. See ``report.morning.write_report``.
    """
    html, xlsx = write_report(Day(build.site, build.day))
    for warning in multiplier_warnings(build.site, build.day):
        build.warn(warning)  # so that the run says it too
    root = build.site.root
    return pd.DataFrame({"html": [html.relative_to(root).as_posix()], "xlsx": [xlsx.relative_to(root).as_posix()]})
