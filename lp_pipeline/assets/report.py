"""The last stage: the morning report."""

import pandas as pd

from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.report.day import LAST_EVENT_DAYS, TREND_DAYS, Day, last_event_days
from lp_pipeline.report.morning import write_report


@stage(
    Read("clean_curves", lambda settings: max(TREND_DAYS, settings.chargers.case_window_days) - 1),
    *("typical_days", "potential_indices", "entropy_weights", "topsis_scores", "portrait_clusters"),
    *("fuzzy_clusters", "allocation_shares"),
    *("dr_features", "dr_potential", "dr_plans", "dr_selection"),
    Read("dr_settlement", lambda _: LAST_EVENT_DAYS - 1, only=last_event_days),
    Read(EVENTS, lambda _: LAST_EVENT_DAYS - 1),
    *("charger_flags", "charger_cases"),
)
def reports(build: Build) -> pd.DataFrame:
    html, xlsx = (path.relative_to(build.site.root).as_posix() for path in write_report(Day(build.site, build.day)))
    return pd.DataFrame({"html": [html], "xlsx": [xlsx]})
