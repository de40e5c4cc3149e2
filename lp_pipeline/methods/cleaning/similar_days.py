"""Fill a long gap with the shape of the meter's most similar earlier days, joined to today's readings at both edges."""

import numpy as np

from lp_pipeline.methods.cleaning.gaps import LINEAR, fill_by_spline
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Ints

NEARBY_SLOTS = 12.0  # in comparing days, a slot's weight falls by e for each so many slots from the gap
FAR_SLOT_WEIGHT = 0.1  # the weight that is left to slots far from it
LEVEL_SLOTS = 12  # today's offset from the similar days is averaged over so many slots on each side of the gap
LEVEL_TRUST = 0.7  # the share of that offset that is expected to last through the gap
EDGE_FADE_SLOTS = 2.5  # how fast the offset at the very edge gives way to that average


@kernel
def fill_from_similar_days(
    filled: Floats, kw: Floats, rows: Ints, history_kw: Floats, short_slots: int, similar_days: int
) -> None:
    """In ``filled``, redo each gap of ``kw`` longer than ``short_slots`` from the meter's similar days.

    ``history_kw`` is ``(rows, days, 96)``. A fill never goes below zero unless the meter has exported. A gap that no
    earlier day covers is left as it is.
    """
    shape = np.empty(SLOTS)
    for position in range(len(rows)):
        today = kw[rows[position]]
        history = history_kw[position]
        has_exported = np.any(today < 0) or np.any(history < 0)
        floor_kw = -np.inf if has_exported else 0.0
        end = 0
        while end < SLOTS:
            start = end
            while end < SLOTS and np.isnan(today[end]):
                end += 1
            if end - start > short_slots:
                distances = _distances(today, history, start, end)
                if distances.min() < np.inf:
                    _mean_of_nearest(history, distances, similar_days, start, end, shape)
                    _join_to_edges(filled[rows[position]], today, shape, start, end, floor_kw)
            end += 1


@kernel
def _distances(today: Floats, history: Floats, start: int, end: int) -> Floats:
    """Each earlier day's mean absolute difference from today, mostly near the gap. Infinite if it can't help."""
    slot_weights = np.empty(SLOTS)
    for at in range(SLOTS):
        slots_from_gap = max(start - at, at - end + 1, 0)
        slot_weights[at] = FAR_SLOT_WEIGHT + np.exp(-slots_from_gap / NEARBY_SLOTS)
    distances = np.full(len(history), np.inf)
    for day in range(len(history)):
        total = 0.0
        weight = 0.0
        shared_slots = 0
        gap_slots_covered = 0
        for at in range(SLOTS):
            if np.isnan(history[day, at]):
                continue
            gap_slots_covered += start <= at < end
            if not np.isnan(today[at]):
                total += slot_weights[at] * abs(history[day, at] - today[at])
                weight += slot_weights[at]
                shared_slots += 1
        if shared_slots >= SLOTS // 4 and 2 * gap_slots_covered > end - start:
            distances[day] = total / weight
    return distances


@kernel
def _mean_of_nearest(history: Floats, distances: Floats, most: int, start: int, end: int, shape: Floats) -> None:
    """Set ``shape``, in and around the gap, to the nearest days' mean, weighted by 1 / distance ** 2."""
    nearest = distances.min()
    donors = np.empty((most, SLOTS), dtype=np.float32)
    weights = np.zeros(most)
    count = 0
    while count < most and distances.min() < np.inf:
        day = int(distances.argmin())
        weights[count] = ((nearest + 1e-9) / (distances[day] + 1e-9)) ** 2
        for at in range(SLOTS):
            donors[count, at] = history[day, at]
        distances[day] = np.inf
        count += 1
    fill_by_spline(donors[:count], LINEAR)
    for at in range(max(start - LEVEL_SLOTS, 0), min(end + LEVEL_SLOTS, SLOTS)):
        total = 0.0
        for i in range(count):
            total += weights[i] * donors[i, at]
        shape[at] = total / weights.sum()


@kernel
def _join_to_edges(filled: Floats, today: Floats, shape: Floats, start: int, end: int, floor_kw: float) -> None:
    """Fill the gap with the shape, plus an offset that passes from today's on the left to today's on the right."""
    left_edge_kw, left_level_kw = _offsets_kw(today, shape, start - 1, -1)
    right_edge_kw, right_level_kw = _offsets_kw(today, shape, end, 1)
    for at in range(start, end):
        left_fade = np.exp(-(at - start + 1) / EDGE_FADE_SLOTS)
        right_fade = np.exp(-(end - at) / EDGE_FADE_SLOTS)
        left_kw = left_level_kw + left_fade * (left_edge_kw - left_level_kw)
        right_kw = right_level_kw + right_fade * (right_edge_kw - right_level_kw)
        progress = (at - start + 1) / (end - start + 1)
        offset_kw = (1 - progress) * left_kw + progress * right_kw
        filled[at] = max(shape[at] + offset_kw, floor_kw)


@kernel
def _offsets_kw(today: Floats, shape: Floats, edge: int, direction: int) -> tuple[float, float]:
    """How far today is above the shape: at a gap's edge, and on average just beyond it. Both are 0 at midnight."""
    if not 0 <= edge < SLOTS:
        return 0.0, 0.0
    total = 0.0
    weight = 0.0
    for distance in range(LEVEL_SLOTS):
        at = edge + direction * distance
        if 0 <= at < SLOTS and not np.isnan(today[at]):
            total += (LEVEL_SLOTS - distance) * (today[at] - shape[at])
            weight += LEVEL_SLOTS - distance
    return today[edge] - shape[edge], LEVEL_TRUST * total / weight
