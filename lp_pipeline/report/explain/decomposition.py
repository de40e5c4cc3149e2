"""The STL decomposition of the days from which a customer's demand response features come."""

from datetime import date

import numpy as np
import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.methods.response.stl import stl_decomposition
from lp_pipeline.methods.slots import Floats
from lp_pipeline.report.blocks import Block, Chart, Row, Series, slot_labels
from lp_pipeline.report.day import Day
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import days_to_pass_over, like_days
from lp_pipeline.site.curves import stored_history
from lp_pipeline.store.columns import text_array


def feature_days(site: Site, features: pd.Series) -> tuple[list[date], Floats]:
    """The days behind a row of ``dr_features`` and their ``(days, 96)`` load, oldest first.

    They are the customer's latest usable days of the event's kind on which it was not called.
    """
    recent = days_back(features.day, site.settings.response.look_back_days)
    candidates = like_days(site.references, recent, features.is_workday, site.settings.baseline)
    (is_left_out,) = days_to_pass_over(site, features.day, pd.Index([features.customer_id]), candidates)
    (history_kw,) = stored_history(site.store, "customer_curves", candidates, text_array([features.customer_id]))
    usable = np.flatnonzero(np.isfinite(history_kw[: len(candidates), 0]) & ~is_left_out)
    oldest_first = usable[: features.days_used][::-1]
    return [candidates[position] for position in oldest_first], history_kw[oldest_first]


def decomposition_blocks(day: Day, features: pd.Series) -> list[Block]:
    """Charts of the load, trend, daily component and remainder, by statsmodels' STL."""
    t = day.words
    dates, load_kw = feature_days(day.site, features)
    if len(dates) < features.days_used:
        return [t("The days that its features came from are no longer all stored, so their STL is not shown.")]
    parts = stl_decomposition(load_kw, day.site.settings.response)
    labels = slot_labels(dates)
    if features.is_workday:
        title = t("STL of {count} workdays: load and trend", count=len(dates))
    else:
        title = t("STL of {count} rest days: load and trend", count=len(dates))
    caption = t(
        "The days that the features come from, set end to end. Load is the sum of trend, daily component and remainder."
    )
    load_and_trend = [Series(t("Load"), parts.observed), Series(t("Trend"), parts.trend, "dashed")]
    components = {t("Daily component"): parts.seasonal, t("Remainder"): parts.resid}
    component_charts = [Chart(name, "kW", [Series(name, kw)], labels) for name, kw in components.items()]
    return [Chart(title, "kW", load_and_trend, labels, caption), Row(component_charts)]
