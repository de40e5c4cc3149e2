"""Tables of flexible load in kW. They belong to the portrait's group."""

from lp_pipeline.store.registry.portrait import POTENTIAL
from lp_pipeline.store.registry.schema import CUSTOMER_ID, Column, count, daily, number, text

CURVES = "customer_curves.kw system_load.kw"

TABLES = (
    daily(
        "flexibility",
        "portrait",
        "A business's flexible load under one potential. Its three potentials overlap, so they don't add up.",
        (CUSTOMER_ID, POTENTIAL),
        number(
            "kw", "`shiftable_kw`, `rest_kw` or `avoidable_kw`, at least 0 and without export; 0 if unmeasured.", CURVES
        ),
        count("rank", "1 is the most kW. Ties go by id.", CURVES),
        text("level", "`low`, `medium` or `high`, by the cuts of `portrait.level_kw` with a dead band.", CURVES),
        number("relief_kw", "The part of `kw` that comes off the peak period and lies above `safety_kw`.", CURVES),
        number("firm_kw", "The relief that this business alone should give on nine in ten coming workdays.", CURVES),
        text("left_out", "Why it has no firm kW and is never called: `protected`, or `silent` for a week; else null."),
        text("region", "From `customers.csv`."),
        Column("daily_kw", "FLOAT[]", "Its relief on each day of the window, oldest first; null off workdays.", CURVES),
    ),
    daily(
        "flexibility_totals",
        "portrait",
        "A potential's flexible load in one region.",
        (POTENTIAL, text("region", "Null for the whole site, which includes the businesses that have no region.")),
        count("customers", "How many businesses have a row in `flexibility`.", "flexibility.customer_id"),
        number("kw", "The sum of their `kw`.", "flexibility.kw"),
        number(
            "firm_kw",
            "The relief that they should give together on nine in ten coming workdays, without those left out.",
            "flexibility.daily_kw",
        ),
        Column("peak_hours", "VARCHAR[]", "The peak period, such as `11:00-15:00`.", "system_load.kw"),
    ),
)
