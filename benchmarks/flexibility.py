"""Firm kW, levels and curtailment plans on a year of the Cambridge buildings, judged on the days that followed."""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.output import show
from benchmarks.sites import build, write_reference, write_settings
from lp_pipeline.days import days_between, days_from
from lp_pipeline.methods.portrait.flexibility import KW_INDICES, Habits, daily_total_kw, firm_kw
from lp_pipeline.methods.portrait.indices import longest_stretch
from lp_pipeline.methods.slots import SLOTS, Floats, Mask
from lp_pipeline.site import Site
from lp_pipeline.site.curtailment import curtail, grid_of
from lp_pipeline.site.curves import stored_history
from lp_pipeline.site.flexible_load import FlexibleLoad
from lp_pipeline.store.columns import matrix, text_array

TUNING_NIGHTS = days_between(date(2019, 2, 1), date(2019, 6, 16))  # their two weeks end before July
TEST_NIGHTS = days_between(date(2019, 7, 1), date(2019, 12, 17))
DAYS_AHEAD = 14
AIM = 0.92  # the middle of the wanted 88% to 97%
MARGINS = np.arange(0, 0.5, 0.01)
CUT_SHARES = (0.02, 0.05, 0.1)
HOURS = np.arange(24)
ADDED_KW = {
    "a 2 MW solar exporter": -2000 * np.sin(np.pi * (HOURS - 6) / 12).clip(min=0),
    "a 50 MW giant that works at night": 5000 + 45_000 * (HOURS < 6),
    "a 20 W meter": 0.02 * ((HOURS >= 10) & (HOURS < 14)),
}
TABLES = ["flexibility_totals", "topsis_scores"]


def write_site(folder: Path, root: Path, dates: list[date], added_kw: Floats | None = None) -> Path:
    """The buildings' hourly kWh as a site, with one more customer if its hourly curve is given."""
    hourly = pd.read_csv(folder / "kwh.csv.gz", index_col=["meter_id", "date"])
    ids = list(hourly.index.unique("meter_id"))
    hourly_kw = hourly.reindex(pd.MultiIndex.from_product([ids, list(map(str, dates))])).to_numpy()
    write_settings(
        root, dates[0], 'timezone = "UTC"\ncountry = "GB"\n[[sources]]\npattern = "hourly.csv"\nunit = "kWh"'
    )
    if added_kw is not None:
        ripple = np.random.default_rng(0).normal(1, 0.02, (len(dates), len(HOURS)))
        hourly_kw = np.vstack([hourly_kw, added_kw * ripple])
        ids.append("added")
    wide = pd.DataFrame(hourly_kw, columns=hourly.columns)
    wide.insert(0, "date", dates * len(ids))
    wide.insert(0, "meter_id", np.repeat(ids, len(dates)))
    wide.to_csv(root / "inbox" / "readings" / "hourly.csv", index=False)
    weather = pd.read_csv(folder / "weather.csv")
    write_reference(root, customers={"customer_id": ids, "category": "commercial"}, weather=weather)
    return root


@dataclass(frozen=True)
class Night:
    """What one night said, and the curves of the workdays that followed."""

    day: date
    loads: dict[str, FlexibleLoad]
    ids: pd.Index
    habits: Habits
    later_kw: Floats
    """``(businesses, workdays, 96)``."""
    later_grid_kw: Floats

    @classmethod
    def read(cls, site: Site, day: date) -> "Night":
        loads = FlexibleLoad.of_each_potential(site.store.read("flexibility", day))
        ids = pd.Index(loads["avoid"].rows.customer_id)
        typical = site.store.read("typical_days", day)
        typical = typical.take(pd.Index(typical["customer_id"].to_pylist()).get_indexer(ids))
        habits = Habits.of(
            matrix(typical["workday_kw"]),
            matrix(typical["rest_day_kw"]),
            grid_of(site, day).peak,
            np.full(len(ids), np.nan),
            site.settings.portrait.safety_quantile,
        )
        later = [other for other in days_from(day + timedelta(1), DAYS_AHEAD) if site.references.is_workday(other)]
        later = [other for other in later if site.store.existing("system_load", other)]
        later_kw = stored_history(site.store, "customer_curves", later, text_array(ids))
        return cls(day, loads, ids, habits, later_kw, np.stack(site.store.frame("system_load", later).kw))

    def totals(self) -> Iterator[tuple[str, float, Floats, Floats]]:
        """Each potential's typical total, and its total on the window's days and on the later ones."""
        for potential, later_kw in zip(KW_INDICES, self.habits.relief_kw(self.later_kw), strict=True):
            load = self.loads[potential]
            kw = np.where(load.rows.left_out.isna(), load.rows.relief_kw, 0)
            yield potential, load.rows.kw.sum(), daily_total_kw(kw, load.daily_kw), daily_total_kw(kw, later_kw)


