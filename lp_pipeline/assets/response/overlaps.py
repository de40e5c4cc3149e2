"""Events that share a slot are planned together, so that nobody is counted on twice."""

from itertools import islice, permutations, product

import pandas as pd

from lp_pipeline.assets.response.planning import Rounds, Task, called_in, shortfall_kw
from lp_pipeline.site.events import Event

MOST_TURNS = 6  # every order of three events


def overlapping_groups(events: list[Event]) -> list[list[Event]]:
    """Events, which are in order of day and start, in chains that overlap."""
    groups: list[list[Event]] = []
    for event in events:
        if groups and any(map(event.overlaps, groups[-1])):
            groups[-1].append(event)
        else:
            groups.append([event])
    return groups


def plan_together(tasks: list[Task], events: list[Event]) -> dict[str, Rounds]:
    """Plan each task in turn among those who are still free. ``events`` are all that may have a claim on them.

    An event of one region goes first, since it has fewer to choose from. If a plan falls short, the other orders are
    tried, with and without each event sparing the customers that later ones could use. The least shortfall wins.
    """
    regional_first = sorted(tasks, key=lambda task: task.event.region is None)
    turns = islice(permutations(regional_first), MOST_TURNS)
    attempts = []
    for is_sparing, turn in product((False, True) if len(tasks) > 1 else (False,), turns):
        attempts.append(_plan_in_turn(list(turn), events, is_sparing))
        if _total_shortfall_kw(attempts[-1]) == 0:
            break
    return min(attempts, key=_total_shortfall_kw)


def promised_elsewhere(event: Event, events: list[Event]) -> pd.Index:
    """Customers that an overlapping event has awarded, ordered or heard from, and this one has not."""
    rivals = [other for other in events if other.event_id != event.event_id and other.overlaps(event)]
    return _ids([customer for rival in rivals for customer in _promised(rival)]).difference(_promised(event))


def _promised(event: Event) -> pd.Index:
    return event.answers.index if event.called_by == "bids" else event.answers.index.union(event.awards_kw.index)


def _ids(customers: list[str]) -> pd.Index:
    return pd.Index(customers, dtype="str")


def _plan_in_turn(tasks: list[Task], events: list[Event], is_sparing: bool) -> dict[str, Rounds]:
    plans: dict[str, Rounds] = {}
    for position, task in enumerate(tasks):
        event = task.event
        taken = list(promised_elsewhere(event, events))
        spared = []
        for earlier in tasks[:position]:
            if earlier.event.overlaps(event):
                taken += called_in(plans[earlier.event.event_id])
        for later in tasks[position + 1 :]:
            if is_sparing and later.event.overlaps(event):
                spared += list(later.candidates.index)
        plans[event.event_id] = task.plan(_ids(taken), _ids(spared))
    return plans


def _total_shortfall_kw(plans: dict[str, Rounds]) -> float:
    # Rounded, so that equal attempts tie and the first of them wins.
    return round(sum(map(shortfall_kw, plans.values())), 3)
