"""What a draft says about itself. Some of its notes stop it from being issued: see ``site.billing.drafts``."""

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.assets.billing.sums import MonthSums
from lp_pipeline.assets.stage import Build
from lp_pipeline.messages import Message, examples, term
from lp_pipeline.messages.message import SHOWN_IDS
from lp_pipeline.site.billing.drafts import open_findings
from lp_pipeline.site.billing.months import month_days, season_days, unstored_days
from lp_pipeline.site.billing.peaks import Peaks
from lp_pipeline.store.columns import to_numpy


def _some(ids: pa.Array) -> Message:
    return examples(ids[:SHOWN_IDS].to_pylist(), len(ids))


def note_days(build: Build) -> None:
    """Name the days of the month that are missing, held, or before the site's first."""
    store = build.store
    first_day = month_days(build.site, build.day)[0]
    if first_day.day > 1:
        build.note(Message("billing.starts_mid_month", day=first_day))
    unbuilt = [day for day in unstored_days(build.site, build.day) if not store.existing("system_load", day)]
    held = [day for day in unbuilt if store.existing("clean_curves", day)]
    if held:
        build.note(Message("billing.held_days", days=examples(held)))
    # Retention may have deleted the curves of a day that the first release built.
    missing = [day for day in unstored_days(build.site, build.day) if not store.existing("clean_curves", day)]
    if missing:
        build.note(Message("billing.missing_days", days=examples(missing)))


def note_settings(build: Build, peaks: Peaks) -> None:
    """Name the settings that the rule can't follow."""
    rules = build.settings.billing
    if rules.rule != "blend" and build.settings.allocation.set_parts:
        build.note(Message("billing.parts_unused", rule=rules.rule))
    if rules.rule == "coincident_peaks" and rules.peak_season and not peaks.season:
        is_past = bool(season_days(build.site, build.day))
        build.note(Message("billing.season_not_stored") if is_past else Message("billing.season_not_past"))


def note_estimates(build: Build, sums: MonthSums) -> None:
    """Name the customers that are billed on no reading of their own, and those with readings that were set aside."""
    customers = np.unique(sums.accounts.customer[sums.accounts.peer_kwh > 0])
    if len(customers):
        build.warn(Message("billing.from_peers", ids=_some(sums.customer_id.take(customers))))
    customers = np.unique(sums.accounts.customer[sums.accounts.set_aside_days > 0])
    if len(customers):
        build.warn(Message("billing.readings_set_aside", ids=_some(sums.customer_id.take(customers))))


def note_findings(build: Build, sums: MonthSums, payers: pd.DataFrame) -> None:
    """Say if the open findings on paying customers put much of the month's energy in doubt."""
    paying = sums.customer_id.take(payers.customer.to_numpy())
    findings = open_findings(build.site, build.day, paying)
    at_stake_kwh = to_numpy(findings["kwh_at_stake"]).sum()
    if at_stake_kwh > build.settings.billing.max_share_at_stake * payers.energy_kwh.sum():
        build.note(Message("billing.open_findings", kwh=at_stake_kwh, ids=_some(findings["meter_id"])))


def note_rates(build: Build, payers: pd.DataFrame, shares: pd.Series) -> None:
    """Name each category whose rate per kWh is far above the flat rate."""
    limit = build.settings.billing.max_rate_ratio
    total_kwh = payers.energy_kwh.sum()
    if total_kwh == 0:
        build.warn(Message("billing.no_energy"))
        return
    energy_shares = payers.energy_kwh.groupby(payers.category).sum() / total_kwh
    for category, share in shares.groupby(payers.category).sum().items():
        if share > limit * energy_shares[category] + 1e-9:
            build.warn(
                Message(
                    "billing.high_rate",
                    category=term(str(category)),
                    limit=limit,
                    share=share,
                    energy_share=energy_shares[category],
                )
            )
