"""From the grid's and the businesses' typical days to a plan."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.curtailment.exact import deepen, lighten
from lp_pipeline.methods.portrait.curtailment.measures import AVOID, REST, WEEK_SLOTS, Businesses, Measures
from lp_pipeline.methods.portrait.curtailment.problem import TOLERANCE, Problem
from lp_pipeline.methods.portrait.curtailment.search import reached_kw, search, without_spares
from lp_pipeline.methods.portrait.indices import longest_stretch, peak_period
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

DISTURBANCE = np.array([0.25, 0.5, 1])
"""What a kW of shift, rest and avoid counts for. The first two make up their output later."""
RESERVE = 1.1  # a plan that gives more than this many times the cut is scaled down to it
SHOULDER_SLOTS = 4
SHOULDER_SHARE = 0.1  # of the peak
CRUMBS = 1e-4  # a plan that falls short gives up this share of its cut, sooner than call anyone for a few watts
SHORTLIST_BUSINESSES = 20_000
SHORTLIST_COVER = 4  # times the cut
BATCH_BUSINESSES = 1024
TIE_BREAK = 1e-4


@dataclass(frozen=True)
class Grid:
    """The curve whose peak is to be cut."""

    week_kw: Floats
    """The typical workday and then the typical rest day. A kind of day that it hasn't seen is NaN."""
    peak: Mask
    """The peak period of a workday."""

    def must_fall(self, peak_share: float) -> Mask:
        """The slots of the week that the cut is judged on.

        That is all of them, unless the peak period was set to hours that miss this curve's own peak altogether. The
        curve is then not the one that is short of supply, and its other slots must only stay below its maximum.
        """
        if (peak_period(self.week_kw[:SLOTS], peak_share) & self.peak).any():
            return ~np.isnan(self.week_kw)
        return self.peak_of_week

    @property
    def peak_of_week(self) -> Mask:
        return np.pad(self.peak, (0, SLOTS))

    @property
    def headroom_kw(self) -> Floats:
        """How far each slot is below the week's maximum; in the peak period, below that period's own."""
        highest_kw = np.where(self.peak_of_week, self.week_kw[self.peak_of_week].max(), np.nanmax(self.week_kw))
        return highest_kw - self.week_kw

    def shoulders(self, slots: Mask, cut_kw: float) -> Mask:
        """The high slots just beside some others. A real day's peak may fall in them, as after a change of clocks."""
        is_beside = maximum_filter1d(slots.reshape(2, SLOTS), 2 * SHOULDER_SLOTS + 1, mode="wrap").ravel()
        return is_beside & (self.headroom_kw < cut_kw + SHOULDER_SHARE * np.nanmax(self.week_kw))


@dataclass(frozen=True)
class Plan:
    """Who is called and for what. Its arrays of calls are in the order of the businesses."""

    rows: Ints
    measure: Ints
    """``SHIFT``, ``REST`` or ``AVOID``."""
    kw: Floats
    """Each call's firm cut in the peak period. Together they are at least ``cut_kw``."""
    shift_slots: Ints
    """How far a business's day would move in a shift; negative is earlier."""
    share: float
    """How much of its measure each is asked for. It is below 1 when the whole would cut far more than is needed."""
    avoid_slots: Mask
    """The slots of the week in which those who avoid must do so."""
    after_kw: Floats
    """The grid's week with the plan, counting only firm relief."""
    cut_kw: float
    """The kW that were asked for or, if those can't be had, the most that was found."""
    fewest_possible: int
    """No plan for ``cut_kw`` calls fewer. If this one is proved the best, that is its own count."""
    is_whole_curve: bool
    """Whether the cut is of the whole week's maximum. See ``Grid.must_fall``."""


def plan_curtailment(grid: Grid, businesses: Businesses, goal_kw: float, rules: Portrait) -> Plan:
    """Choose the fewest businesses, with one measure each, that firmly lower the grid's peak by ``goal_kw``.

    In every slot of the workday and of the rest day, load - firm relief + load that comes back <= peak - cut.
    Among plans that call as few, it takes the one that disturbs least output: the sum of kW * ``output_per_kwh`` *
    ``DISTURBANCE``. If the goal is out of reach, the plan is for the deepest cut that was found.
    """
    businesses = businesses.for_cut(goal_kw, rules.firm_drift)
    best_kw = businesses.firm_kw.max(axis=0)
    order = np.lexsort((businesses.output_per_kwh, -best_kw))
    running_kw = best_kw[order].cumsum()
    count = max(SHORTLIST_BUSINESSES, int(np.searchsorted(running_kw, SHORTLIST_COVER * goal_kw)) + 1)
    if count < len(businesses) / 2:
        # A plan of the fewest has no use for the smallest, and leaving them out saves a province's night 300 MB.
        shortlist = np.sort(order[:count])
        plan = _plan_among(grid, businesses.take(shortlist), goal_kw, rules)
        if plan.cut_kw == goal_kw:
            fewest_of_all = int(np.searchsorted(running_kw, goal_kw * (1 - TOLERANCE))) + 1
            return replace(plan, rows=shortlist[plan.rows], fewest_possible=fewest_of_all)
    return _plan_among(grid, businesses, goal_kw, rules)


