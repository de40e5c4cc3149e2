"""What each measure takes off a business's curves. A week here is 192 slots: a workday, and then a rest day."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.portrait.flexibility import Habits
from lp_pipeline.methods.portrait.indices import longest_stretch
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

SHIFT, REST, AVOID = range(3)
WEEK_SLOTS = 2 * SLOTS
LEAST_KEPT = 0.25  # of its firm kW


@dataclass(frozen=True)
class Businesses:
    """Those that a plan may call, in order of id."""

    workday_kw: Floats
    """``(businesses, 96)``."""
    rest_day_kw: Floats
    """The same; NaN for a business that has no typical rest day."""
    safety_kw: Floats
    """NaN where it is unknown."""
    output_per_kwh: Floats
    """NaN where it is unknown."""
    kw: Floats
    """``(measures, businesses)``: the typical relief in the peak period, or 0."""
    firm_kw: Floats
    """The part of that which each can be counted on for alone."""

    def __len__(self) -> int:
        return len(self.workday_kw)

    def take(self, rows: Ints) -> "Businesses":
        return Businesses(
            self.workday_kw[rows],
            self.rest_day_kw[rows],
            self.safety_kw[rows],
            self.output_per_kwh[rows],
            self.kw[:, rows],
            self.firm_kw[:, rows],
        )

    def for_cut(self, cut_kw: float, drift: float) -> "Businesses":
        """The same, with less counted on from an unsteady business on which much of the cut would rest.

        Its margin for spread is taken again, times sqrt(kw / cut) up to 1. In a plan of many, one's bad day is made
        up by another's good one, and in a plan of few it is not.
        """
        cut_kw = min(cut_kw, self.firm_kw.max(axis=0).sum())
        exposure = np.sqrt(ratio(self.kw, cut_kw, 1.0).clip(max=1))
        spread_kw = ((1 - drift) * self.kw - self.firm_kw).clip(min=0)
        # Never to nothing: an unsteady business is still better than a shortfall.
        return replace(self, firm_kw=np.maximum(self.firm_kw - exposure * spread_kw, LEAST_KEPT * self.firm_kw))

    @cached_property
    def firm_share(self) -> Floats:
        """``(measures, businesses)``: how much of a measure's typical relief is counted on."""
        share = ratio(self.firm_kw, self.kw, 0.0)
        # A business with nothing to shed in the peak period has no record, yet may be needed for a second peak.
        has_record = self.kw[AVOID] > 0
        if has_record.any():
            share[AVOID, ~has_record] = np.median(share[AVOID, has_record])
        return share


@dataclass(frozen=True)
class Measures:
    """The three measures, as they apply to one grid and one cut."""

    businesses: Businesses
    peak: Mask
    """The peak period of a workday."""
    control_slots: Mask
    """The slots of the week in which businesses may be asked to avoid."""
    safety_quantile: float

    def habits(self, rows: Ints | slice) -> Habits:
        own = self.businesses
        return Habits.of(
            own.workday_kw[rows], own.rest_day_kw[rows], self.peak, own.safety_kw[rows], self.safety_quantile
        )

    def firm_relief_kw(self, rows: Ints | slice) -> Floats:
        """``(measures, rows, 192)``: the load that each takes off the grid, negative where it comes back.

        Only the firm share of what is taken off is counted, but all of what comes back.
        """
        relief_kw = self._typical_relief_kw(rows)
        share = self.businesses.firm_share[:, rows, None].astype(np.float32)
        return np.minimum(relief_kw, share * relief_kw)

    def _typical_relief_kw(self, rows: Ints | slice) -> Floats:
        """No measure touches the load up to ``safety_kw``. Shift and rest keep the week's energy."""
        habits = self.habits(rows)
        workday_kw = self.businesses.workday_kw[rows]
        rest_day_kw = self.businesses.rest_day_kw[rows]
        safety_kw = habits.safety_kw[:, None]
        relief_kw = np.zeros((3, len(workday_kw), WEEK_SLOTS), dtype=np.float32)

        # Shift: the working day moves by the length of the peak period.
        movable_kw = np.maximum(workday_kw, safety_kw)
        slots = longest_stretch(self.peak)
        earlier_kw = np.roll(movable_kw, -slots, axis=1)
        later_kw = np.roll(movable_kw, slots, axis=1)
        relief_kw[SHIFT, :, :SLOTS] = movable_kw - np.where(habits.starts_earlier[:, None], earlier_kw, later_kw)

        # Rest: the workday and a rest day change places.
        swapped_kw = np.nan_to_num(movable_kw - np.maximum(rest_day_kw, safety_kw))
        relief_kw[REST, :, :SLOTS] = swapped_kw
        relief_kw[REST, :, SLOTS:] = -swapped_kw

        # Avoid: the load above the floor is switched off in the control slots.
        week_kw = np.hstack([workday_kw, rest_day_kw])[:, self.control_slots]
        relief_kw[AVOID][:, self.control_slots] = np.fmax(week_kw - habits.floor_kw[:, None], 0)
        return relief_kw
