"""Tables about faulty meters."""

from lp_pipeline.store.registry.schema import (
    CUSTOMER_ID,
    METER_ID,
    Column,
    count,
    curve,
    daily,
    flag,
    message_of,
    number,
    text,
)

RAW = "raw_readings.kw"
TESTED = "raw_readings.kw raw_readings.profile_kw meter_weeks.profile_kw"
FOUND = "meter_repairs.finding clean_curves.quality"

DAY_SUMMARY = (
    curve("profile_kw", "The mean of each two hours to 0.4%, with gaps bridged; null if over half the day is missing."),
    number("level_kw", "The mean size of those twelve, whether drawn or exported."),
    number("min_kw", "The lowest reading other than zero."),
    number("max_kw", "The highest reading other than zero."),
    count("zero_slots", "How many slots read exactly zero."),
    count("closing_gap_slots", "How many slots at the end of the day are zero or missing."),
)
METER_WEEKS = daily(
    "meter_weeks",
    "curves",
    "A meter's week as delivered, stored on its Sunday. It needs four days, three of them with load.",
    (METER_ID,),
    curve("profile_kw", "The median over the days with load, for each two hours.", "raw_readings.profile_kw"),
    number("min_kw", "The median of their lowest readings other than zero.", "raw_readings.min_kw"),
    number("max_kw", "The median of their highest.", "raw_readings.max_kw"),
    count("zero_slots", "The week's zeros; null if there were none, but a day is missing.", "raw_readings.zero_slots"),
)
METER_REPAIRS = daily(
    "meter_repairs",
    "curves",
    "A meter that failed a test of its whole day, or was reviewed. `clean_curves` applies it.",
    (METER_ID,),
    text("finding", "As in `meter_findings`; null for a genuine day that no test suspected.", TESTED),
    text("action", "`kept`, `estimated` or `reviewed`.", TESTED),
    flag("is_genuine", "Whether a review says that the readings are right."),
    number(
        "size",
        "The readings over the true load; for a clock shift, the hours late; for a gap, its slots before midnight.",
        TESTED,
    ),
    number("kwh_at_stake", "The energy between the delivered curve and the expected one.", TESTED),
    Column("quality", "UTINYINT[]", "7, 8 or 9 in the slots concerned, as in `clean_curves`, and otherwise 0.", TESTED),
    curve("expected_kw", "The readings, with an estimate in those slots; null where there can be none.", TESTED),
)
METER_FINDINGS = daily(
    "meter_findings",
    "curves",
    "A suspect meter. One with several faults is listed for the one with most at stake.",
    (METER_ID,),
    CUSTOMER_ID,
    text(
        "finding",
        "`scale`, `sign`, `zeros`, `catch_up`, `lost_phase`, `clock_shift`, `flat_line`, `over_capacity`, "
        "`error_code`, `spike`, or `reported` in `meter_reviews.csv`.",
        FOUND,
    ),
    text(
        "action",
        "`kept` as delivered, and open for a person to review; `estimated`; `rejected` with its day; or "
        "`reviewed` in `meter_reviews.csv`.",
        "meter_repairs.action clean_curves.status",
    ),
    number(
        "kwh_at_stake",
        "That day's energy between the delivered curve and the expected one.",
        "meter_repairs.kwh_at_stake clean_curves.kw",
    ),
    text("reason", "The finding in a sentence.", FOUND),
    message_of("reason", FOUND),
    curve("delivered_kw", "The readings as delivered.", RAW),
    curve(
        "expected_kw",
        "The estimate, or for a kept finding what the meter's past suggests.",
        "meter_repairs.expected_kw clean_curves.kw",
    ),
)
