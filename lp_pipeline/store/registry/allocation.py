"""Tables of capacity cost allocation."""

from lp_pipeline.store.registry.schema import CATEGORY, CUSTOMER_ID, Column, count, daily, message_of, number, text

MEAN_DAY = "typical_days.mean_day_kw"
DAILY = "customer_curves.mean_kw customer_curves.max_kw customer_curves.min_kw customer_curves.sd_kw"
LABEL_COLUMNS = (
    number("size_kw", "`contract_kw`, or else the peak load.", "customer_curves.max_kw"),
    number("energy_kwh", "The mean day's energy times the number of days in the window.", MEAN_DAY),
    number(
        "growth",
        "Relative change of mean workday load from the window's first half to its second, from -1 to 1.",
        "customer_curves.mean_kw",
    ),
    number("peak_valley_rate", "(max - min) / max of the mean day.", MEAN_DAY),
    number("stability", "How steady the load is, from 0 to 1 within the category; higher is steadier.", DAILY),
    number(
        "price_sensitivity", "How much load time-of-use prices could move, from 0 to 1 within the category.", MEAN_DAY
    ),
)
PART_COLUMNS = (
    number("busiest_peak_valley_rate", "Part of `stability`: (max - min) / max on the day of highest load.", DAILY),
    number("busiest_volatility", "Part of `stability`: standard deviation / mean on that day.", DAILY),
    number("weekly_volatility", "Part of `stability`: the mean of each week's standard deviation / mean.", DAILY),
    number("rest_likeness", "Part of `stability`: the lower of rest-day and workday load, over the higher.", DAILY),
    number("daily_load_factor", "Part of `stability`: the mean of each day's mean / max.", DAILY),
    number("monthly_load_factor", "Part of `stability`: the mean day's energy over the highest day's.", DAILY),
    number("peak_to_valley_rate", "Part of `price_sensitivity`: the share of peak load that could move so.", MEAN_DAY),
    number("peak_to_flat_rate", "The same, from the peak to the flat period.", MEAN_DAY),
    number("flat_to_valley_rate", "The same, from the flat period to the valley.", MEAN_DAY),
)
PARTS = " ".join(f"behavior_labels.{column.name}" for column in PART_COLUMNS)
LABELS = " ".join(f"behavior_labels.{column.name}" for column in LABEL_COLUMNS)
AT_PEAK = f"{MEAN_DAY} system_load.kw"
AGAINST_GRID = (
    number("peak_kwh", "Energy drawn in the system's peak slots on the mean day.", AT_PEAK),
    number(
        "deviation_kwh",
        "How far the mean day departs from the grid's shape (the paper's A). "
        "Negative if it leans on the peak more than the grid does.",
        AT_PEAK,
    ),
)
BLENDED = f"{AT_PEAK} fuzzy_clusters.cluster"
CLUSTER = count("cluster", "The group within the category, numbered from the smallest customers up.", LABELS)

TABLES = (
    daily(
        "behavior_labels",
        "allocation",
        "A customer's behaviour over the trailing window.",
        (CUSTOMER_ID,),
        CATEGORY,
        *LABEL_COLUMNS,
        count("days_used", "Usable days in the window."),
        *PART_COLUMNS,
        *AGAINST_GRID,
    ),
    daily(
        "label_weights",
        "allocation",
        "The entropy weight of one part of a composite label, within a category.",
        (
            CATEGORY,
            text("label", "`stability` or `price_sensitivity`."),
            text("part", "A column of `behavior_labels`."),
        ),
        number("weight", "A label's weights sum to 1.", PARTS),
    ),
    daily(
        "fuzzy_clusters",
        "allocation",
        "A customer's group within its category, by fuzzy c-means on the labels.",
        (CUSTOMER_ID,),
        CATEGORY,
        CLUSTER,
        number(
            "membership", "Its degree of membership of that group, from 0 to 1. No other group's is higher.", LABELS
        ),
        text("description", "The traits that set the group apart, in English.", LABELS),
        message_of("description", LABELS),
        Column("memberships", "DOUBLE[]", "Its membership of every group, from group 1 up. They sum to 1.", LABELS),
    ),
    daily(
        "allocation_shares",
        "allocation",
        "A customer's share of the capacity cost.",
        (CUSTOMER_ID,),
        CATEGORY,
        count("cluster", CLUSTER.meaning, "fuzzy_clusters.cluster"),
        number("pay_share", "Its share of the category by ability to pay; null if the category has no output data."),
        number("deviation_share", "Its share of the category by the deviation principle.", AT_PEAK),
        number("share", "Its share of the whole pool.", BLENDED),
        Column("fee", "DECIMAL(18,2)", "Its fee. A day's fees add up to the pool exactly.", BLENDED),
        number("pay_weight", "The weight of `pay_share` in the blend.", BLENDED),
        number("category_part", "The category's part of the pool."),
        *AGAINST_GRID,
        number("flat_share", "Its share of the pool under one flat rate per kWh, for comparison.", MEAN_DAY),
        number("output", "The annual output behind `pay_share`: as declared, or else as assessed.", AT_PEAK),
    ),
)
