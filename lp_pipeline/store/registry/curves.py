"""Tables of load curves."""

from lp_pipeline.store.registry.faults import DAY_SUMMARY, METER_FINDINGS, METER_REPAIRS, METER_WEEKS
from lp_pipeline.store.registry.schema import CUSTOMER_ID, METER_ID, Column, Table, count, curve, daily, number, text

INTERVAL = count("interval_minutes", "The meter's own interval; the coarsest, if files differ.")
PHASES = count("phases", "From `meters.csv` or from current curves; otherwise 1.")

REJECTED_ROWS = Table(
    "rejected_rows",
    "curves",
    "A row of a delivered file that could not be used. It has no day and no asset.",
    ("file", "line"),
    (
        text("file", "The file, relative to `inbox`."),
        Column("line", "BIGINT", "The line or spreadsheet row, counted from 1."),
        text("reason", "Why, with the sheet or archive member if there is one."),
    ),
)

TABLES = (
    daily(
        "raw_readings",
        "curves",
        "A meter's readings as delivered, converted to kW in 96 slots.",
        (METER_ID,),
        curve("kw", "Mean power in each slot; null where missing."),
        INTERVAL,
        PHASES,
        count("slots_read", "How many slots have a value."),
        Column("faults", "UTINYINT[]", "Quality codes of slots lost to a sentinel or register glitch; null if none."),
        curve(
            "gap_kw",
            "Mean power across each gap, from the register readings on both sides of it; null if none is known.",
        ),
        curve("export_kw", "Mean power sent to the grid, if a file gives it apart. It is not taken off `kw`."),
        *DAY_SUMMARY,
    ),
    METER_WEEKS,
    METER_REPAIRS,
    daily(
        "clean_curves",
        "curves",
        "A meter's validated curve, with gaps filled.",
        (METER_ID,),
        text("status", "`complete`, `imputed`, `idle` or `rejected`.", "raw_readings.kw"),
        curve(
            "kw",
            "Mean power in each slot. A rejected day keeps its nulls.",
            "raw_readings.kw raw_readings.gap_kw meter_repairs.expected_kw",
        ),
        Column(
            "quality",
            "UTINYINT[]",
            "For each slot: 0 measured, 1 resampled; filled because 2 missing, 3 sentinel, 4 spike, 5 stuck, "
            "6 register glitch, 7 surely wrong; 8 doubtful, but kept; 9 rescaled by a review.",
            "raw_readings.kw raw_readings.faults meter_repairs.quality",
        ),
        count(
            "imputed_slots",
            "How many slots were filled, which is those with a `quality` from 2 to 7.",
            "raw_readings.kw",
        ),
        INTERVAL,
        PHASES,
    ),
    METER_FINDINGS,
    daily(
        "system_load",
        "curves",
        "The grid's curve.",
        (),
        curve("kw", "Mean power in each slot.", "clean_curves.kw"),
        text("source", "`grid` if from `system_load.csv`; `customers` if it is the sum of the usable meters."),
    ),
    daily(
        "customer_curves",
        "curves",
        "A customer's load: the sum of its meters, on a day when all are usable. Chargers are left out.",
        (CUSTOMER_ID,),
        curve("kw", "Mean power in each slot.", "clean_curves.kw"),
        Column(
            "imputed", "BOOLEAN[]", "The slots in which any meter was filled; null if none.", "clean_curves.quality"
        ),
        Column(
            "suspect",
            "BOOLEAN[]",
            "The slots in which any meter was surely wrong or doubtful; null if none.",
            "clean_curves.quality",
        ),
        number("mean_kw", "The day's mean.", "clean_curves.kw"),
        number("max_kw", "Its maximum.", "clean_curves.kw"),
        number("min_kw", "Its minimum.", "clean_curves.kw"),
        number("sd_kw", "Its standard deviation.", "clean_curves.kw"),
    ),
    daily(
        "typical_days",
        "curves",
        "A customer's slot-wise mean days over the trailing window.",
        (CUSTOMER_ID,),
        curve("workday_kw", "The typical workday, leaving out the customer's event days.", "customer_curves.kw"),
        curve("rest_day_kw", "The typical rest day, likewise.", "customer_curves.kw"),
        curve(
            "mean_day_kw",
            "The mean of all days, with workdays and rest days weighted as in the calendar.",
            "customer_curves.kw",
        ),
        count("workdays", "How many days `workday_kw` is the mean of."),
        count("rest_days", "How many days `rest_day_kw` is the mean of."),
    ),
)
