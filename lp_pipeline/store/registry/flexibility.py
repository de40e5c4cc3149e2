"""Tables of flexible load in kW. They belong to the portrait's group."""

from lp_pipeline.store.registry.portrait import POTENTIAL
from lp_pipeline.store.registry.schema import CUSTOMER_ID, Column, count, daily, number, text

KW = "potential_indices.shiftable_kw potential_indices.rest_kw potential_indices.avoidable_kw"
CURVES = "customer_curves.kw system_load.kw"

TABLES = (
    daily(
        "flexibility",
        "portrait",
        "A business's flexible load under one potential. Its three potentials overlap, so they don't add up.",
        (CUSTOMER_ID, POTENTIAL),
        number("kw", "`shiftable_kw`, `rest_kw` or `avoidable_kw`, at least 0. It is 0 where it wasn't measured.", KW),
        count("rank", "1 is the most kW. Ties go by id.", KW),
        text("level", "`low`, `medium` or `high`, by the cuts of `portrait.level_kw` with a dead band.", CURVES),
        number("firm_kw", "What this business alone should offer on nine in ten coming workdays.", f"{KW} {CURVES}"),
        text("left_out", "Why it has no firm kW and is never called: `protected`, or `silent` for a week; else null."),
        text("region", "From `customers.csv`."),
        Column("daily_kw", "FLOAT[]", "Its kW on each day of the window, oldest first; null but on workdays.", CURVES),
    ),
    daily(
        "flexibility_totals",
        "portrait",
        "A potential's flexible load in one region.",
        (POTENTIAL, text("region", "Null for the whole site, which includes the businesses that have no region.")),
        count("customers", "How many businesses have a row in `flexibility`.", "flexibility.customer_id"),
        number("kw", "The sum of their kW, which is there on about half of all workdays.", "flexibility.kw"),
        number(
            "firm_kw",
            "What they should offer together on nine in ten coming workdays, without those that are left out.",
            "flexibility.daily_kw",
        ),
        Column("peak_hours", "VARCHAR[]", "The peak period, such as `11:00-15:00`.", "system_load.kw"),
    ),
)