METHODS = {
    "ours": lambda kw, daily_kw, margin: firm_kw(np.array([kw]), daily_kw[None], margin)[0],
    "10th percentile, less a margin": lambda kw, daily_kw, margin: (1 - margin) * np.nanquantile(daily_kw, 0.1),
    "sum, less a margin": lambda kw, daily_kw, margin: (1 - margin) * kw,
}


def _outcomes(totals: list[tuple], method: str, margin: float) -> pd.DataFrame:
    rows = []
    for potential, kw, daily_kw, later_kw in totals:
        promised_kw = METHODS[method](kw, daily_kw, margin)
        rows.append((potential, (later_kw >= promised_kw).sum(), len(later_kw), 1 - promised_kw / kw))
    return pd.DataFrame(rows, columns=["potential", "held", "days", "margin"])


def _tuned_margin(totals: list[tuple], method: str) -> float:
    """The least margin with which the total holds on ``AIM`` of the days."""
    for margin in MARGINS:
        outcomes = _outcomes(totals, method, margin)
        if outcomes.held.sum() >= AIM * outcomes.days.sum():
            break
    return float(margin)


def firm_totals(site: Site, tuning: list[Night], test: list[Night]) -> pd.DataFrame:
    """How often each method's total was there on the test nights' later workdays, and how much it held back."""
    tuning_totals = [total for night in tuning for total in night.totals()]
    test_totals = [total for night in test for total in night.totals()]
    trials = [("ours", "default", site.settings.portrait.firm_drift), ("sum, less a margin", "none", 0.0)]
    trials += [(method, "tuned", _tuned_margin(tuning_totals, method)) for method in METHODS]
    rows = []
    for method, how, margin in trials:
        outcomes = _outcomes(test_totals, method, margin)
        for potential, own in [*outcomes.groupby("potential", sort=False), ("all", outcomes)]:
            rows.append((method, how, margin, potential, own.held.sum() / own.days.sum(), own.margin.median()))
    return pd.DataFrame(rows, columns=["method", "constant", "value", "potential", "held", "median margin"])


def level_changes(site: Site, nights: list[date]) -> pd.DataFrame:
    """The share of levels that differ from the night before."""
    flexible = site.store.frame("flexibility", nights, ["day", "customer_id", "potential", "kw", "level"])
    levels = {
        "flexibility": flexible,
        "the same cuts, with no dead band": flexible.assign(
            level=np.digitize(flexible.kw, site.settings.portrait.level_kw)
        ),
        "topsis_scores": site.store.frame("topsis_scores", nights),
    }
    rows = []
    for name, table in levels.items():
        tonight = table.pivot(index="day", columns=["customer_id", "potential"], values="level")
        is_known = tonight.notna() & tonight.shift().notna()
        changes = ((tonight != tonight.shift()) & is_known).sum(axis=1) / is_known.sum(axis=1)
        rows.append((name, changes.mean(), changes.max()))
    return pd.DataFrame(rows, columns=["levels", "changed in a night", "on the worst night"])


def top_tenths(site: Site, nights: list[Night]) -> pd.DataFrame:
    """The share of the later days' flexible kW that the best tenth of each ranking held."""
    rows = []
    for night in nights:
        scores = site.store.frame("topsis_scores", [night.day])
        for potential, later_kw in zip(KW_INDICES, night.habits.flexible_kw(night.later_kw), strict=True):
            kw = np.nansum(later_kw, axis=1)
            rankings = night.loads[potential].rows["rank"], scores["rank"][scores.potential == potential]
            rows.append((potential, *(kw[rank.to_numpy() <= len(kw) / 10].sum() / kw.sum() for rank in rankings)))
    table = pd.DataFrame(rows, columns=["potential", "by kW", "by score"])
    return table.groupby("potential", sort=False).mean().reset_index()


