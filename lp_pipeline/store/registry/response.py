"""Tables of demand response."""

from lp_pipeline.store.registry.schema import (
    CUSTOMER_ID,
    EVENT_ID,
    Column,
    count,
    curve,
    daily,
    flag,
    message_of,
    number,
    record,
    text,
)

OUTLOOK = "outlook"
"""The ``event_id`` of the forecast for the usual peak window, which is made every day without an event."""

LOAD = "customer_curves.kw"
SETTLED = "dr_settlement.verified_kw dr_settlement.response_kw dr_settlement.baseline_kw"
MODELLED = "dr_features.baseline_kw dr_features.high_step_kw dr_features.past_delivery dr_models.length_scales"
EVENT_DAY = Column("event_day", "DATE", "The event's date; null for the outlook.")
ROUND = count("round", "1 for the first plan, and one more after each set of refusals.")
HEADROOM = number(
    "headroom_kw",
    "Movable load: the mean baseline in the window less the baseline's minimum over the day; for `fill`, its maximum "
    "less that mean.",
    LOAD,
)
DIRECTION = text("direction", "`shed` or `fill`. Null, in rows of the first release, means `shed`.")
PRICE = Column("price", "DECIMAL(18,6)", "The price of a kWh of response; null if no bid or cap gives one.")
CURRENCY = text("currency", "The currency's ISO code.")
FORECAST = "dr_potential.mean_kw dr_potential.sd_kw"

