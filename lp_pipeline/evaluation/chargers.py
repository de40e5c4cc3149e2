"""Compare charger flags with what inspectors found."""

from datetime import date

import pandas as pd
from scipy.stats import binomtest

from lp_pipeline.assets.chargers.inspections import flags_before_visits
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.messages import Message
from lp_pipeline.site import Site


def _precision(name: str, confirmed: pd.Series) -> dict:
    row = {"screen": name, "inspected": len(confirmed), "confirmed": int(confirmed.sum())}
    if len(confirmed):
        interval = binomtest(int(confirmed.sum()), len(confirmed)).proportion_ci(method="wilson")
        row |= {"precision": confirmed.mean(), "lower": interval.low, "upper": interval.high}
    return row


def evaluate_chargers(site: Site, last_day: date) -> Finding:
    rules = site.settings.chargers
    visits = site.references.frame("inspections")
    found = flags_before_visits(site, visits[visits.date <= last_day])
    if found.empty:
        return Finding("chargers", Message("backtest.chargers.needs"))
    was_case = found.flagged >= rules.least_case_days
    screens = {
        f"flagged on {rules.case_min_days} days or more": was_case,
        "flagged on any day": found.flagged > 0,
        "published rule on any day": found.rule_flag > 0,
    }
    for kind in sorted(found.kind[was_case].dropna().unique()):
        screens[f"cases of the kind {kind}"] = was_case & (found.kind == kind)
    method = Message("backtest.chargers.method", days=rules.case_window_days, visits=len(found))
    table = pd.DataFrame(_precision(name, found.confirmed[hit]) for name, hit in screens.items())
    return Finding("chargers", method, table)
