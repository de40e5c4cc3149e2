"""A good choice, quickly and at any size: the most useful businesses first, and then cheaper ones in their place."""

import numpy as np

from lp_pipeline.methods.portrait.curtailment.problem import Problem
from lp_pipeline.methods.slots import Floats, Ints, Mask

STEP_SHARE = 0.15  # of what is still missing, before the limits are weighed again
SHARPNESS = 8  # a limit's weight goes as this power of what it lacks
LEAST_WEIGHT = 0.01
COST_DISCOUNT = 0.002  # cost only settles near ties, so that it adds next to nobody to the count
CROWDED_SHARE = 0.25  # of the room that is left
NEARLY_ALL = 0.9  # of the businesses; a plan that needs so many has little left to choose
MOST_SWAPS = 30


def search(problem: Problem, goal_kw: float) -> tuple[Ints, float]:
    """A choice, and the cut that it makes: ``goal_kw``, or as much of it as was found."""
    # Load that comes back can spoil a limit that looked safe when it was chosen, so the search is first made without.
    plain = _build_up(problem, goal_kw, problem.has_no_rebound)
    choices = [plain]
    if not problem.meets(plain, goal_kw) or len(plain) < problem.businesses * NEARLY_ALL:
        choices.append(_build_up(problem, goal_kw, problem.is_offered))
    cut_kw = reached_kw(problem, choices, goal_kw)
    choices = [without_spares(problem, choice, cut_kw) for choice in choices]
    best = min(choices, key=lambda choice: problem.merit(choice, cut_kw))
    return _with_cheaper_options(problem, best, cut_kw), cut_kw


def reached_kw(problem: Problem, choices: list[Ints], goal_kw: float) -> float:
    """The goal if any of the choices meets it, and otherwise the deepest cut among them."""
    if any(problem.meets(choice, goal_kw) for choice in choices):
        return goal_kw
    return max(0.0, *map(problem.cut_kw, choices))


def limit_weights(missing_kw: Floats) -> Floats:
    """1 for the limit that lacks the most, and falling quickly to 0 for the others."""
    weights = (missing_kw.clip(min=0) / missing_kw.max()) ** SHARPNESS
    return np.where(weights >= LEAST_WEIGHT, weights, 0)


def _build_up(problem: Problem, goal_kw: float, allowed: Mask) -> Ints:
    """Add blocks of the options that do most for the limits that lack most. If that falls short, keep the best."""
    missing_kw = problem.need_kw(goal_kw)
    has_room = missing_kw <= 0
    is_open = allowed.copy()
    chosen = np.empty(0, dtype=int)
    best = chosen
    least_missing_kw = missing_kw.max()
    while missing_kw.max() > 0:
        block = _next_block(problem, missing_kw, is_open)
        if len(block) == 0:
            break
        left_kw = missing_kw[:, None] - problem.relief_kw[:, block].cumsum(axis=1, dtype=float)
        overflows = has_room[:, None] & (left_kw > 0)
        fitting = int(np.append(overflows.any(axis=0), True).argmax())
        if fitting > 0:
            missing_kw = left_kw[:, fitting - 1]
            chosen = np.append(chosen, block[:fitting])
            is_open[:, block[:fitting] % problem.businesses] = False
        if fitting < len(block):
            # The limit is nearly full. Close the options that would take much of what is left, this one among them.
            limit = overflows[:, fitting].argmax()
            is_open &= (problem.relief_kw[limit] >= CROWDED_SHARE * missing_kw[limit]).reshape(is_open.shape)
        if missing_kw[~has_room].max() < least_missing_kw:
            least_missing_kw = missing_kw[~has_room].max()
            best = chosen
    return best


def _next_block(problem: Problem, missing_kw: Floats, is_open: Mask) -> Ints:
    """The best open option of each of the most useful businesses, best first."""
    weights = limit_weights(missing_kw)
    discount = 1 - COST_DISCOUNT * problem.cost.reshape(is_open.shape)
    value_kw = problem.weighted_relief_kw(weights) * discount * is_open
    best_kw = value_kw.max(axis=0)
    useful = np.flatnonzero(best_kw > 0)
    order = useful[np.argsort(-best_kw[useful], kind="stable")]
    count = np.searchsorted(best_kw[order].cumsum(), STEP_SHARE * weights @ missing_kw)
    rows = order[: max(count, 1)]
    return value_kw[:, rows].argmax(axis=0) * problem.businesses + rows


def without_spares(problem: Problem, chosen: Ints, cut_kw: float) -> Ints:
    """Release each business that the cut can do without, the last chosen first."""
    spare_kw = problem.total_kw(chosen) - problem.need_kw(cut_kw)
    tightest = spare_kw.argmin()
    tightest_relief_kw = problem.relief_kw[tightest, chosen]
    is_kept = np.ones(len(chosen), dtype=bool)
    for position in np.flatnonzero(tightest_relief_kw <= spare_kw[tightest])[::-1]:
        relief_kw = problem.relief_kw[:, chosen[position]]
        if tightest_relief_kw[position] <= spare_kw[tightest] and (relief_kw <= spare_kw).all():
            spare_kw -= relief_kw
            is_kept[position] = False
    return chosen[is_kept]


def _with_cheaper_options(problem: Problem, chosen: Ints, cut_kw: float) -> Ints:
    """Replace each of the last options by the cheapest that still makes the cut."""
    chosen = chosen.copy()
    spare_kw = problem.total_kw(chosen) - problem.need_kw(cut_kw)
    for position in np.arange(len(chosen))[::-1][:MOST_SWAPS]:
        is_free = problem.is_offered.copy()
        is_free[:, np.delete(chosen, position) % problem.businesses] = False
        candidates = np.flatnonzero(is_free.ravel() & (problem.cost < problem.cost[chosen[position]]))
        need_kw = problem.relief_kw[:, chosen[position]] - spare_kw
        for limit in np.argsort(-need_kw):
            candidates = candidates[problem.relief_kw[limit, candidates] >= need_kw[limit]]
        if len(candidates):
            chosen[position] = candidates[problem.cost[candidates].argmin()]
            spare_kw = problem.relief_kw[:, chosen[position]] - need_kw
    return chosen
