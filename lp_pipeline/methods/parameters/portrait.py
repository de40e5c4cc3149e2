"""Parameters of the load-control portrait."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.base import Parameters, Period, Probability, Share


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError(Message("parameters.thresholds_out_of_order"))
    return bounds


Thresholds = Annotated[tuple[Share, Share], AfterValidator(_ascending)]


class Portrait(Parameters):
    """The load-control portrait: its indices, scores and groups, and flexible kW."""

    window_days: PositiveInt = 28
    """The trailing days behind typical days, the portrait and the allocation."""
    min_workdays: PositiveInt = 5
    """A customer with fewer usable workdays gets no score."""
    peak_hours: tuple[Period, ...] = ()
    """The grid's peak period, such as `["11:00-15:00"]`. If empty, `peak_share` finds it from the system's curve."""
    peak_share: Share = 0.95
    """The peak period is where the system's typical day is at least this share of its maximum."""
    safety_quantile: Share = 0.05
    """This quantile of the typical day stands in for a missing `safety_kw`."""
    rescale_mean: Annotated[float, Field(gt=0, lt=1)] = 0.75
    """M, the value to which each index's mean is rescaled."""
    levels: Literal["kmeans", "thresholds"] = "kmeans"
    """How scores become low, medium and high."""
    shift_thresholds: Thresholds = (0.7, 0.9)
    """Where medium and high begin, with `levels = "thresholds"`."""
    rest_thresholds: Thresholds = (0.7, 0.8)
    """The same for the rest potential."""
    avoid_thresholds: Thresholds = (0.4, 0.6)
    """The same for the avoid potential."""
    damping: Probability = 0.9
    """Damping of affinity propagation."""
    max_groups: Annotated[int, Field(ge=1, le=18)] = 12
    """The preference is lowered until there are no more groups than this."""
    max_iterations: PositiveInt = 1000
    """Affinity propagation that has not settled by then is reported as not converged."""
    exact_limit: Annotated[int, Field(ge=30)] = 1000
    """Up to this many customers are clustered exactly; above it, through as many representatives."""
    level_kw: Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ascending)] = (10, 100)
    """The flexible kW at which medium and high begin, in `flexibility`."""
    level_dead_band: Share = 0.15
    """A business keeps its level while its kW is no more than this share below the cut."""
    level_hold_days: NonNegativeInt = 14
    """It keeps it so for at most this many days."""
    firm_drift: Share = 0.05
    """The share of flexible kW that firm kW sets aside for a change of season, besides the spread between days."""
    report_cut_kw: PositiveFloat | None = None
    """The cut that the report plans for. If unset, 5% of the peak or half the largest firm total, whichever is less."""
