"""Monthly bills of the Cambridge buildings, through the whole pipeline, against bills worked out from the source file.

The estimator's constants were chosen on January to June, so this reports on July to December. The source writes a
missing hour as 0, so only a building with no zero in a month has a true bill for it.
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

from benchmarks.output import show
from benchmarks.sites import build, write_reference, write_settings
from lp_pipeline.days import days_between
from lp_pipeline.methods.allocation.charges import RULES
from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.site.billing.months import first_day_of, last_day_of

MONTHS = [f"2019-{month:02}" for month in range(7, 13)]
EARLIER_DAYS = 14
HIDDEN_SHARE = 1 / 3
TOLERANCE = 0.03
SETTINGS = 'country = "GB"\ntimezone = "UTC"\n[allocation]\npool = 1000000\n[checks]\nmin_completeness = 0'
SUMMER_FACTORS = np.array([1] + [0.3] * 5 + [1] * 10 + [1.7] + [2] * 5 + [1.7, 1])
OTHER_FACTORS = np.array([0.3] * 7 + [1] + [1.7] * 3 + [1] * 6 + [1.7] * 5 + [1, 0.3])


@dataclass(frozen=True)
class Buildings:
    """A month, and the two weeks before it."""

    ids: np.ndarray
    days: list[date]
    kwh: Floats
    """``(buildings, days, 24)``."""

    @classmethod
    def read(cls, folder: Path, month: str) -> "Buildings":
        days = days_between(first_day_of(month) - timedelta(days=EARLIER_DAYS), last_day_of(month))
        table = pd.read_csv(folder / "kwh.csv.gz", index_col=["meter_id", "date"])
        ids = table.index.levels[0].to_numpy(str)
        rows = table.reindex(pd.MultiIndex.from_product([ids, map(str, days)]))
        kwh = rows.to_numpy().reshape(len(ids), len(days), 24)
        is_sound = (kwh[:, EARLIER_DAYS:] > 0).all(axis=(1, 2))
        return cls(ids[is_sound], days, kwh[is_sound])

    @property
    def system_kw(self) -> Floats:
        return np.nansum(self.kwh, axis=0)

    def true_determinants(self, rule: str, days: slice = slice(None)) -> Floats:
        """``(buildings, days)`` by each rule's definition, for a meter in service on these days of the month."""
        kwh = self.kwh[:, EARLIER_DAYS:][:, days]
        system_kw = self.system_kw[EARLIER_DAYS:][days]
        if rule == "energy":
            return kwh.sum(axis=2)
        if rule == "time_of_use":
            return kwh @ (SUMMER_FACTORS if self.days[-1].month in (7, 8) else OTHER_FACTORS)
        if rule == "blend":  # there is no output, so peak energy stands alone
            above_own_mean_kw = self.system_kw - self.system_kw.mean(axis=1, keepdims=True)
            usual_kw = pd.DataFrame(above_own_mean_kw).rolling(7).median().to_numpy()[EARLIER_DAYS:][days]
            return (kwh * (usual_kw > usual_kw.mean(axis=1, keepdims=True))).sum(axis=2)
        top_days = np.argsort(-system_kw.max(axis=1))[:5]
        peak_kw = kwh[:, top_days, system_kw[top_days].argmax(axis=1)].mean(axis=1)
        return np.repeat(peak_kw[:, None], len(system_kw), axis=1)

    def bill(self, root: Path, shown_kwh: Floats, **references: pd.DataFrame | dict) -> pd.DataFrame:
        """The month's draft from hourly readings, in which a day of NaN is not delivered."""
        write_settings(root, self.days[0], SETTINGS)
        write_reference(root, **({"customers": {"customer_id": self.ids, "category": "commercial"}} | references))
        hours = [f"{hour:02}:00" for hour in range(24)]
        index = pd.MultiIndex.from_product([self.ids, self.days], names=["meter_id", "date"])
        readings = pd.DataFrame(shown_kwh.reshape(-1, 24), index, hours).dropna(how="all")
        readings.to_csv(root / "inbox" / "readings" / "kwh.csv")
        site = build(root, ["bill_drafts"], self.days[-1:])
        return site.store.frame("bill_drafts", self.days[-1:]).set_index("customer_id")


def _errors(shares: pd.Series, truth: pd.Series) -> pd.Series:
    return (shares / (truth / truth.sum()) - 1).abs()


