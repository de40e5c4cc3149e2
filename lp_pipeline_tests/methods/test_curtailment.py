import itertools

import numpy as np
import pytest

from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.curtailment.measures import AVOID, REST, SHIFT, Businesses
from lp_pipeline.methods.portrait.curtailment.plan import CRUMBS, Grid, plan_curtailment
from lp_pipeline.methods.portrait.indices import load_indices
from lp_pipeline.methods.slots import mask_periods, period_mask

NOON = period_mask(["12:00-14:00"])
NOON_SLOTS = 8


def load(base_kw, **extra_kw):
    """``h12_14=50`` adds 50 kW from 12:00 to 14:00."""
    curve = np.full(96, float(base_kw))
    for hours, kw in extra_kw.items():
        start, end = map(int, hours[1:].split("_"))
        curve[4 * start : 4 * end] += kw
    return curve


def businesses(workday_kw, rest_day_kw=None, safety_kw=0.0, output=np.nan, firm_share=1.0):
    workday_kw = np.array(workday_kw, np.float32)
    rest_day_kw = workday_kw if rest_day_kw is None else np.array(rest_day_kw, np.float32)
    safety_kw = np.full(len(workday_kw), safety_kw, float)
    indices = load_indices(workday_kw, rest_day_kw, NOON, safety_kw)
    kw = np.maximum([indices["shiftable_kw"], indices["rest_kw"], indices["avoidable_kw"]], 0)
    return Businesses(workday_kw, rest_day_kw, safety_kw, np.full(len(kw[0]), output, float), kw, firm_share * kw)


def plan(firms, goal_kw, workday_kw=None, rest_day_kw=None):
    workday_kw = load(5000, h12_14=5000) if workday_kw is None else workday_kw
    rest_day_kw = load(1000) if rest_day_kw is None else rest_day_kw
    return plan_curtailment(Grid(np.append(workday_kw, rest_day_kw), NOON), firms, goal_kw, Portrait())


def week_under(firms, row, measure, avoid_slots):
    """One business's workday and rest day under a measure, slot by slot."""
    work = firms.workday_kw[row].astype(float)
    rest = firms.rest_day_kw[row].astype(float)
    safety = firms.safety_kw[row]

    def swapped(own, other):
        return [min(kw, safety) + max(other_kw - safety, 0) for kw, other_kw in zip(own, other, strict=True)]

    if measure == SHIFT:
        step = NOON_SLOTS if work[56:64].mean() < work[40:48].mean() else -NOON_SLOTS
        return np.append(swapped(work, [work[(slot + step) % 96] for slot in range(96)]), rest)
    if measure == REST:
        return np.append(swapped(work, rest), swapped(rest, work))
    week = np.append(work, rest)
    return np.where(avoid_slots, np.minimum(week, safety), week)


def brute_force(firms, grid_kw, goal_kw):
    """The deepest cut up to the goal, and the fewest calls that make it."""
    highest_kw = np.full(192, grid_kw.max())
    highest_kw[48:56] = grid_kw[48:56].max()
    avoid_slots = np.pad(NOON, (0, 96)) | (grid_kw > highest_kw - goal_kw)
    options = []
    for row in range(len(firms)):
        own = [(0, 0.0, np.zeros(192))]
        for measure in (SHIFT, REST, AVOID):
            relief_kw = np.append(firms.workday_kw[row], firms.rest_day_kw[row])
            relief_kw = relief_kw - week_under(firms, row, measure, avoid_slots)
            relief_kw = np.where(relief_kw > 0, firms.firm_share[measure, row] * relief_kw, relief_kw)
            listed_kw = min(max(relief_kw[48:56].mean(), 0), firms.firm_kw[measure, row])
            if listed_kw > 1e-6 or measure == AVOID:
                own.append((1, listed_kw, relief_kw))
        options.append(own)
    outcomes = []
    for choice in itertools.product(*options):
        calls, listed_kw, relief_kw = map(sum, zip(*choice, strict=True))
        outcomes.append((min(goal_kw, listed_kw, (highest_kw - grid_kw + relief_kw).min()), calls))
    deepest_kw = max(cut_kw for cut_kw, _ in outcomes)
    enough_kw = goal_kw if deepest_kw == goal_kw else (1 - CRUMBS) * deepest_kw - 1e-9
    return deepest_kw, min(calls for cut_kw, calls in outcomes if cut_kw >= enough_kw)


def random_case(seed, count):
    random = np.random.default_rng(seed)
    blocks = random.uniform(0, 100, (2, count, 12)) * random.uniform(0.2, 1, (count, 1))
    blocks[0, :, 6] += random.uniform(0, 80, count)
    workday_kw, rest_day_kw = np.repeat(blocks, 8, axis=2)
    rest_day_kw *= random.choice([0.1, 0.6, 1.2], (count, 1))
    firms = businesses(
        workday_kw,
        rest_day_kw,
        safety_kw=random.uniform(0, 40, count),
        output=random.uniform(1, 9, count),
        firm_share=random.uniform(0.5, 1, (3, count)),
    )
    grid_kw = np.append(workday_kw.sum(axis=0), rest_day_kw.sum(axis=0) + random.uniform(0, 25 * count)) + 500
    return firms, grid_kw, random.uniform(0.05, 0.8) * firms.firm_kw[AVOID].sum()


