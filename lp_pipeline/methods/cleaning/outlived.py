"""Whether a meter has been put right while a review still gives a scale for it."""

import numpy as np

from lp_pipeline.methods.cleaning.departures import FAR_FACTOR, GROSS_FACTOR, best_match
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS, Summary, median_of_known
from lp_pipeline.methods.slots import Floats, Mask


def has_outlived_its_scale(today: Summary, earlier: Summary, earlier_scale: Floats, scale: Floats) -> Mask:
    """Whether today's readings are already what the scale made of the first readings that it covered.

    Parameters
    ----------
    today : Summary of (meters,)
        As delivered.
    earlier, earlier_scale : (periods, meters)
        Weeks and days, oldest first, as their reviews corrected them; and the scale that each was given.
    """
    is_covered = (earlier_scale == scale) & (earlier.level_kw > 0)
    is_first = is_covered & (is_covered.cumsum(axis=0) <= WEEK_DAYS)
    first_kw = np.where(is_first[..., None], earlier.profile_kw, np.float32(np.nan))
    # Later ones may themselves come after the repair.
    is_oldest = is_covered & (is_covered.cumsum(axis=0) <= 3)
    level_kw = median_of_known(np.where(is_oldest, earlier.level_kw, np.nan))
    profile_kw = median_of_known(np.where(is_oldest[..., None], earlier.profile_kw, np.nan))

    steps = np.log(np.where(today.level_kw > 0, today.level_kw, np.nan) / level_kw)
    scale_steps = np.log(np.abs(scale))
    is_in_scale = np.abs(steps) < np.abs(steps + scale_steps)
    factor = np.maximum(np.abs(scale), 1 / np.abs(scale))
    # A shutdown or a restart can hide a smaller factor, but it changes the shape too.
    is_telling = (factor >= GROSS_FACTOR) | (
        (factor >= FAR_FACTOR) & best_match(today.profile_kw, first_kw).is_distinct
    )
    # Sunshine may turn a day's sum either way, but not its night.
    is_right_way_round = (np.minimum(today.profile_kw, profile_kw)[:, [0, -1]] > 0).all(axis=1)
    return np.where(scale < 0, is_right_way_round, is_in_scale & is_telling)
