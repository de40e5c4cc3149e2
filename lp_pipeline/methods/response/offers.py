"""What each candidate for an event is expected to deliver, at what cost, and what a set of them delivers together.

A total has mean ``sum(mean)`` and variance ``sum(own**2) + sum(shared)**2``: customers' own errors partly cancel, and
the error that they share on the day does not.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from lp_pipeline.methods.arguments import as_number, as_numbers, as_whole_number
from lp_pipeline.methods.parameters import Selection
from lp_pipeline.methods.slots import Ints

UNDELIVERED_COST = 0.05  # for each kW ordered and not expected, so that a huge empty bid is not called for a trifle
CALL_COST_KW = 1.0  # each call costs as much as this much load at the price cap, so nobody is called for nothing


class Offers:
    """Each candidate's forecast, and the cost of calling it.

    Parameters
    ----------
    mean_kw, sd_kw : (customers,) array-like
        The response expected if it is called, and its standard deviation, in kW.
    shared_sd_kw : (customers,) array-like
        The part of ``sd_kw`` that moves together across customers, in kW.
    cost : (customers,) array-like
        Above 0, in any one unit.
    past_events : int
        The shared part is only known from so many events, so a total has Student-t tails, with 2 more degrees of
        freedom than that.
    """

    def __init__(
        self, mean_kw: ArrayLike, sd_kw: ArrayLike, shared_sd_kw: ArrayLike, cost: ArrayLike, past_events: int
    ) -> None:
        self.mean_kw = as_numbers("mean_kw", mean_kw, ("customers",))
        self.sd_kw = as_numbers("sd_kw", sd_kw, self.mean_kw.shape, at_least=0)
        self.shared_sd_kw = as_numbers("shared_sd_kw", shared_sd_kw, self.mean_kw.shape)
        self.cost = as_numbers("cost", cost, self.mean_kw.shape)
        if (np.abs(self.shared_sd_kw) > self.sd_kw * (1 + 1e-6)).any():
            raise ValueError("shared_sd_kw is a part of sd_kw, so it must not be larger")
        if (self.cost <= 0).any():
            raise ValueError("cost must be above 0 for every customer")
        self.own_variance = np.maximum(self.sd_kw**2 - self.shared_sd_kw**2, 0)
        self._degrees_of_freedom = as_whole_number("past_events", past_events, at_least=0) + 2

    def total_sd_kw(self, rows: Ints) -> float:
        """The standard deviation of these customers' total."""
        return float(np.sqrt(self.own_variance[rows].sum() + self.shared_sd_kw[rows].sum() ** 2))

    def margin_sds(self, confidence: float) -> float:
        """z: how many standard deviations below its mean a total stays above, with the given confidence."""
        confidence = as_number("confidence", confidence, above=0, below=1)
        return float(stdtrit(self._degrees_of_freedom, confidence))

    def firm_kw(self, rows: Ints, confidence: float) -> float:
        """What these customers deliver at least, with the given confidence."""
        return float(self.mean_kw[rows].sum()) - self.margin_sds(confidence) * self.total_sd_kw(rows)

    def probability(self, rows: Ints, gap_kw: float) -> float:
        """The chance that these customers deliver the gap."""
        margin_kw = self.mean_kw[rows].sum() - gap_kw
        sd_kw = self.total_sd_kw(rows)
        if sd_kw == 0:
            return float(margin_kw >= 0)
        return float(stdtr(self._degrees_of_freedom, margin_kw / sd_kw))


def price_offers(candidates: pd.DataFrame, past_events: int, rules: Selection) -> Offers:
    """Cost each candidate's expected load in money, discomfort and the burden of recent calls.

    ``candidates`` has the columns of ``dr_potential``, ``order_kw``, ``price_to_cap``, ``satisfaction`` and
    ``recent_share``. An unknown price counts as the cap, and a customer never called as fully satisfied.
    """
    mean_kw, sd_kw, shared_sd_kw = candidates[["mean_kw", "sd_kw", "shared_sd_kw"]].fillna(0).to_numpy(float).T
    discomfort = (1 - candidates.satisfaction.fillna(1)).clip(0, 1)
    cost_per_kw = (
        rules.load_weight
        + candidates.price_to_cap.fillna(1)
        + rules.discomfort_weight * discomfort
        + rules.rotation_weight * candidates.recent_share.fillna(0)
    )
    undelivered_kw = np.fmax(candidates.order_kw.to_numpy(float) - mean_kw, 0)
    cost = mean_kw * cost_per_kw.to_numpy(float) + UNDELIVERED_COST * undelivered_kw + CALL_COST_KW
    return Offers(mean_kw, sd_kw, shared_sd_kw, cost, past_events)
