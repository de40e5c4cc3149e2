"""The month's bill so far."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.assets.billing import obstacles
from lp_pipeline.assets.billing.sums import MonthSums, month_sums
from lp_pipeline.assets.stage import MASTER_DATA, POOLS, Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.messages import Message, money_text
from lp_pipeline.methods.allocation.charges import (
    EVEN_WEIGHT,
    RULE_QUANTITIES,
    Charge,
    PayWeight,
    blend_charges,
    single_charge,
    total_shares,
)
from lp_pipeline.methods.allocation.shares import entropy_pay_weight, split_cents
from lp_pipeline.methods.parameters.allocation import CATEGORIES
from lp_pipeline.methods.slots import Floats, Ints
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.billing import months
from lp_pipeline.site.billing.determinants import PEAK_SLOT_DAYS
from lp_pipeline.site.billing.drafts import ERASED_CENTS, erased_bills, total_fees
from lp_pipeline.site.billing.months import MONTH_DAYS_BACK, earlier_days, month_days, season_days, unstored_days
from lp_pipeline.site.billing.roster import SILENT_DAYS, recent_days
from lp_pipeline.store.columns import look_up, money_column, ragged_column, to_numpy
from lp_pipeline.store.precision import Precision


def _days_back(settings: Settings) -> int:
    return (
        months.SEASON_DAYS_BACK if settings.billing.peak_season else MONTH_DAYS_BACK + settings.billing.look_back_days
    )


def _month_and_season(site: Site, day: date) -> list[date]:
    return [*season_days(site, day), *month_days(site, day)]


def _month_season_and_earlier(site: Site, day: date) -> list[date]:
    return [*earlier_days(site, day), *_month_and_season(site, day)]


def _week_before_month(site: Site, day: date) -> list[date]:
    return days_back(month_days(site, day)[0], PEAK_SLOT_DAYS) if unstored_days(site, day) else []


def _before_unstored_days(site: Site, day: date) -> list[date]:
    return [recent for other in unstored_days(site, day) for recent in recent_days(site.on(other), other)]


def _if_weighed_by_entropy(site: Site, day: date) -> list[date]:
    return [day] if site.settings.billing.entropy_weights else []


def _pool(build: Build) -> Decimal:
    """The month's own pool, or else the standing one."""
    named = months.named_pool(build.site, build.day)
    if named is not None:
        return named
    rules = build.settings.allocation
    if "pool" not in rules.model_fields_set:
        pool = money_text(rules.pool, build.settings.site.currency_code)
        build.note(Message("billing.nominal_pool", pool=pool, month=months.month_of(build.day)))
    return rules.pool


def _less_erased_bills(build: Build, pool: Decimal) -> Decimal:
    """What is left to split, or a correction would charge an erased customer's bill to the others as well."""
    erased = min(total_fees(erased_bills(build.site, months.month_of(build.day))), pool)
    if erased:
        build.count(ERASED_CENTS, int(erased * 100))
        build.note(Message("billing.erased_bills", fees=money_text(erased, build.settings.site.currency_code)))
    return pool - erased


def _pay_weight(build: Build, sums: MonthSums) -> PayWeight:
    """A fixed weight, since one that follows the groups changes when an account is split; unless that is asked for."""
    fixed = build.settings.allocation.pay_weight
    if fixed is not None or not build.settings.billing.entropy_weights:
        return lambda *_: EVEN_WEIGHT if fixed is None else fixed
    groups = look_up(build.read("fuzzy_clusters", ["customer_id", "cluster"]), "customer_id", sums.customer_id)
    group = to_numpy(groups["cluster"].fill_null(0))[sums.accounts.customer]

    def by_entropy(pay_share: Floats, deviation_share: Floats, rows: Ints) -> float:
        grouped = group[rows] > 0  # a leaver has no group
        if not grouped.any():
            return EVEN_WEIGHT
        return entropy_pay_weight(pay_share[grouped], deviation_share[grouped], group[rows][grouped])

    return by_entropy


def _last_day(days: Ints) -> Ints:
    """The day of the month of the highest bit in each set of days."""
    _, exponent = np.frexp(days)
    return exponent


def _service(build: Build, sums: MonthSums) -> dict[str, pa.Array | np.ndarray]:
    """Each customer's days and energy."""
    accounts = sums.accounts
    starts = sums.first_accounts
    days: Ints = np.bitwise_or.reduceat(accounts.days.to_numpy(), starts)
    is_latest = _last_day(accounts.days.to_numpy()) == _last_day(days)[accounts.customer]
    day_zero = np.datetime64(build.day.replace(day=1)) - 1
    totals = ("energy_kwh", "estimated_kwh", "peer_kwh", "unread_days")
    return {
        "customer_id": sums.customer_id,
        "meter_ids": sums.meter_ids,
        "category": pa.array(CATEGORIES).take(accounts.category.cat.codes.to_numpy()[is_latest]),
        "first_day": day_zero + _last_day(days & -days),
        "last_day": day_zero + _last_day(days),
        "days_in_service": np.bitwise_count(days),
        **{name: np.add.reduceat(accounts[name].to_numpy(), starts) for name in totals},
    }