def assert_keeps_every_limit(made, firms, grid_kw):
    assert len(set(made.rows)) == len(made.rows)
    assert made.kw.sum() >= made.cut_kw * (1 - 1e-5)
    assert (made.kw <= firms.firm_kw[made.measure, made.rows] + 1e-3).all()
    after_kw = grid_kw.copy()
    for row, measure in zip(made.rows, made.measure, strict=True):
        usual_kw = np.append(firms.workday_kw[row], firms.rest_day_kw[row])
        changed_kw = week_under(firms, row, measure, made.avoid_slots)
        assert (changed_kw >= np.minimum(usual_kw, firms.safety_kw[row]) - 1e-3).all()
        after_kw += made.share * (changed_kw - usual_kw)
    assert (after_kw <= made.after_kw + 1e-2).all()
    assert made.after_kw.max() <= grid_kw.max() - made.cut_kw + 1e-2


@pytest.mark.parametrize("seed", range(40))
def test_small_plans_keep_every_limit_and_match_brute_force(seed):
    firms, grid_kw, goal_kw = random_case(seed, 5)
    grid_kw[48:56] = max(grid_kw[48], grid_kw[:96].max() + 1)
    made = plan(firms, goal_kw, grid_kw[:96], grid_kw[96:])
    deepest_kw, fewest = brute_force(firms.for_cut(goal_kw, Portrait().firm_drift), grid_kw, goal_kw)
    assert made.cut_kw == pytest.approx(deepest_kw, rel=2 * CRUMBS, abs=1e-6)
    assert (len(made.rows), made.fewest_possible) == (fewest, fewest)
    assert_keeps_every_limit(made, firms, grid_kw)


@pytest.mark.parametrize("seed", range(3))
def test_large_plans_keep_every_limit(seed):
    firms, grid_kw, goal_kw = random_case(seed, 300)
    made = plan(firms, goal_kw, grid_kw[:96], grid_kw[96:])
    assert 0 < made.fewest_possible <= len(made.rows)
    assert_keeps_every_limit(made, firms, grid_kw)


def test_a_shortlist_is_dropped_if_it_falls_short(monkeypatch):
    monkeypatch.setattr("lp_pipeline.methods.portrait.curtailment.plan.SHORTLIST_BUSINESSES", 3)
    firms = businesses([load(0, h18_20=100)] + [load(0, h12_14=kw) for kw in range(100, 120)], output=np.arange(21))
    assert list(plan(firms, 100).rows) == [17]
    assert list(plan(firms, 100, load(5000, h12_14=5000, h18_20=5000)).rows) == [0, 1]


def test_the_lowest_output_per_kwh_is_called_however_far_down_the_list():
    output = np.full(200, 9.0)
    output[[150, 199]] = [2, 1]
    firms = businesses([load(kw) for kw in np.linspace(120, 101, 200)], output=output)
    assert list(plan(firms, 200).rows) == [150, 199]


def test_a_shift_is_preferred_unless_it_makes_a_new_peak():
    firms = businesses([load(10, h12_14=100)], safety_kw=10)
    shifted = plan(firms, 100)
    assert (list(shifted.measure), list(shifted.shift_slots)) == ([SHIFT], [NOON_SLOTS])
    assert shifted.after_kw[[48, 56]] == pytest.approx([9900, 5100])
    high_shoulder_kw = load(5000, h12_14=5000, h14_16=4850)
    assert list(plan(firms, 100, high_shoulder_kw).measure) == [AVOID]


def test_a_moved_rest_day_makes_no_new_peak():
    firms = businesses([load(100)], [load(0)], safety_kw=np.nan)
    assert list(plan(firms, 100).measure) == [REST]
    assert plan(firms, 100, rest_day_kw=load(9870)).cut_kw == pytest.approx(30, abs=1e-3)
    assert len(plan(firms, 100, rest_day_kw=load(9950)).rows) == 0
    assert len(plan(firms, 100, rest_day_kw=load(np.nan)).rows) == 0


def test_a_second_peak_is_cut_too():
    firms = businesses([load(0, h12_14=100), load(0, h18_20=100)])
    made = plan(firms, 100, load(5000, h12_14=5000, h18_20=4950))
    assert (list(made.rows), made.after_kw.max()) == ([0, 1], pytest.approx(9900))
    assert made.avoid_slots[72:80].all()


def test_high_hours_beside_the_peak_are_avoided_too():
    firms = businesses([load(100)])
    made = plan(firms, 100, load(5000, h12_14=5000, h14_18=4500))
    assert mask_periods(made.avoid_slots[:96]) == ["12:00-15:00"]


def test_less_is_counted_on_from_an_unsteady_business_that_carries_much_of_the_cut():
    firms = businesses([load(100)] * 100, firm_share=0.75)
    assert firms.for_cut(100, 0.05).firm_kw[AVOID] == pytest.approx(55)
    assert firms.for_cut(2500, 0.05).firm_kw[AVOID] == pytest.approx(71)


def test_a_giant_is_asked_for_only_what_is_needed():
    made = plan(businesses([load(4000)]), 100)
    assert list(made.kw) == pytest.approx([110], abs=1e-3)


def test_stated_hours_that_miss_the_curves_peak_are_cut_alone():
    made = plan(businesses([load(0, h12_14=100)]), 100, load(5000, h18_20=3000))
    assert (made.is_whole_curve, made.cut_kw) == (False, 100)
    assert made.after_kw[48] == pytest.approx(4900)


def test_nobody_to_call_gives_an_empty_plan():
    for firms in (businesses(np.empty((0, 96))), businesses([load(50)], safety_kw=60)):
        made = plan(firms, 100)
        assert (len(made.rows), made.cut_kw, made.after_kw.max()) == (0, 0, 10_000)
