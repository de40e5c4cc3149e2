"""Which of today's settings would give a month other fees than those with which its days were built."""

from datetime import date
from operator import attrgetter

import numpy as np

from lp_pipeline.messages import Message
from lp_pipeline.methods.allocation.determinants import time_of_use_factors
from lp_pipeline.methods.parameters.allocation import CATEGORIES
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.billing.months import month_days, named_pool

# A draft takes these from its own day, for the whole month.
COMMON_KEYS = (
    "billing.rule",
    "billing.exempt",
    "billing.look_back_days",
    "billing.max_rate_ratio",
    "billing.max_share_at_stake",
)
RULE_KEYS = {
    "blend": (
        *(f"allocation.{category}_part" for category in CATEGORIES),
        "allocation.pay_weight",
        "allocation.undeclared_quantile",
        "billing.entropy_weights",
    ),
    "coincident_peaks": ("billing.peak_count", "billing.peak_season"),
}
GROUP_KEYS = ("allocation.groups", "allocation.fuzzifier")
# Each day's determinants take these from that day.
FACTOR_KEYS = ("billing.factors", "billing.periods", "tariff.peak_hours", "tariff.valley_hours")


def _differing(keys: tuple[str, ...], own: Settings, today: Settings) -> list[str]:
    return [key for key in keys if attrgetter(key)(own) != attrgetter(key)(today)]


def _keys_of_draft(site: Site, day: date) -> list[str]:
    own = site.on(day)
    today = site.todays_settings
    keys = COMMON_KEYS + RULE_KEYS.get(today.billing.rule, ())
    if today.billing.rule == "blend" and today.billing.entropy_weights:
        keys += GROUP_KEYS
    if named_pool(own, day) is None:
        keys += ("allocation.pool",)
    differing = _differing(keys, own.settings, today)
    if own.settings.site.currency_code != today.site.currency_code:
        differing.append("site.currency")
    return differing


def _keys_of_determinants(site: Site, day: date) -> list[str]:
    own = site.on(day).settings
    today = site.todays_settings
    if today.billing.rule == "blend":
        return _differing(("allocation.peak_hours",), own, today)
    if today.billing.rule != "time_of_use":
        return []
    # New periods for other months leave this one as it was.
    own_factors, todays_factors = (time_of_use_factors(day.month, each.billing, each.tariff) for each in (own, today))
    return [] if np.array_equal(own_factors, todays_factors) else _differing(FACTOR_KEYS, own, today)


def unapplied_settings(site: Site, day: date) -> Message | None:
    """Names the settings that a day's draft doesn't follow, and the days to force so that it does."""
    keys_by_day = {other: _keys_of_determinants(site, other) for other in month_days(site, day)}
    keys_by_day[day] += _keys_of_draft(site, day)
    days = [other for other, keys in keys_by_day.items() if keys]
    if not days:
        return None
    keys = sorted({key for keys in keys_by_day.values() for key in keys})
    option = f"--day {day}" if days == [day] else f"--from {days[0]} --to {day}"
    return Message("billing.earlier_settings", keys=keys, days=option)
