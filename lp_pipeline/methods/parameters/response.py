"""Parameters of demand response: baselines, forecasts, selection and payments."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.base import Parameters, Period, Probability, Share

BASELINE_PRESETS: dict[str, dict[str, Any]] = {
    "mean_5": {},
    "10_in_10": {"workdays": 10, "rest_days": 4, "skip_days": 0, "adjustment": "ratio"},
    "high_4_of_5": {
        "highest_workdays": 4,
        "highest_rest_days": 2,
        "skip_days": 0,
        "adjustment": "additive",
        "adjustment_cap": 1.0,
    },
}


class Baseline(Parameters):
    """What a customer would have drawn without the event. Check it against your programme's rule."""

    preset: Literal["mean_5", "10_in_10", "high_4_of_5"] = "mean_5"
    """Sets the defaults of the other keys, which are shown for `mean_5`."""
    workdays: PositiveInt = 5
    """How many workdays are taken for an event on a workday."""
    rest_days: PositiveInt = 3
    """How many rest days are taken for an event on a rest day."""
    highest_workdays: PositiveInt | None = None
    """Keep only this many of the workdays, those with most load in the window."""
    highest_rest_days: PositiveInt | None = None
    """The same for rest days."""
    min_days: PositiveInt = 2
    """With fewer usable days than this, or than the rule takes if that is less, there is no baseline."""
    skip_days: NonNegativeInt = 1
    """Days left out just before the event. 1 leaves out the invitation day."""
    skip_event_days: Literal["own", "all"] = "own"
    """`own` passes over the days on which that customer was called, and `all` over every day with an event."""
    look_back_days: PositiveInt = 30
    """How far back to look for days."""
    outlier_share: PositiveFloat | None = None
    """Pass over days whose window load is further than this share from the median day's."""
    adjustment: Literal["none", "ratio", "additive"] = "none"
    """The same-day adjustment."""
    adjustment_hours: tuple[PositiveFloat, NonNegativeFloat] = (4.0, 2.0)
    """It compares load from the first to the second of these hours before the event."""
    adjustment_cap: NonNegativeFloat = 0.2
    """The adjustment is at most this share of the baseline."""

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return BASELINE_PRESETS.get(str(given.get("preset")), {}) | given

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if self.adjustment_hours[0] <= self.adjustment_hours[1]:
            raise ValueError(Message("parameters.adjustment_hours_out_of_order"))
        return self


class Response(Parameters):
    """Settlement, features and the forecast of each customer's response."""

    valid_share: Share = 0.5
    """A valid response reaches this share of the award."""
    feature_days: Annotated[int, Field(ge=3)] = 15
    """How many days on which the customer was not called go into STL."""
    look_back_days: PositiveInt = 30
    """How far back to look for them."""
    recent_days: PositiveInt = 3
    """The scale factor compares this many latest days with all."""
    stl_passes: Annotated[int, Field(ge=0)] = 2
    """Robustness passes of STL. statsmodels' default is 15."""
    stl_jump: PositiveInt = 16
    """STL's long smoothers are evaluated every this many slots. 1 is exact, and slow."""
    smoothing_slots: Literal[5, 7, 9, 11, 13] = 5
    """The window of the quadratic Savitzky-Golay filter."""
    keep_edges: bool = True
    """Stop the filter from ringing at a sharp edge, which overstates the steps. `false` is the published form."""
    step_minutes: PositiveInt = 60
    """How long a load step must last."""
    step_tolerance: Share = 0.08
    """How much load may vary within a step, as a share of the day's range."""
    history_days: PositiveInt = 730
    """How far back past events are learned from."""
    min_responses: Annotated[int, Field(ge=5)] = 20
    """With fewer past responses, the forecast is a wide prior from the load steps."""
    max_responses: Annotated[int, Field(ge=50)] = 2000
    """The model is conditioned on at most this many; the rest still calibrate it."""
    interval: Probability = 0.95
    """The probability between `lower_kw` and `upper_kw`."""
    outlook_hours: Period | None = None
    """The hours of the outlook, the nightly forecast that needs no event. Unset: the grid's longest peak."""
    comfort_weight: Share = 0.7
    """Used for customers that have no `comfort_weight` of their own."""
    comfort_share: Share = 0.15
    """A reduction up to this share of the baseline is within comfort, unless `low_kw` is given."""
    within_comfort_price: NonNegativeFloat = 0.8
    """Price per kWh for load adjusted within comfort, relative to the ordinary price. A placeholder."""
    beyond_comfort_price: NonNegativeFloat = 0.6
    """The same beyond comfort."""
    unadjusted_price: NonNegativeFloat = 1.0
    """The same for load that was not adjusted."""


class Verification(Parameters):
    """The verified saving, and what is sent to review. Neither changes a payment."""

    look_back_days: Annotated[int, Field(ge=7, le=366)] = 42
    """How far back each customer's regression looks for days of the event's kind."""
    max_controls: NonNegativeInt = 200
    """At most this many uncalled businesses show what the day was like. With fewer than 5, none is used."""
    confidence: Probability = 0.94
    """A saving is significant if a customer that did nothing would stay below it with this probability."""
    review_confidence: Probability = 0.975
    """Adjustment hours go to review if an honest customer's would stay below them with this probability."""
    review_share: NonNegativeFloat = 0.1
    """To go to review, they must also be more than this share above the load expected."""


class Selection(Parameters):
    """Whom to call."""

    policy: Literal["auto", "reliable", "ranked"] = "auto"
    """`auto` is `reliable` once the forecasts are learned from past responses, and the published `ranked` otherwise."""
    tolerance_step: Annotated[float, Field(ge=1e-6, lt=1000)] = 0.005
    """`ranked`: the overshoot allowed at first, and its growth, as a share of the gap."""
    failures_score_zero: bool = True
    """`ranked`: a response that was not valid counts as no satisfaction. `false`, as published, ranks no-shows high."""
    confidence: Probability = 0.95
    """`reliable`: the probability with which the plan must close the gap."""
    load_weight: NonNegativeFloat = 3.0
    """`reliable`: the disruption of shedding any kW, in units of the price cap. It discourages over-delivery."""
    discomfort_weight: NonNegativeFloat = 2.0
    """`reliable`: the extra cost of a kW from a customer with no satisfaction, in the same units."""
    rotation_weight: NonNegativeFloat = 0.3
    """`reliable`: the extra cost of a kW from a customer called in every recent event, in the same units."""


class Payments(Parameters):
    """What a response is paid. Check it against your programme's rules."""

    clearing: Literal["marginal", "pay_as_bid"] = "marginal"
    """`marginal` gives all who are called the price of the dearest of them. Either way, `price_cap` is the most."""
    paid_share: PositiveFloat = 1.2
    """A valid response is paid for up to this share of the award."""
    tiers: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] = ()
    """Pairs of a share of the award and the factor on the price from there up, as in `[[0.5, 0.6], [0.8, 1]]`."""
    penalty_factor: NonNegativeFloat = 0.0
    """Each kWh missing from `penalty_share` of the award costs this multiple of the price."""
    penalty_share: Share = 0.5
    """The share of the award below which there is a penalty."""

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        shares = [share for share, _ in self.tiers]
        if shares != sorted(set(shares)):
            raise ValueError(Message("parameters.tiers_out_of_order"))
        return self
