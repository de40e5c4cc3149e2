"""A business's size beside the others'. It is the only evidence about one that has neither a past nor a contract."""

from dataclasses import dataclass, replace

import numpy as np

from lp_pipeline.methods.cleaning.departures import WH_FACTOR
from lp_pipeline.methods.cleaning.evidence import Meters, Past, Suspicions
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.summaries import mean_size
from lp_pipeline.methods.slots import Floats, Mask

LEAST_BUSINESSES = 10
OUTSIZED_FACTOR = 200.0  # over the typical business
OUTSIZED_SHARE = 0.1  # of all the businesses' load. Less does little to the others' fees


@dataclass(frozen=True)
class Businesses:
    """Sums over the businesses that draw any load, which add up from batch to batch."""

    count: int
    total_kw: float
    total_log_kw: float

    @classmethod
    def join(cls, parts: list["Businesses"]) -> "Businesses":
        return cls(
            sum(part.count for part in parts),
            sum(part.total_kw for part in parts),
            sum(part.total_log_kw for part in parts),
        )

    def are_dwarfed_by(self, level_kw: Floats) -> Mask:
        typical_kw = np.exp(self.total_log_kw / max(self.count, 1))
        is_outsized = (level_kw > OUTSIZED_FACTOR * typical_kw) & (level_kw > OUTSIZED_SHARE * self.total_kw)
        return is_outsized & (self.count >= LEAST_BUSINESSES)


@dataclass(frozen=True)
class Sizes:
    """The mean load of each business whose size no contract or review bears out. NaN for the other meters."""

    usual_kw: Floats
    new_kw: Floats
    """Today's, in the meter's first two or three weeks."""

    def __getitem__(self, rows: np.ndarray) -> "Sizes":
        return Sizes(self.usual_kw[rows], self.new_kw[rows])

    def may_be_outsized(self, batch: Businesses) -> Mask:
        """The few meters of a batch that have to be compared with the whole site."""
        return self.new_kw > OUTSIZED_SHARE * batch.total_kw


def measure_sizes(today_kw: Floats, usual_profile_kw: Floats, past: Past, meters: Meters) -> tuple[Sizes, Businesses]:
    """From each meter's mean load today and its ``(meters, 12)`` usual profile."""
    usual_kw = mean_size(usual_profile_kw)
    levels_kw = np.where(usual_kw > 0, usual_kw, today_kw).astype(float)
    levels_kw = levels_kw[meters.is_business & (levels_kw > 0)]
    is_vouched = past.day_is_genuine.any(axis=0) | past.week_is_genuine.any(axis=0)
    is_unproven = meters.is_business & ~(meters.contract_kw > 0) & ~is_vouched
    is_new = is_unproven & ~(past.weeks.level_kw > 0).any(axis=0)
    sizes = Sizes(np.where(is_unproven, usual_kw, np.nan), np.where(is_new, today_kw, np.nan))
    return sizes, Businesses(len(levels_kw), levels_kw.sum(), np.log(levels_kw).sum())


def doubt_outsized(suspicions: Suspicions, sizes: Sizes, has_reading: Mask, site: Businesses) -> Suspicions:
    """List a new business that dwarfs the rest, as one that sends Wh would. It may be a real giant, so it is kept.

    If such a meter falls, its past may be what was wrong, so its readings are not multiplied up again.
    """
    is_scale = suspicions.fault == Fault.SCALE
    has_fallen = is_scale & (suspicions.size < 1) & site.are_dwarfed_by(sizes.usual_kw[suspicions.rows])
    rows = np.setdiff1d(np.flatnonzero(site.are_dwarfed_by(sizes.new_kw)), suspicions.rows)
    nobody = np.zeros(len(rows), dtype=bool)
    fault = np.full(len(rows), Fault.SCALE, np.uint8)
    outsized = Suspicions(rows, fault, has_reading[rows], nobody, np.full(len(rows), WH_FACTOR), nobody)
    return Suspicions.join([outsized, replace(suspicions, is_sure=suspicions.is_sure & ~has_fallen)])