def _plan_among(grid: Grid, businesses: Businesses, goal_kw: float, rules: Portrait) -> Plan:
    must_fall = grid.must_fall(rules.peak_share)
    control_slots = grid.peak_of_week | (must_fall & (grid.headroom_kw < goal_kw))
    measures = Measures(businesses, grid.peak, control_slots, rules.safety_quantile)
    problem = _state_problem(grid, measures, must_fall, goal_kw)
    chosen, cut_kw, fewest_possible = _choose(problem, goal_kw)

    chosen = chosen[np.argsort(chosen % len(businesses))]
    measure, rows = np.divmod(chosen, len(businesses))
    share = _needed_share(problem, chosen, cut_kw)
    avoid_slots = _needed_slots(grid, measures, measure, rows, share, must_fall * cut_kw)
    avoid_slots |= must_fall & grid.shoulders(avoid_slots, cut_kw)
    relief_kw = share * _weekly_relief_kw(replace(measures, control_slots=avoid_slots), measure, rows)
    return Plan(
        rows=rows,
        measure=measure,
        kw=share * problem.relief_kw[-1, chosen].astype(float),
        shift_slots=np.where(measures.habits(rows).starts_earlier, -1, 1) * longest_stretch(grid.peak),
        share=share,
        avoid_slots=avoid_slots,
        after_kw=grid.week_kw - relief_kw,
        cut_kw=cut_kw,
        fewest_possible=fewest_possible,
        is_whole_curve=bool(must_fall.sum() == (~np.isnan(grid.week_kw)).sum()),
    )


def _state_problem(grid: Grid, measures: Measures, must_fall: Mask, goal_kw: float) -> Problem:
    """A limit for each known slot of the week, and a last one on the mean of the peak period."""
    businesses = measures.businesses
    slots = np.flatnonzero(~np.isnan(grid.week_kw))
    relief_kw = np.empty((len(slots) + 1, 3, len(businesses)), dtype=np.float32)
    size_kw = np.empty((3, len(businesses)))
    for first in range(0, len(businesses), BATCH_BUSINESSES):
        rows = slice(first, first + BATCH_BUSINESSES)
        weekly_kw = measures.firm_relief_kw(rows)
        relief_kw[:-1, :, rows] = np.moveaxis(weekly_kw, 2, 0)[slots]
        # A plan never lists more for a business than its own firm kW.
        relief_kw[-1, :, rows] = weekly_kw[..., grid.peak_of_week].mean(axis=2).clip(0, businesses.firm_kw[:, rows])
        size_kw[:, rows] = weekly_kw[..., measures.control_slots].max(axis=2)

    is_offered = size_kw > 0
    is_offered[:AVOID] &= relief_kw[-1, :AVOID] > 0
    is_offered[REST] &= len(slots) == WEEK_SLOTS  # or nothing would stop a new peak on the rest day
    return Problem(
        relief_kw.reshape(len(relief_kw), -1),
        _costs(businesses.output_per_kwh, size_kw.clip(0, goal_kw)).ravel(),
        is_offered,
        np.append(grid.headroom_kw[slots], 0),
        np.append(must_fall[slots], True),
    )


def _costs(output_per_kwh: Floats, size_kw: Floats) -> Floats:
    """The output that each option disturbs, as a share of the most. Ties go to the earlier business."""
    is_known = ~np.isnan(output_per_kwh)
    usual = np.median(output_per_kwh[is_known]) if is_known.any() else 1.0
    output = np.where(is_known, output_per_kwh, usual)
    # An output of 0 must still leave the gentler measure the cheaper.
    output = output + TIE_BREAK * (usual or 1.0)
    cost = DISTURBANCE[:, None] * size_kw * output * np.linspace(1, 1 + TIE_BREAK, len(output))
    return ratio(cost, cost.max(initial=0), 0.0)


def _choose(problem: Problem, goal_kw: float) -> tuple[Ints, float, int]:
    """The options, their cut, and a count that no choice with that cut can beat."""
    nobody = np.empty(0, dtype=int), 0.0, 0
    most_kw = min(goal_kw, problem.most_cut_kw())
    if most_kw <= 0:
        return nobody
    chosen, cut_kw = search(problem, most_kw)
    if cut_kw < most_kw:
        chosen, cut_kw = deepen(problem, chosen, most_kw)
    if cut_kw <= 0:
        return nobody
    if problem.meets(chosen, goal_kw):
        cut_kw = goal_kw
    else:
        cut_kw *= 1 - CRUMBS
        chosen = without_spares(problem, chosen, cut_kw)
    chosen, is_proved = lighten(problem, chosen, cut_kw)
    cut_kw = reached_kw(problem, [chosen], goal_kw)
    return chosen, cut_kw, len(chosen) if is_proved else problem.fewest_possible(chosen, cut_kw)


def _needed_share(problem: Problem, chosen: Ints, cut_kw: float) -> float:
    """So that a plant of 20 MW is not shut for a cut of 500 kW. Less of every measure can't break a limit with room."""
    need_kw = problem.need_kw(cut_kw)
    shares = ratio(need_kw, problem.total_kw(chosen), 0.0)
    return float(min(1, RESERVE * shares.max()))


def _needed_slots(grid: Grid, measures: Measures, measure: Ints, rows: Ints, share: float, fall_kw: Floats) -> Mask:
    """The peak period, and the control slots that those who shift or rest don't bring down far enough."""
    moves = measure != AVOID
    moved_kw = share * _weekly_relief_kw(measures, measure[moves], rows[moves])
    return grid.peak_of_week | (measures.control_slots & (grid.headroom_kw + moved_kw < fall_kw))


def _weekly_relief_kw(measures: Measures, measure: Ints, rows: Ints) -> Floats:
    """The firm relief of some calls together, in each slot of the week."""
    total_kw = np.zeros(WEEK_SLOTS)
    for first in range(0, len(rows), BATCH_BUSINESSES):
        batch = slice(first, first + BATCH_BUSINESSES)
        relief_kw = measures.firm_relief_kw(rows[batch])
        total_kw += relief_kw[measure[batch], np.arange(relief_kw.shape[1])].sum(axis=0, dtype=float)
    return total_kw
