"""Tables of demand response."""

from lp_pipeline.store.registry.schema import CUSTOMER_ID, EVENT_ID, Column, count, curve, daily, flag, number, text

OUTLOOK = "outlook"
"""The ``event_id`` of the standing outlook."""

LOAD = "customer_curves.kw"
SETTLED = "dr_settlement.response_kw dr_settlement.baseline_kw"
MODELLED = "dr_features.baseline_kw dr_features.high_step_kw dr_features.past_delivery dr_models.length_scales"
EVENT_DAY = Column("event_day", "DATE", "The event's date; null for the outlook.")
ROUND = count("round", "1 for the first plan, and one more after each set of refusals.")
HEADROOM = number("headroom_kw", "The baseline in the window less its lowest of the day.", LOAD)
POSTERIOR = "dr_potential.mean_kw dr_potential.sd_kw"

TABLES = (
    daily(
        "dr_settlement",
        "response",
        "What a called customer delivered in an event of this day.",
        (EVENT_ID, CUSTOMER_ID),
        number("baseline_kw", "Mean baseline in the window.", LOAD),
        number("actual_kw", "Mean load in the window.", LOAD),
        number("response_kw", "Baseline less actual.", LOAD),
        flag("is_valid", "Whether the response counts; null if it could not be settled.", LOAD),
        HEADROOM,
        number("award_kw", "The award, or else the bid."),
        flag(
            "is_imputed",
            "Whether the window has filled slots. If so, it is not learned from.",
            "customer_curves.imputed",
        ),
        number("satisfaction", "R for this event.", LOAD),
        Column("baseline_days", "DATE[]", "The days behind the baseline."),
        curve("baseline_curve_kw", "The baseline over the whole day.", LOAD),
        curve("actual_curve_kw", "The load over the whole day.", LOAD),
        text("reason", "Why it could not be settled; otherwise null."),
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
        count("days_used", "How many days were decomposed."),
        number("baseline_kw", "The baseline expected in the window.", LOAD),
        HEADROOM,
        number("baseline_sd_kw", "How much the window's load varies from day to day.", LOAD),
        number(
            "grid_sd_kw", "The part of that which moves with the grid's load, as on hot days.", f"{LOAD} system_load.kw"
        ),
        number("usual_kw", "The window's mean load over the decomposed days.", LOAD),
        number("latest_kw", "Its load on the latest of them.", LOAD),
        number("scale_factor", "The latest days' mean STL trend over the whole mean trend.", LOAD),
        curve("smooth_kw", "The mean trend plus the smoothed daily component.", LOAD),
        Column("interruptible_kw", "DOUBLE[]", "0, then the load at the start less each lower step's minimum.", LOAD),
        number("low_step_kw", "The smallest of those, or a part of it if there are fewer than three.", LOAD),
        number("mid_step_kw", "The middle one, likewise.", LOAD),
        number("high_step_kw", "The largest.", LOAD),
        number("load_factor_kw", "The typical day's maximum less its mean, for comparison.", LOAD),
        number("declared_kw", "The bid."),
        number("declared_to_contract", "`declared_kw` over `contract_kw`."),
        number("price_to_cap", "`declared_price` over `price_cap`."),
        count("invitations", "Earlier invitations."),
        number("bid_rate", "Bids over invitations."),
        number("valid_rate", "Valid responses over invitations.", "dr_settlement.is_valid"),
        count("responses", "Earlier responses that can be learned from.", SETTLED),
        number("past_award_kw", "Their mean award.", "dr_settlement.award_kw"),
        number(
            "past_believable_kw",
            "The sum of those awards, each cut to the headroom of its day.",
            "dr_settlement.headroom_kw",
        ),
        number("past_delivery", "What they delivered, as a share of that.", SETTLED),
        number("past_delivery_sd", "Its standard deviation from event to event.", SETTLED),
        number("last_delivery", "The same share in the latest event.", SETTLED),
    ),
    daily(
        "dr_models",
        "response",
        "A Gaussian process fitted to the responses settled up to this day.",
        (text("variant", "`with_bids`, or `without_bids` for the outlook and for events with no bids yet."),),
        count("responses", "Training rows."),
        count("events", "Training events."),
        Column("first_event_day", "DATE", "The start of the training range."),
        Column("last_event_day", "DATE", "Its end."),
        number("signal_sd", "The RBF kernel's scale, as a share of baseline.", SETTLED),
        number("linear_sd", "The linear kernel's scale.", SETTLED),
        number("event_sd", "The scale of what one event's customers share.", SETTLED),
        number("noise_sd", "Noise beyond each customer's own baseline error.", SETTLED),
        Column("features", "VARCHAR[]", "The scale-free features."),
        Column("length_scales", "DOUBLE[]", "Their length scales.", SETTLED),
    ),
    daily(
        "dr_potential",
        "response",
        "What a customer will deliver if called.",
        (EVENT_ID, CUSTOMER_ID),
        number("mean_kw", "The expected response.", MODELLED),
        number("sd_kw", "Its standard deviation.", MODELLED),
        number("lower_kw", "The 95% interval's lower end. Below 0, load may end up above the baseline.", MODELLED),
        number("upper_kw", "Its upper end, never above the baseline.", MODELLED),
        text("basis", "`gaussian_process`, `prior` (too few past responses), `no_load`, `no_bid` or `no_history`."),
        number("shared_sd_kw", "The part of `sd_kw` that moves together across customers.", MODELLED),
    ),
    daily(
        "dr_plans",
        "response",
        "A round of the plan for an event. Totals count everyone called so far, less earlier rounds' refusals.",
        (EVENT_ID, ROUND),
        EVENT_DAY,
        text("policy", "`reliable` or `ranked`."),
        number("gap_kw", "The event's gap."),
        number("expected_kw", "Delivery expected; for `ranked`, the sum of the levels.", POSTERIOR),
        number("probability", "The chance of closing the gap; null for `ranked`.", POSTERIOR),
        number("shortfall_kw", "What the gap lacks; for `reliable`, at the confidence asked for.", POSTERIOR),
        number("cost", "Expected energy at the declared prices; null if a price is unknown.", POSTERIOR),
        text("solver_status", "`optimal`, `feasible` or `shortfall`."),
        number("optimality_gap", "A bound on the share of this round's cost that another plan could save."),
        Column("planned_on", "DATE", "The day whose features and posteriors were used."),
        Column("customer_ids", "VARCHAR[]", "This round's calls, as in `dr_selection`.", POSTERIOR),
        Column("levels", "VARCHAR[]", "Their levels."),
        Column("calls_kw", "DOUBLE[]", "Their kW.", POSTERIOR),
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
    ),
)
