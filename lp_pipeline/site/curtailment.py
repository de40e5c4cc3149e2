"""A curtailment plan from a built day's tables, for the ``curtail`` command and the report."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.methods.portrait.curtailment.measures import AVOID, REST, SHIFT, Businesses
from lp_pipeline.methods.portrait.curtailment.plan import Grid, Plan, plan_curtailment
from lp_pipeline.methods.portrait.curtailment.problem import TOLERANCE
from lp_pipeline.methods.portrait.flexibility import KW_INDICES
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, mask_periods, period_mask
from lp_pipeline.site import Site
from lp_pipeline.site.flexible_load import is_protected
from lp_pipeline.site.window import typical_of, window_days
from lp_pipeline.store.columns import matrix, text_array
from lp_pipeline.store.sorted_files import read_ids

MEASURES = np.array(list(KW_INDICES))
CALL_COLUMNS = ["customer_id", "measure", "kw", "shift_hours", "avoid_hours", "name", "region", "industry"]
# The report's cut is the smaller of these shares of the peak and of the largest firm total.
EXAMPLE_PEAK_SHARE = 0.05
EXAMPLE_FIRM_SHARE = 0.5
MOST_GRID_MULTIPLE = 2  # local generation can bring the grid's curve below its businesses' load, but seldom this far


@dataclass(frozen=True)
class Curtailment:
    """A plan, with its customers and its account in words."""

    goal_kw: float
    grid: Grid
    plan: Plan
    calls: pd.DataFrame
    """``CALL_COLUMNS``, with the most kW first."""
    drawn_kw: float
    """The mean load in the peak period of all the businesses that could have been called."""

    def summary(self) -> list[Message]:
        """What the plan does, and what each measure asks."""
        plan = self.plan
        if self.calls.empty:
            return []
        counts = np.bincount(plan.measure, minlength=len(MEASURES))
        judged = slice(None) if plan.is_whole_curve else self.grid.peak_of_week
        sentences = [
            Message(
                "curtail.summary",
                count=len(self.calls),
                cut_kw=plan.cut_kw,
                before_kw=np.nanmax(self.grid.week_kw[judged]),
                after_kw=np.nanmax(plan.after_kw[judged]),
            )
        ]
        moves = self.calls.shift_hours
        if earlier := (moves < 0).sum():
            sentences.append(Message("curtail.shift_earlier", count=earlier, hours=-moves.min()))
        if later := (moves > 0).sum():
            sentences.append(Message("curtail.shift_later", count=later, hours=moves.max()))
        if counts[REST]:
            sentences.append(Message("curtail.rest", count=counts[REST]))
        if counts[AVOID]:
            hours = mask_periods(plan.avoid_slots[:SLOTS])
            sentences.append(Message("curtail.avoid", count=counts[AVOID], hours=hours))
            if rest_day_hours := mask_periods(plan.avoid_slots[SLOTS:]):
                sentences.append(Message("curtail.avoid_on_rest_days", hours=rest_day_hours))
        if plan.share < 0.995:
            sentences.append(Message("curtail.in_part", share=plan.share))
        if plan.fewest_possible < len(self.calls):
            sentences.append(Message("curtail.not_proved", fewest=plan.fewest_possible))
        return sentences

    def warnings(self) -> list[Message]:
        """What the plan does not do."""
        warnings = []
        shortfall_kw = self.goal_kw - self.plan.cut_kw
        if shortfall_kw > TOLERANCE * self.goal_kw:
            warnings.append(Message("curtail.shortfall", shortfall_kw=shortfall_kw, goal_kw=self.goal_kw))
        if not self.plan.is_whole_curve:
            warnings.append(Message("curtail.other_peak", hours=mask_periods(self.grid.peak)))
        grid_kw = self.grid.week_kw[self.grid.peak_of_week].mean()
        if self.drawn_kw > MOST_GRID_MULTIPLE * abs(grid_kw):
            warnings.append(Message("curtail.grid_too_small", grid_kw=grid_kw, drawn_kw=self.drawn_kw))
        return warnings


def curtail(site: Site, day: date, goal_kw: float, region: str | None = None) -> Curtailment:
    """Plan a cut of the whole grid's peak, calling only on the businesses of ``region`` if one is given.

    The loads and settings are the day's. A protection or a higher safety load in ``site.references`` counts too, so
    that with today's view of the site they hold as soon as they are taken in.
    """
    grid = grid_of(site.on(day), day)
    customers, businesses = _candidates(site, day, region)
    plan = plan_curtailment(grid, businesses, goal_kw, site.on(day).settings.portrait)
    calls = customers.iloc[plan.rows].reset_index()
    calls = calls.assign(
        measure=MEASURES[plan.measure],
        # Rounded up, so that the list adds up to the cut.
        kw=np.ceil(1000 * plan.kw - 1e-3).clip(min=0) / 1000,
        shift_hours=np.where(plan.measure == SHIFT, plan.shift_slots * SLOT_HOURS, np.nan),
        avoid_hours=pd.Series(" ".join(mask_periods(plan.avoid_slots[:SLOTS])), calls.index).where(
            plan.measure == AVOID
        ),
    )
    calls = calls[CALL_COLUMNS].sort_values("kw", ascending=False, kind="stable")
    drawn_kw = businesses.workday_kw.sum(axis=0, dtype=float)[grid.peak].mean()
    return Curtailment(goal_kw, grid, plan, calls, drawn_kw)


def example_curtailment(site: Site, day: date) -> Curtailment | None:
    """The plan for ``portrait.report_cut_kw``, or else for a round cut within reach. None if no kW are firm."""
    firm_kw = site.store.frame("flexibility_totals", [day], ["firm_kw"]).firm_kw
    if not firm_kw.any():
        return None
    cut_kw = site.settings.portrait.report_cut_kw
    if cut_kw is None:
        peak_kw = np.nanmax(np.abs(grid_of(site, day).week_kw))
        cut_kw = float(f"{min(EXAMPLE_PEAK_SHARE * peak_kw, EXAMPLE_FIRM_SHARE * firm_kw.max()):.2g}")
    return curtail(site, day, cut_kw) if cut_kw > 0 else None


def grid_of(site: Site, day: date) -> Grid:
    """The grid's typical week, and the peak period that the day was built with."""
    if site.store.existing("flexibility_totals", day) is None:
        raise UserError(Message("flexibility.not_built", day=day))
    peak_hours = site.store.read("flexibility_totals", day, ["peak_hours"])["peak_hours"]
    if len(peak_hours) == 0:
        raise UserError(Message("curtail.no_businesses", day=day, needed=site.settings.portrait.min_workdays))
    curves = site.store.frame("system_load", window_days(site, day))
    workday_kw = typical_of(site, curves, workdays_only=True)
    # The meters' sum may be far below the grid's own curve, so the two kinds of day must come from the same source.
    is_workday = site.references.are_workdays(curves.day)
    source = "grid" if (curves.source[is_workday] == "grid").any() else "customers"
    rest_days = curves[~is_workday & (curves.source == source)]
    rest_day_kw = typical_of(site, rest_days, workdays_only=False) if len(rest_days) else np.full(SLOTS, np.nan)
    return Grid(np.append(workday_kw, rest_day_kw), period_mask(peak_hours[0].as_py()))