def _later_cuts_kw(night: Night, calls: pd.DataFrame, avoid_slots: Mask, share: float, site: Site) -> Floats:
    """How far each later workday's peak would have fallen, had the calls been obeyed on that day's real curves."""
    rows = night.ids.get_indexer(calls.customer_id)
    rest_days = site.store.frame_of(calls.customer_id, "typical_days", [night.day], ["rest_day_kw"])
    relief_kw = np.zeros(night.later_grid_kw.shape)
    for row, call in zip(rows, calls.itertuples(), strict=True):
        load_kw = night.later_kw[row]
        if call.measure == "shift":
            step = longest_stretch(night.habits.peak)
            changed_kw = np.roll(load_kw, -step if call.shift_hours < 0 else step, axis=1)
        elif call.measure == "rest":
            changed_kw = rest_days.set_index("customer_id").rest_day_kw[call.customer_id]
        else:
            changed_kw = np.where(avoid_slots, np.minimum(load_kw, night.habits.floor_kw[row]), load_kw)
        relief_kw += share * np.nan_to_num(load_kw - changed_kw)
    return night.later_grid_kw.max(axis=1) - (night.later_grid_kw - relief_kw).max(axis=1)


def _largest_first(night: Night, goal_kw: float) -> pd.DataFrame:
    """The simple plan: those with the most avoidable kW avoid, until their kW add up to the goal."""
    ranked = night.loads["avoid"].rows.sort_values("rank")
    return ranked.iloc[: np.searchsorted(ranked.kw.cumsum(), goal_kw) + 1].assign(measure="avoid")


def plans(site: Site, nights: list[Night]) -> pd.DataFrame:
    """How often a plan would have cut a later workday's own peak by what was asked."""
    rows = []
    for night in nights:
        workday_kw = grid_of(site, night.day).week_kw[:SLOTS]
        for cut_share in CUT_SHARES:
            goal_kw = cut_share * workday_kw.max()
            ours = curtail(site, night.day, goal_kw)
            high_slots = night.habits.peak | (workday_kw > workday_kw.max() - goal_kw)
            high_slots = high_slots | np.roll(high_slots, 4) | np.roll(high_slots, -4)
            trials = {
                "curtail": (ours.calls, ours.plan.avoid_slots[:SLOTS], ours.plan.share),
                "largest first, in the peak period": (_largest_first(night, goal_kw), night.habits.peak, 1),
                "largest first, 25% over, an hour beyond the high hours": (
                    _largest_first(night, 1.25 * goal_kw),
                    high_slots,
                    1,
                ),
            }
            for name, (calls, avoid_slots, share) in trials.items():
                for cut_kw in _later_cuts_kw(night, calls, avoid_slots, share, site):
                    rows.append((cut_share, name, len(calls), cut_kw >= goal_kw, cut_kw / goal_kw))
    table = pd.DataFrame(rows, columns=["cut / peak", "plan", "called", "held", "cut / asked"])
    return table.groupby(["cut / peak", "plan"]).mean().reset_index()


def additions(folder: Path, root: Path) -> pd.DataFrame:
    """How many of the others' levels change when one customer is added, over the last week of August."""
    dates = days_between(date(2019, 7, 15), date(2019, 8, 31))
    nights = dates[-7:]
    keys = ["day", "customer_id", "potential"]
    without = build(write_site(folder, root / "without", dates), TABLES, nights).store
    rows = []
    for number, (name, added_kw) in enumerate(ADDED_KW.items()):
        store = build(write_site(folder, root / str(number), dates, added_kw), TABLES, nights).store
        if store.frame_of(["added"], "flexibility", nights, ["kw"]).empty:
            raise RuntimeError(f"{name} did not reach the results, so the comparison would show nothing")
        for table in ("flexibility", "topsis_scores"):
            both = without.frame(table, nights).merge(store.frame(table, nights), on=keys)
            rows.append((name, table, (both.level_x != both.level_y).sum(), len(both)))
    return pd.DataFrame(rows, columns=["added", "levels", "changed", "of"])


def main(folder: Path, root: Path) -> None:
    site = build(write_site(folder, root / "year", days_from(date(2019, 1, 1), 365)), TABLES)
    built = set(site.store.days("flexibility"))
    tuning = [Night.read(site, day) for day in TUNING_NIGHTS if day in built]
    test = [Night.read(site, day) for day in TEST_NIGHTS if day in built]
    show(f"Firm totals: tuned on {len(tuning)} nights, judged on {len(test)}", firm_totals(site, tuning, test))
    show("Levels", level_changes(site, TEST_NIGHTS))
    show("The top tenth's share of later kW", top_tenths(site, test))
    show("Plans, made on every fifth night", plans(site, test[::5]))
    show("Adding one customer", additions(folder, root))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds kwh.csv.gz and weather.csv")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().folder, Path(scratch))