def _working(sums: MonthSums, charges: list[Charge], batch: slice) -> dict[str, pa.Array | np.ndarray]:
    """Some customers' lines: the charges that each shares, with its quantity in each."""
    owner = sums.accounts.customer.to_numpy()
    accounts = np.searchsorted(owner, [batch.start, batch.stop])
    count = batch.stop - batch.start
    quantities = np.zeros((count, len(charges)))
    is_payer = np.zeros(quantities.shape, dtype=bool)
    assessed_output = np.zeros(count)
    for number, charge in enumerate(charges):
        inside = slice(*np.searchsorted(charge.rows, accounts))
        rows = charge.rows[inside]
        amounts = charge.amounts[inside]
        customer = owner[rows] - batch.start
        quantities[:, number] = np.bincount(customer, amounts, count)
        is_payer[customer, number] = True
        if charge.quantity == "output":
            is_assessed = amounts != sums.accounts.output.to_numpy()[rows]
            assessed_output += np.bincount(customer, amounts * is_assessed, count)
    lines = ragged_column(np.arange(len(charges)), is_payer)
    names = pa.array([charge.name for charge in charges], pa.string())
    return {
        "charges": pa.ListArray.from_arrays(lines.offsets, names.take(lines.values)),
        "parts": ragged_column(np.array([charge.part for charge in charges]), is_payer),
        "quantities": ragged_column(quantities, is_payer),
        "totals": ragged_column(np.array([charge.total for charge in charges]), is_payer),
        "assessed_output": assessed_output,
    }


def _price(build: Build, sums: MonthSums, pool: Decimal) -> tuple[dict[str, pa.Array | np.ndarray], list[Charge]]:
    """Each customer's fee and its share under every rule; and the charges of the site's own rule."""
    settings = build.settings
    accounts = sums.accounts
    is_exempt = accounts.category.isin(settings.billing.exempt)
    payers = accounts[~is_exempt] if is_exempt.any() else accounts
    by_rule = {rule: single_charge(rule, payers) for rule in RULE_QUANTITIES}
    by_rule["blend"] = blend_charges(payers, settings.allocation, _pay_weight(build, sums))
    precision = Precision.for_rows(len(accounts))
    columns = {}
    for rule, charges in by_rule.items():
        shares = np.add.reduceat(total_shares(charges, len(accounts)), sums.first_accounts)
        columns[f"{rule}_share"] = precision.comparisons(shares)

    charges = by_rule[settings.billing.rule]
    account_shares = total_shares(charges, len(accounts))
    share = np.add.reduceat(account_shares, sums.first_accounts)
    cents: Ints = np.zeros(len(share), dtype=np.int64)
    if charges:
        cents = split_cents(int(pool * 100), share)
        build.count("pool", float(pool))
        obstacles.note_rates(build, payers, pd.Series(account_shares)[payers.index])
        obstacles.note_findings(build, sums, payers)
    else:
        build.note(Message("billing.nobody_pays"))
    return {"fee": money_column(cents), "share": share, **columns}, charges


@stage(
    Read("bill_determinants", _days_back, only=_month_season_and_earlier, has_fallback=True),
    Read("system_load", _days_back, only=_month_and_season),
    Read("system_load", lambda _: MONTH_DAYS_BACK + PEAK_SLOT_DAYS, only=_week_before_month),
    Read("clean_curves", lambda _: MONTH_DAYS_BACK, only=unstored_days),
    Read("raw_readings", lambda _: MONTH_DAYS_BACK + SILENT_DAYS, only=_before_unstored_days),
    Read("meter_findings", lambda _: MONTH_DAYS_BACK, only=month_days),
    Read("fuzzy_clusters", only=_if_weighed_by_entropy),
    Read(MASTER_DATA, lambda _: MONTH_DAYS_BACK),
    POOLS,
    files=["meters", "customers", "calendar"],
    version=2,
)
def bill_drafts(build: Build) -> Iterator[pa.Table]:
    """Each customer's bill for the month so far: its daily determinants, with unread days estimated, as a share of
    everyone's.

    The equations are in ``methods.allocation.estimation`` and ``methods.allocation.charges``.
    """
    rule = build.settings.billing.rule
    sums = month_sums(build)
    if sums is None:
        return
    pool = _less_erased_bills(build, _pool(build))
    obstacles.note_days(build)
    obstacles.note_settings(build, sums.peaks)
    obstacles.note_estimates(build, sums)
    priced, charges = _price(build, sums, pool)
    columns = _service(build, sums) | priced
    same_for_all = {
        "rule": rule,
        "pool": pool,
        "currency": build.settings.site.currency_code,
        "peak_hours": ", ".join(sums.peaks.hours) if rule == "coincident_peaks" else None,
    }
    for batch in build.batch_slices(len(sums.customer_id)):
        rows = pa.table({name: values[batch] for name, values in columns.items()} | _working(sums, charges, batch))
        for name, value in same_for_all.items():
            rows = rows.append_column(name, pa.repeat(value, len(rows)))
        yield rows