def _known_region(asked: str, regions: list[str]) -> str:
    """One region of ``flexibility_totals``. Capitals matter only if they tell two apart."""
    if not regions:
        raise UserError(Message("curtail.no_regions"))
    alike = [region for region in regions if region.casefold() == asked.casefold()]
    if asked not in alike and len(alike) != 1:
        raise UserError(Message("curtail.unknown_region", region=repr(asked), regions=regions))
    return asked if asked in alike else alike[0]


def _candidates(site: Site, day: date, region: str | None) -> tuple[pd.DataFrame, Businesses]:
    """The businesses that may be called: their rows of ``customers.csv``, and their loads."""
    typical_path = site.store.existing("typical_days", day)
    if typical_path is None:
        raise UserError(Message("curtail.curves_deleted", day=day))
    columns = ["customer_id", "potential", "relief_kw", "firm_kw", "left_out", "region"]
    rows = site.store.frame("flexibility", [day], columns)
    if region is not None:
        rows = rows[rows.region == _known_region(region.strip(), sorted(rows.region.dropna().unique()))]
    latest = site.references.describe(rows.customer_id[(rows.potential == "avoid") & rows.left_out.isna()])
    latest = latest[~is_protected(latest)]
    customers = site.on(day).references.describe(latest.index)

    ids = text_array(customers.index)
    typical = read_ids(typical_path, "customer_id", ids, ["workday_kw", "rest_day_kw"])
    output = site.store.frame("potential_indices", [day], ["customer_id", "output_per_kwh"]).set_index("customer_id")
    by_measure = [rows[rows.potential == name].set_index("customer_id").reindex(customers.index) for name in MEASURES]
    businesses = Businesses(
        workday_kw=matrix(typical["workday_kw"]),
        rest_day_kw=matrix(typical["rest_day_kw"]),
        safety_kw=np.fmax(customers.safety_kw, latest.safety_kw).to_numpy(float),
        output_per_kwh=output.output_per_kwh.reindex(customers.index).to_numpy(float),
        kw=np.nan_to_num([own.relief_kw for own in by_measure]),
        firm_kw=np.nan_to_num([own.firm_kw for own in by_measure]),
    )
    return customers, businesses
