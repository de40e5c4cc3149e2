"""Tables of charger screening."""

from dataclasses import replace

from lp_pipeline.store.registry.schema import METER_ID, Column, count, daily, flag, message_of, number, text

LOAD = "clean_curves.kw"
MEASURED = f"{LOAD} clean_curves.quality"
FOREIGN = "charger_flags.foreign_kwh"

POINTS = "charger_evidence.points"


def _rule_columns(source: str | None) -> tuple[Column, ...]:
    """The published rule's results: computed from the load, or copied from the table ``source``."""
    columns = (
        count("clusters", "The published rule's count of current levels; null if not screened by it."),
        count("slope_changes", "The published rule's count of changes between rising and falling current."),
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
        count(
            "points",
            "Slots not explained by charging or standby. A day that never falls to standby adds `evidence_slots`.",
            MEASURED,
        ),
        count("low_slots", "Unexplained slots with a load between standby and charging power.", MEASURED),
        number("floor_kw", "The day's lowest reading.", MEASURED),
        number("foreign_kwh", "Estimated energy that was not charging.", MEASURED),
        text("finding", "The evidence, in English; null if there is none.", MEASURED),
        message_of("finding", MEASURED),
    ),
    daily(
        "charger_flags",
        "chargers",
        "A charger's verdict, from this day's evidence and the days before. Idle and rejected days are left out.",
        (METER_ID,),
        *_rule_columns("charger_evidence"),
        number(
            "score",
            "Strength of the evidence of this day and the days before, from 0 to 1. 0.5 or more is flagged.",
            POINTS,
        ),
        flag("flagged", "Our verdict: a reason for a visit, not a finding of guilt.", POINTS),
        text(
            "reason",
            "Why it is flagged, or why the rule did not screen it; otherwise null.",
            "charger_evidence.finding",
        ),
        number(
            "foreign_kwh", "Estimated energy that was not charging; 0 unless flagged.", "charger_evidence.foreign_kwh"
        ),
        message_of("reason", "charger_evidence.finding_message"),
    ),
    daily(
        "charger_cases",
        "chargers",
        "A charger worth a visit: flagged on several days of the trailing window.",
        (METER_ID,),
        count(
            "rank",
            "Its place on the visit list: by `days_flagged`, then `foreign_kwh`, then id.",
            f"charger_flags.flagged {FOREIGN}",
        ),
        count("days_flagged", "Days flagged in the window.", "charger_flags.flagged"),
        number("foreign_kwh", "Estimated energy that was not charging, summed over the flagged days.", FOREIGN),
        number("recoverable", "Money to recover: `foreign_kwh` times `tariff_gap_per_kwh`.", FOREIGN),
        Column("last_flagged", "DATE", "The latest flagged day.", "charger_flags.flagged"),
        text("reason", "Why it was flagged on `last_flagged`.", "charger_flags.reason"),
        message_of("reason", "charger_flags.reason_message"),
    ),
)