TABLES = (
    daily(
        "dr_settlement",
        "response",
        "What a called customer delivered in an event of this day.",
        (EVENT_ID, CUSTOMER_ID),
        number("baseline_kw", "Mean baseline in the window.", LOAD),
        number("actual_kw", "Mean load in the window.", LOAD),
        number("response_kw", "Baseline less actual; for `fill`, the load added. See also `credited_share`.", LOAD),
        flag(
            "is_valid",
            "Whether the response reached `valid_share` of the award, "
            "with the maximum and mean load below the baseline's (for `fill`, the minimum and mean above); "
            "null if it could not be settled.",
            LOAD,
        ),
        HEADROOM,
        number("award_kw", "The load that it was called to move: its `awarded_kw`, else its order, else its bid."),
        flag(
            "is_imputed",
            "Whether the window has filled slots. If so, the forecast model is not trained on it.",
            "customer_curves.imputed",
        ),
        number(
            "satisfaction",
            "Satisfaction with this event, from 0 to 1: comfort and the change in the bill, "
            "weighted by `comfort_weight`.",
            LOAD,
        ),
        Column("baseline_days", "DATE[]", "The days whose load the baseline averages."),
        curve("baseline_curve_kw", "The baseline over the whole day.", LOAD),
        curve("actual_curve_kw", "The load over the whole day.", LOAD),
        text("reason", "Why it could not be settled; otherwise null."),
        message_of("reason"),
        DIRECTION,
        text("called_by", "Where `award_kw` comes from: `awards`, `orders` or `bids`."),
        number(
            "credited_share",
            "1, unless the customer was called to overlapping events. They then share each common slot's response in "
            "proportion to their awards, and this is the mean share over the window.",
        ),
        number(
            "verified_kw",
            "What it really shed or added, judged by uncalled customers, the weather and its own day. "
            "Null with fewer than 5 earlier days.",
            LOAD,
        ),
        number("verified_sd_kw", "The standard deviation of that estimate.", LOAD),
        flag("is_significant", "Whether `verified_kw` is more than chance would give an idle customer.", LOAD),
        count("controls", "How many uncalled customers `verified_kw` rests on. With 0, it rests on the rest."),
        flag(
            "is_suspect",
            "Whether the response or its baseline rests on suspect readings. If so, it is not learned from.",
            "customer_curves.suspect",
        ),
        text("review", "Why a person should look; otherwise null. It changes no payment."),
        message_of("review"),
        PRICE,
        number("paid_kw", "The response that is paid for: 0 if not valid, and at most `paid_share` of the award."),
        number("price_factor", "The multiple of the price for its tier of delivery."),
        Column("penalty", "DECIMAL(18,2)", "The charge for what is missing from `penalty_share` of the award."),
        Column(
            "payment",
            "DECIMAL(18,2)",
            "`price` times `price_factor`, `paid_kw` and the hours, less `penalty`. "
            "Null if it could not be settled or has no price.",
            LOAD,
        ),
    ),
    daily(
        "dr_features",
        "response",
        "What is known of an invited customer before an event of the next two days, or for the outlook.",
        (EVENT_ID, CUSTOMER_ID),
        EVENT_DAY,
        count("start_slot", "The window's first slot, from 1."),
        count("end_slot", "Its last slot."),
        flag("is_workday", "Whether the event is on a workday. Features come from days of the same kind."),
        count("days_used", "How many days of load the features come from."),
        number("baseline_kw", "The baseline expected in the window.", LOAD),
        HEADROOM,
        number("baseline_sd_kw", "Standard deviation of the window's mean load from day to day.", LOAD),
        number(
            "grid_sd_kw",
            "The part of `baseline_sd_kw` that moves with the grid's load, as on hot days.",
            f"{LOAD} system_load.kw",
        ),
        number("usual_kw", "The window's mean load over the days used.", LOAD),
        number("latest_kw", "The window's mean load on the latest of those days.", LOAD),
        number(
            "scale_factor",
            "Recent production scale: the STL trend's mean on the latest days, divided by its mean on all days.",
            LOAD,
        ),
        curve("smooth_kw", "The regular day: the mean STL trend plus the smoothed daily component.", LOAD),
        Column(
            "interruptible_kw",
            "DOUBLE[]",
            "The cuts that it could make: 0, then the drop from the load at the event's start to each lower load step.",
            LOAD,
        ),
        number(
            "low_step_kw",
            "The low offer: the smallest cut, or a half or third of it if there are only two cuts or one.",
            LOAD,
        ),
        number(
            "mid_step_kw", "The mid offer: the middle cut, the smaller of two, or two thirds of the only one.", LOAD
        ),
        number("high_step_kw", "The high offer: the largest cut.", LOAD),
        number(
            "load_factor_kw",
            "The load-factor method's estimate, for comparison: the typical day's maximum less its mean.",
            LOAD,
        ),
        number("declared_kw", "The bid."),
        number("declared_to_contract", "`declared_kw` over `contract_kw`."),
        number("price_to_cap", "`declared_price` over `price_cap`."),
        count("invitations", "How many earlier events it was invited to."),
        number("bid_rate", "Bids over invitations."),
        number(
            "valid_rate", "Valid responses over invitations, less bids that were not called.", "dr_settlement.is_valid"
        ),
        count("responses", "How many of its earlier responses were settled on measured load.", SETTLED),
        number("past_award_kw", "The mean award of those responses.", "dr_settlement.award_kw"),
        number(
            "past_believable_kw",
            "The sum of those awards, each limited to the customer's sheddable load on its day.",
            "dr_settlement.headroom_kw",
        ),
        number("past_delivery", "The sum of those responses, as a share of `past_believable_kw`.", SETTLED),
        number("past_delivery_sd", "Standard deviation of that share from event to event.", SETTLED),
        number("last_delivery", "The same share in the latest event.", SETTLED),
        DIRECTION,
        number("past_response_kw", "The mean of its earlier verified responses, weighted by their precision.", SETTLED),
        number("past_response_sd_kw", "The standard error of that mean.", SETTLED),
        number(
            "room_kw",
            "The baseline less `safety_kw`; for `fill`, `contract_kw` less the baseline. Null if that is not given.",
            LOAD,
        ),
        number("order_kw", "What it would be told if called in full: its bid or high level, within its room.", LOAD),
    ),
    daily(
        "dr_models",
        "response",
        "A Gaussian process fitted to the responses settled up to this day.",
        (
            text(
                "variant",
                "`with_bids`, or `without_bids` for the outlook and for events with no bids yet. "
                "Those of `fill` events begin with `fill_`.",
            ),
        ),
        count("responses", "How many responses it was trained on."),
        count("events", "How many events they come from."),
        Column("first_event_day", "DATE", "The date of the first of those events."),
        Column("last_event_day", "DATE", "The date of the last."),
        number("signal_sd", "The RBF kernel's scale, as a share of baseline.", SETTLED),
        number("linear_sd", "The linear kernel's scale.", SETTLED),
        number("event_sd", "Standard deviation of the error that all customers of one event share.", SETTLED),
        number("noise_sd", "Standard deviation of the noise, apart from each customer's own baseline error.", SETTLED),
        Column(
            "features",
            "VARCHAR[]",
            "The names of the model's inputs, which are ratios and so don't depend on a customer's size.",
        ),
        Column("length_scales", "DOUBLE[]", "The RBF kernel's length scale for each input.", SETTLED),
        number("model_weight", "The process's weight in the forecast. The five weights add up to 1.", SETTLED),
        number("first_guess_weight", "The weight of the first guess, without the process's correction.", SETTLED),
        number("zero_weight", "The weight of forecasting no response.", SETTLED),
        number("half_bid_weight", "The weight of half the order.", SETTLED),
        number("own_mean_weight", "The weight of the customer's own mean response.", SETTLED),
    ),
    daily(
        "dr_potential",
        "response",
        "The forecast of what a customer will deliver if it is called for `dr_features.order_kw`.",
        (EVENT_ID, CUSTOMER_ID),
        number("mean_kw", "The expected response.", MODELLED),
        number("sd_kw", "Its standard deviation.", MODELLED),
        number("lower_kw", "The 95% interval's lower end. Below 0, load may end up above the baseline.", MODELLED),
        number("upper_kw", "Its upper end, never above the baseline or, for `fill`, its peak.", MODELLED),
        text(
            "basis",
            "`gaussian_process`, `prior` (too few past responses), `no_load`, `no_room`, `no_bid` or `no_history`.",
        ),
        number("shared_sd_kw", "The part of `sd_kw` that moves together across customers.", MODELLED),
    ),
    daily(
        "dr_plans",
        "response",
        "A round of the plan for an event. Totals count everyone called so far, less earlier rounds' refusals; "
        "the last round's, less all refusals.",
        (EVENT_ID, ROUND),
        EVENT_DAY,
        text("policy", "`reliable` or `ranked`."),
        number("gap_kw", "The load that the event needs shed or added."),
        number("expected_kw", "Delivery expected; for `ranked`, the sum of the levels.", FORECAST),
        number("probability", "The chance of closing the gap; null for `ranked`.", FORECAST),
        number(
            "shortfall_kw",
            "How far the plan falls short of the gap; for `reliable`, at the confidence asked for.",
            FORECAST,
        ),
        number("cost", "Expected energy at the declared prices; null if a price is unknown.", FORECAST),
        text("solver_status", "`optimal`, `feasible` or `shortfall`; or `issued`, for the orders in force."),
        number("optimality_gap", "A bound on the share of this round's cost that another plan could save."),
        Column("planned_on", "DATE", "The day whose features and forecasts were used."),
        Column("customer_ids", "VARCHAR[]", "The customers called in this round, as in `dr_selection`.", FORECAST),
        Column("levels", "VARCHAR[]", "The level of each call."),
        Column("calls_kw", "DOUBLE[]", "The kW of each call.", FORECAST),
        Column("orders_kw", "DOUBLE[]", "What each of them is told to shed or add.", "dr_features.order_kw"),
        DIRECTION,
    ),
    daily(
        "dr_selection",
        "response",
        "A customer to call.",
        (EVENT_ID, ROUND, CUSTOMER_ID),
        text("level", "`low`, `mid` or `high`; for `reliable`, the level nearest to `kw`.", "dr_plans.levels"),
        number(
            "kw",
            "The level's capacity; for `reliable`, the delivery expected when its bid is called.",
            "dr_plans.calls_kw",
        ),
        flag("accepted", "Its answer in `dr_feedback.csv`; null if there is none."),
        number(
            "order_kw", "What it is told to shed or add. Issuing the plan makes this its order.", "dr_plans.orders_kw"
        ),
    ),
)

DR_ORDERS = record(
    "dr_orders",
    "response",
    "An order issued by `plan --issue`, or a change to one.",
    EVENT_ID,
    amounts=(number("kw", "What the customer is told to shed or add. In a later issue, the change."),),
    terms=(PRICE, text("ordered_for", "The event's date, hours and direction, as the customer was told them.")),
    details=(
        CURRENCY,
        number("gap_kw", "The gap that the plan was to close."),
        Column("planned_on", "DATE", "The day whose features and forecasts the plan used."),
    ),
)
DR_PAYMENTS = record(
    "dr_payments",
    "response",
    "A payment made final by `pay --issue`, or a correction to one.",
    EVENT_ID,
    amounts=(Column("payment", "DECIMAL(18,2)", "Net of any penalty. In a later issue, the change."),),
    details=(
        CURRENCY,
        number("award_kw", "The award as it was settled at this issue."),
        number("response_kw", "The response as it was settled at this issue."),
        PRICE,
        Column("penalty", "DECIMAL(18,2)", "The whole penalty as it was settled at this issue."),
        text("paid_for", "The event's date, hours and direction at this issue."),
    ),
)
RECORDS = (DR_ORDERS, DR_PAYMENTS)
