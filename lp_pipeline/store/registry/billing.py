"""Tables and records of the monthly capacity bill."""

from lp_pipeline.store.registry.schema import CUSTOMER_ID, METER_ID, Column, count, daily, number, record, text

CURVE = "clean_curves.kw"
AT_PEAK = f"{CURVE} system_load.kw"
ENERGY = "bill_determinants.energy_kwh"
STATUS = "bill_determinants.status"
BLENDED = "bill_determinants.peak_kwh bill_determinants.annual_output"
WEIGHTED = "bill_determinants.weighted_kwh"
COINCIDENT = "bill_determinants.peak_hour_kw system_load.kw"
PRICED = f"{ENERGY} {BLENDED} {WEIGHTED} {COINCIDENT}"
MONEY = "DECIMAL(18,2)"

WORKING = (
    text("category", "Its category on its last day in service.", "bill_determinants.category"),
    Column("meter_ids", "VARCHAR[]", "The meters that it had in the month.", "bill_determinants.meter_id"),
    Column("first_day", "DATE", "Its first day in service in the month."),
    Column("last_day", "DATE", "Its last so far."),
    count("days_in_service", "The days on which it had a meter in service."),
    number("energy_kwh", "Its imports, measured and estimated.", ENERGY),
    number("estimated_kwh", "The part of that which is estimated: unread days, and filled slots.", ENERGY),
    number("peer_kwh", "The part of that which is from peers, for meters with no reading to go by.", ENERGY),
    count("unread_days", "How many days of its meters were estimated whole.", STATUS),
    text("rule", "`blend`, `energy`, `time_of_use` or `coincident_peaks`."),
    Column("pool", MONEY, "The month's pool, less any bills already issued to customers since erased."),
    text("currency", "The ISO code of all the money."),
    Column(
        "charges",
        "VARCHAR[]",
        "What it pays for, such as `industrial.peak_kwh` or `all.energy_kwh`: who shares the charge, and by what.",
        PRICED,
    ),
    Column("parts", "DOUBLE[]", "Each charge's part of the pool.", PRICED),
    Column("quantities", "DOUBLE[]", "Its own quantity in each charge.", PRICED),
    Column("totals", "DOUBLE[]", "Everyone's. Its share is the sum of part × quantity / total.", PRICED),
    number("assessed_output", "Under `blend`, the part of its output that was assessed, not declared.", BLENDED),
    text("peak_hours", "Under `coincident_peaks`, the start of each of the system's highest hours.", "system_load.kw"),
)
"""How a fee was reached. An issued bill keeps its own copy."""

TABLES = (
    daily(
        "bill_determinants",
        "billing",
        "What a customer's bill adds up, for one day of one of its meters. Every meter in service has a row, read or "
        "not. Only imports count, and chargers are left out.",
        (METER_ID,),
        text(CUSTOMER_ID.name, "Whose meter it is on this day."),
        text("category", "The customer's category on this day."),
        number("annual_output", "The customer's declared output on this day."),
        number("contract_kw", "The customer's contract capacity, divided evenly among its meters."),
        text(
            "status",
            "`sound`; `suspect`, which is billed as it stands but never copied to another day; or `unread`, which "
            "the bill estimates. An unread day holds only what was read of it.",
            "clean_curves.status clean_curves.quality",
        ),
        number("energy_kwh", "The day's energy.", CURVE),
        number("filled_kwh", "The part of it in slots that cleaning filled.", f"{CURVE} clean_curves.quality"),
        number("peak_kwh", "Energy in the day's peak slots, for `blend`.", AT_PEAK),
        number("weighted_kwh", "Energy times each period's factor, for `time_of_use`.", CURVE),
        number("peak_hour_kw", "Mean load in the system's highest hour of the day, for `coincident_peaks`.", AT_PEAK),
    ),
    daily(
        "bill_drafts",
        "billing",
        "A customer's bill for the calendar month, from its first day to this one.",
        (CUSTOMER_ID,),
        Column("fee", MONEY, "Its fee. A day's fees add up to the month's whole pool exactly.", PRICED),
        number("share", "Its share of the pool.", PRICED),
        *WORKING,
        number("blend_share", "Its share if the rule were `blend`.", BLENDED),
        number("energy_share", "The same for `energy`, which is one flat rate per kWh.", ENERGY),
        number("time_of_use_share", "The same for `time_of_use`.", WEIGHTED),
        number("coincident_peaks_share", "The same for `coincident_peaks`.", COINCIDENT),
    ),
)

BILLS = record(
    "bills",
    "billing",
    "What `bill --issue` made final for a customer. It has no day, and is never rebuilt. The columns after `fee` are "
    "the whole month's as drafted at that issue, and its own are null where a bill is withdrawn.",
    text("month", "The month, such as `2025-07`."),
    amounts=(Column("fee", MONEY, "The fee in issue 1, and the change to it in a later issue."),),
    details=(
        *WORKING,
        Column("draft_day", "DATE", "The day of the draft that was issued."),
        text("draft", "That draft's fingerprint."),
        text("override", "The reason given for issuing in spite of obstacles; null if there were none."),
        text("overridden", "Those obstacles, in English."),
        text("overridden_message", "`overridden` as a message code and arguments, in JSON."),
    ),
)
RECORDS = (BILLS,)
