"""Tables of charger screening."""

from lp_pipeline.store.registry.schema import METER_ID, Column, count, daily, flag, number, text

LOAD = "clean_curves.kw"
MEASURED = f"{LOAD} clean_curves.quality"
FOREIGN = "charger_flags.foreign_kwh"

TABLES = (
    daily(
        "charger_flags",
        "chargers",
        "A charger's screening. Idle and rejected days are left out.",
        (METER_ID,),
        count("clusters", "The published rule's count of current levels; null if not screened by it.", LOAD),
        count("slope_changes", "Its count of slope changes.", LOAD),
        flag("rule_flag", "The published rule's verdict; null for a meter coarser than 15 minutes.", LOAD),
        number("score", "The weight of all the evidence, from 0 to 1. From 0.5 up, it is flagged.", MEASURED),
        flag("flagged", "Our verdict: a reason for a visit, not a finding of guilt.", MEASURED),
        text("reason", "The evidence in words; null if there is nothing to say.", MEASURED),
        number("foreign_kwh", "Estimated energy that day that was not charging.", MEASURED),
        count(
            "low_slots", "Slots between standby and charging power that nothing honest explains.", MEASURED
        ),
        number("floor_kw", "The day's lowest reading.", MEASURED),
    ),
    daily(
        "charger_cases",
        "chargers",
        "A charger worth a visit: flagged on several days of the trailing window.",
        (METER_ID,),
        count("rank", "By days flagged, then foreign energy, then id.", f"charger_flags.flagged {FOREIGN}"),
        count("days_flagged", "Days flagged in the window.", "charger_flags.flagged"),
        number("foreign_kwh", "Foreign energy on those days.", FOREIGN),
        number("recoverable", "That energy times the tariff difference.", FOREIGN),
        Column("last_flagged", "DATE", "The latest flagged day.", "charger_flags.flagged"),
        text("reason", "That day's evidence.", "charger_flags.reason"),
    ),
)
