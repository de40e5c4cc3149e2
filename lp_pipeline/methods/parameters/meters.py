"""Parameters of the methods that work on single meters: cleaning and charger screening."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from lp_pipeline.methods.parameters.base import Parameters, Share

ERROR_CODES = (
    *(-99999999.0, -9999999.0, -999999.0, -99999.0, -9999.99, -9999.9, -9999.0, -999.0),
    *(9999.0, 32767.0, 65535.0, 99999.0, 999999.0, 9999999.0, 99999999.0, 2147483647.0, 4294967295.0),
)


class Cleaning(Parameters):
    """Validation and gap filling."""

    method: Literal["similar_days", "pchip", "cubic", "linear"] = "similar_days"
    """How gaps are filled. `cubic` is the published natural spline."""
    max_missing_share: Annotated[float, Field(ge=0, lt=1)] = 0.3
    """A day that lacks more than this share of its slots is rejected."""
    idle_kw: NonNegativeFloat = 0.05
    """A day that never exceeds this is idle."""
    short_gap_minutes: NonNegativeInt = 60
    """Gaps up to this long get a shape-preserving spline; longer ones use similar days."""
    history_days: PositiveInt = 14
    """How many earlier days inform validation and long gaps."""
    similar_days: PositiveInt = 12
    """How many of those days shape a long gap. The more alike a day is, the more it counts."""
    validate_values: bool = True
    """Whether to look for faulty readings and faulty days."""
    memory_weeks: Annotated[int, Field(ge=4, le=104)] = 26
    """How many weeks tell what is normal for a meter. A fault that outlasts most of them becomes its normal."""
    sentinels: tuple[float, ...] = ERROR_CODES
    """Error codes, matched on each cell as it is taken in. A small one counts only when far from the other values."""
    spike_ratio: Annotated[float, Field(gt=1)] = 15.0
    """A spike is at least this many times the readings on both sides of it."""
    stuck_readings: Annotated[int, Field(ge=2)] = 17
    """How many equal non-zero readings in a row make a meter suspect, if its readings normally change."""


class Chargers(Parameters):
    """Screening of home EV chargers."""

    max_clusters: PositiveInt = 10
    """Published rule: the largest k tried."""
    cluster_tolerance_amps2: PositiveFloat = 1.0
    """Published rule: the sum of squared distances at which k is enough."""
    cluster_limit: NonNegativeInt = 3
    """Published rule: more clusters than this are suspect."""
    slope_change_limit: NonNegativeInt = 6
    """Published rule: more slope changes than this are suspect."""
    dead_band_amps: NonNegativeFloat = 0.25
    """Slopes under this, per slot, are ignored. 0 gives the rule as printed."""
    min_charging_amps: PositiveFloat = 6.0
    """The least current at which a car charges. A meter that never charges faster may draw half this power."""
    standby_kw: PositiveFloat = 0.075
    """The most that a charger's own electronics draw."""
    rated_kw: PositiveFloat = 25.0
    """Readings up to this are plausible for any charger, so are never treated as spikes."""
    warming_minutes: NonNegativeInt = 180
    """How many minutes of steady low load in a day count as battery warming."""
    evidence_slots: PositiveInt = 10
    """How many unexplained slots in one day raise a flag."""
    persistent_slots: PositiveFloat = 6.0
    """A mean of this many unexplained slots a day also raises a flag, if there are some today or yesterday."""
    most_daily_kwh: PositiveFloat = 85.0
    """The most that a household's cars use a day, on average over the case window."""
    most_daily_sessions: PositiveFloat = 4.5
    """The most charges that they begin a day, likewise."""
    most_daily_hours: PositiveFloat = 17.0
    """The most hours a day that they charge, likewise. A slow charger is allowed 22."""
    usual_daily_kwh: NonNegativeFloat = 15.0
    """What they use on a usual day. Where a meter is used more than cars could, the rest is foreign energy."""
    battery_kwh: PositiveFloat = 100.0
    """The most that one unbroken charge delivers."""
    learning_days: PositiveInt = 14
    """A meter's charging level, standby and resolution are learned from this many days."""
    case_window_days: PositiveInt = 7
    """How many days a case looks back over."""
    case_min_days: PositiveInt = 3
    """How many flagged days in that window make a case."""
    cleared_change_share: Share = 0.5
    """A cleared meter returns when its daily foreign energy has grown by this share."""
    cleared_days: PositiveInt = 365
    """How long an inspection is remembered."""
    tariff_gap_per_kwh: NonNegativeFloat = 0.25
    """The ordinary tariff less the charger tariff. A placeholder: set your own."""
    visits_per_day: PositiveInt = 10
    """How many chargers can be visited in a day, in each region."""
    quiet_days: PositiveInt = 4
    """A meter with confirmed misuse counts as put right after this many days of use in a row without a flag."""
    put_right_days: PositiveInt = 90
    """One that is not put right within this many days of the inspection returns to the visit list."""

    @property
    def least_case_days(self) -> int:
        return min(self.case_min_days, self.case_window_days)

    @property
    def days_judged(self) -> int:
        """How many days, today's included, bear on a verdict."""
        return max(self.learning_days, self.case_window_days)
