"""Tables of charger screening."""

from dataclasses import replace

from lp_pipeline.store.registry.schema import METER_ID, Column, count, daily, flag, number, text

LOAD = "clean_curves.kw"
MEASURED = f"{LOAD} clean_curves.quality"
FOREIGN = "charger_flags.foreign_kwh"

POINTS = "charger_evidence.points"


def _rule_columns(source: str | None) -> tuple[Column, ...]:
    columns = (
        count("clusters", "The published rule's count of current levels; null if not screened by it."),
        count("slope_changes", "Its count of slope changes."),
        flag("rule_flag", "The published rule's verdict; null for a meter coarser than 15 minutes."),
    )
    return tuple(replace(c, derived_from=f"{source}.{c.name}" if source else LOAD) for c in columns)


TABLES = (
    daily(
        "charger_evidence",
        "chargers",
        "What a charger's curve shows on this day alone. Idle and rejected days are left out.",
        (METER_ID,),
        *_rule_columns(None),
        count("points", "Slots that nothing honest explains, and a flag's worth for never reaching standby.", MEASURED),
        count("low_slots", "Those between standby and charging power.", MEASURED),
        number("floor_kw", "The day's lowest reading.", MEASURED),
        number("foreign_kwh", "Estimated energy that was not charging.", MEASURED),
        text("finding", "The evidence in words; null if there is none.", MEASURED),
    ),
    daily(
        "charger_flags",
        "chargers",
        "A charger's verdict, from this day's evidence and the days before. Idle and rejected days are left out.",
        (METER_ID,),
        *_rule_columns("charger_evidence"),
        number("score", "The weight of all the evidence, from 0 to 1. From 0.5 up, it is flagged.", POINTS),
        flag("flagged", "Our verdict: a reason for a visit, not a finding of guilt.", POINTS),
        text(
            "reason",
            "Why it is flagged, or why the rule did not screen it; otherwise null.",
            "charger_evidence.finding",
        ),
        number(
            "foreign_kwh", "Estimated energy that was not charging; 0 unless flagged.", "charger_evidence.foreign_kwh"
        ),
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