def changes_errors(root: Path, buildings: Buildings) -> pd.DataFrame:
    """Each customer's error under each rule, in a month with joiners, leavers, a sold meter and a new multiplier."""
    days = buildings.days[EARLIER_DAYS:]
    ids = list(buildings.ids)
    early_joiner, late_joiner, early_leaver, late_leaver, sold, rescaled = ids[:6]
    last = len(days) - 1
    # Each row is a meter, its customer, its multiplier, and its first and last day of the month.
    periods = [
        (early_joiner, early_joiner, 1, 9, last),
        (late_joiner, late_joiner, 1, last, last),
        (early_leaver, early_leaver, 1, None, 0),
        (late_leaver, late_leaver, 1, None, 19),
        (sold, "seller", 1, None, 11),
        (sold, "buyer", 1, 12, last),
        (rescaled, rescaled, 40, None, 14),
        (rescaled, rescaled, 80, 15, last),
        *((meter, meter, 1, None, last) for meter in ids[6:]),
    ]
    shown_kwh = buildings.kwh.copy()
    rows = []
    truth = []
    for meter, customer, multiplier, first, final in periods:
        number = ids.index(meter)
        shown_kwh[number, 0 if first is None else EARLIER_DAYS + first : EARLIER_DAYS + final + 1] /= multiplier
        rows.append((meter, customer, multiplier, None if first is None else days[first], days[final]))
        served = slice(None) if meter in (sold, rescaled) else slice(first, final + 1)
        owned = slice(first, final + 1) if meter in (sold, rescaled) else slice(None)
        own = {rule: buildings.true_determinants(rule, served)[number, owned].sum() for rule in RULES}
        truth.append(pd.Series(own, name=customer))
    meters = pd.DataFrame(rows, columns=["meter_id", "customer_id", "multiplier", "valid_from", "valid_to"])
    customers = meters.groupby("customer_id", as_index=False).agg(
        valid_from=("valid_from", lambda firsts: firsts.iloc[0]), valid_to=("valid_to", "max")
    )
    draft = buildings.bill(root, shown_kwh, meters=meters, customers=customers.assign(category="commercial"))
    true_sums = pd.DataFrame(truth).groupby(level=0).sum()
    return pd.DataFrame({rule: _errors(draft[f"{rule}_share"], true_sums[rule]) for rule in RULES})


def _like_day_means(daily_kwh: Floats, is_workday: Mask) -> Floats:
    """The usual method: each hidden day is the mean of the month's known days of its kind."""
    known = pd.DataFrame(daily_kwh.T)
    return known.fillna(known.groupby(is_workday).transform("mean")).sum().to_numpy()


def _between_like_days(shown_kwh: Floats, is_workday: Mask) -> Floats:
    """The strongest simple method: each hour of a hidden day lies between the nearest known days of its kind.

    On February to June it beat the mean and the median of like days, their mean scaled by the peers, and pro rata.
    """
    buildings, days, hours = shown_kwh.shape
    known = pd.DataFrame(shown_kwh.swapaxes(0, 1).reshape(days, -1)).replace(0, np.nan)
    kinds = [known[kind].interpolate("index", limit_direction="both") for kind in (is_workday, ~is_workday)]
    filled = pd.concat(kinds).sort_index().fillna(known.mean())
    return filled.to_numpy().reshape(days, buildings, hours).swapaxes(0, 1)


def hidden_errors(root: Path, buildings: Buildings, seed: int) -> pd.DataFrame:
    """Each building's error under each rule, and by simple methods, with a third of its days hidden at random."""
    is_hidden = np.random.default_rng([seed, buildings.days[-1].month]).random(buildings.kwh.shape[:2]) < HIDDEN_SHARE
    shown_kwh = np.where(is_hidden[:, :, None], np.nan, buildings.kwh)
    draft = buildings.bill(root, shown_kwh)
    truth = {rule: pd.Series(buildings.true_determinants(rule).sum(axis=1), buildings.ids) for rule in RULES}
    errors = {rule: _errors(draft[f"{rule}_share"], truth[rule]) for rule in RULES}
    calendar = holidays.country_holidays("GB", years=2019)
    is_workday = np.array([calendar.is_working_day(day) for day in buildings.days])
    filled = replace(buildings, kwh=_between_like_days(shown_kwh, is_workday))
    for rule in RULES:
        simple = pd.Series(filled.true_determinants(rule).sum(axis=1), buildings.ids)
        errors[f"{rule}, by interpolation"] = _errors(simple / simple.sum(), truth[rule])
    daily_kwh = shown_kwh[:, EARLIER_DAYS:].sum(axis=2)
    usual = pd.Series(_like_day_means(daily_kwh, is_workday[EARLIER_DAYS:]), buildings.ids)
    return pd.DataFrame(errors | {"energy, by like-day means": _errors(usual / usual.sum(), truth["energy"])})


def main(folder: Path, seeds: int) -> None:
    worst = {}
    hidden = {}
    for month in MONTHS:
        buildings = Buildings.read(folder, month)
        with tempfile.TemporaryDirectory() as scratch:
            worst[month] = changes_errors(Path(scratch, "changes"), buildings).max()
            runs = [hidden_errors(Path(scratch, str(seed)), buildings, seed) for seed in range(seeds)]
        hidden[month] = pd.concat(runs)
    hidden["all"] = pd.concat(hidden.values())
    within = {month: {"bills": len(errors), **(errors < TOLERANCE).mean()} for month, errors in hidden.items()}
    within["95th percentile of the error"] = hidden["all"].quantile(0.95).to_dict()
    within["largest error"] = hidden["all"].max().to_dict()
    show("The largest error with joiners, leavers, a sale and a new multiplier", pd.DataFrame(worst).T.reset_index())
    show("The share of bills within 3%, with a third of the days hidden", pd.DataFrame(within).T.reset_index())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="cambridge_2019")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    main(arguments.folder, arguments.seeds)
