"""Tables of the load-control portrait."""

from lp_pipeline.store.registry.schema import CUSTOMER_ID, Column, count, daily, message_of, number, text

POTENTIAL = text("potential", "`shift`, `rest` or `avoid`.")
WORKDAY = "typical_days.workday_kw"
AT_PEAK = f"{WORKDAY} system_load.kw"
WEEK = f"{WORKDAY} typical_days.rest_day_kw"

INDEX_COLUMNS = (
    number("volatility", "Standard deviation over mean of the typical workday.", WORKDAY),
    number("shiftable_kw", "Peak-period load less the lower of the loads one period earlier and later.", AT_PEAK),
    number("peak_valley_rate", "(max - min) / max of the typical workday.", WORKDAY),
    number("rest_kw", "Mean workday load less mean rest-day load.", WEEK),
    number("rest_rate", "`rest_kw` over mean workday load, no lower than -1.", WEEK),
    number("peak_excess", "(Peak-period load - all-day mean) / max.", AT_PEAK),
    number("temperature_corr", "Absolute correlation of workday maxima with temperature.", "customer_curves.max_kw"),
    number("avoidable_kw", "Peak-period load above the safety load.", AT_PEAK),
    number("output_per_kwh", "`annual_output` over `annual_kwh`. Less is better."),
)
INDICES = " ".join(f"potential_indices.{column.name}" for column in INDEX_COLUMNS)

TABLES = (
    daily(
        "potential_indices",
        "portrait",
        "A business's nine load-control indices. An index that nobody has is null.",
        (CUSTOMER_ID,),
        *INDEX_COLUMNS,
        Column("filled_indices", "VARCHAR[]", "The indices for which it has no data, and takes its industry's median."),
        text("reason", "Why the customer has no indices and no score; otherwise null."),
        message_of("reason"),
    ),
    daily(
        "entropy_weights",
        "portrait",
        "An index's weight within a potential.",
        (POTENTIAL, text("index_name", "A column of `potential_indices`.")),
        number("weight", "The entropy weight. A potential's weights sum to 1.", INDICES),
        count("floored", "How many customers' rescaled values were negative, and were set to 0."),
    ),
    daily(
        "topsis_scores",
        "portrait",
        "A business's score for one potential.",
        (CUSTOMER_ID, POTENTIAL),
        number(
            "score", "TOPSIS closeness to the best possible customer, from 0 to 1.", f"entropy_weights.weight {INDICES}"
        ),
        count("rank", "1 is the highest score. Ties go by id.", f"entropy_weights.weight {INDICES}"),
        text("level", "`low`, `medium` or `high`.", f"entropy_weights.weight {INDICES}"),
    ),
    daily(
        "portrait_clusters",
        "portrait",
        "A business's group, by affinity propagation on its scores.",
        (CUSTOMER_ID,),
        count(
            "cluster",
            "The group's number, from 1 to 18. "
            "Groups with like scores get the same number from day to day, so some numbers are unused.",
            "topsis_scores.score",
        ),
        text("exemplar_id", "The customer that stands for the group.", "topsis_scores.score"),
        text("shift_tag", "The exemplar's shift level.", "topsis_scores.level"),
        text("rest_tag", "Its rest level.", "topsis_scores.level"),
        text("avoid_tag", "Its avoid level.", "topsis_scores.level"),
    ),
)
