"""Compare charger flags with what inspectors found."""

from datetime import date

import pandas as pd
from scipy.stats import binomtest

from lp_pipeline.days import days_back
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
    parts = []
    for visit_day, group in visits[visits.date <= last_day].groupby("date"):
        days = days_back(visit_day, rules.case_window_days)
        flags = site.store.frame_of(group.meter_id, "charger_flags", days, ["flagged", "rule_flag"])
        days_flagged = flags.set_index("meter_id").eq(True).groupby("meter_id").sum()
        parts.append(group.join(days_flagged, on="meter_id", how="inner"))
    if all(part.empty for part in parts):
        return Finding("chargers", Message("backtest.chargers.needs"))
    found = pd.concat(parts)
    screens = {
        f"flagged on {rules.case_min_days} days or more": found.flagged >= rules.case_min_days,
        "flagged on any day": found.flagged > 0,
        "published rule on any day": found.rule_flag > 0,
    }
    method = Message("backtest.chargers.method", days=rules.case_window_days, visits=len(found))
    table = pd.DataFrame(_precision(name, found.confirmed[hit]) for name, hit in screens.items())
    return Finding("chargers", method, table)
