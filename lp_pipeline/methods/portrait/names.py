"""Names for the groups, from what their members' loads do. Ours: the paper's tags are often alike for two groups."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import Floats

FLAT_RATE = 0.25  # of peak_valley_rate
SHARP_EXCESS = 0.45  # of peak_excess
OFF_PEAK_EXCESS = -0.05
MIXED_SHARE = 0.2  # of the members
CLOSED_RATE = 0.45  # of rest_rate
LIGHTER_RATE = 0.1

CONTRASTS = {
    "avoidable_kw": ("smaller", "larger"),
    "volatility": ("evener", "more_uneven"),
    "rest_rate": ("rests_less", "rests_more"),
    "temperature_corr": ("ignores_weather", "follows_weather"),
    "output_per_kwh": ("lower_output", "higher_output"),
}
"""The indices that may tell two like groups apart, each with its words for less and for more."""


def name_groups(indices: pd.DataFrame, group: pd.Series) -> dict[int, list[str]]:
    """Each group's traits: its median member's day and week, and then what sets it apart from groups with the same.

    Two groups keep the same traits only if their members' median places are equal in every one of ``CONTRASTS``.
    """
    medians = indices.groupby(group).median()
    off_peak_share = (indices.peak_excess < OFF_PEAK_EXCESS).groupby(group).mean()
    traits = {
        number: [_day_trait(row, off_peak_share[number]), *_week_trait(row)] for number, row in medians.iterrows()
    }
    contrasts = [name for name in CONTRASTS if indices[name].notna().all()]
    median_places = indices[contrasts].rank(pct=True).groupby(group).median()
    places = dict(zip(median_places.index, median_places.to_numpy(), strict=True))
    while alike := _first_alike(traits, places):
        # Split at the widest gap that an index leaves between them, and repeat an index only if no other will do.
        ordered = np.sort([places[number] for number in alike], axis=0)
        is_said = [any(word in traits[alike[0]] for word in CONTRASTS[name]) for name in contrasts]
        gaps = np.diff(ordered, axis=0) * np.where(is_said, 1e-6, 1)
        below, column = np.unravel_index(gaps.argmax(), gaps.shape)
        less, more = CONTRASTS[contrasts[column]]
        for number in alike:
            traits[number].append(more if places[number][column] > ordered[below, column] else less)
    return traits


def _day_trait(median: pd.Series, off_peak_share: float) -> str:
    if median.peak_valley_rate < FLAT_RATE:
        return "round_the_clock"
    # Scores can put a night shift and an afternoon batch in one group, and neither's name would fit the other.
    if off_peak_share >= MIXED_SHARE:
        return "off_peak" if off_peak_share > 1 - MIXED_SHARE else "mixed_hours"
    return "sharp_at_peak" if median.peak_excess > SHARP_EXCESS else "through_the_peak"


def _week_trait(median: pd.Series) -> list[str]:
    if np.isnan(median.rest_rate):
        return []
    if median.rest_rate > CLOSED_RATE:
        return ["closed_on_rest_days"]
    return ["lighter_on_rest_days" if median.rest_rate > LIGHTER_RATE else "every_day"]


def _first_alike(traits: dict[int, list[str]], places: dict[int, Floats]) -> list[int]:
    """Some groups that have the same traits, and that an index can tell apart."""
    for own in traits.values():
        alike = [number for number, other in traits.items() if other == own]
        if np.ptp([places[number] for number in alike], axis=0).any():
            return alike
    return []
