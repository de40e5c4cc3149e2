"""Tables of charger screening."""

from dataclasses import replace

from lp_pipeline.store.registry.schema import METER_ID, Column, count, daily, flag, message_of, number, text

LOAD = "clean_curves.kw"
MEASURED = f"{LOAD} clean_curves.quality"
FOREIGN = "charger_flags.foreign_kwh"

POINTS = " ".join(
    f"charger_evidence.{name}"
    for name in ("low_slots", "restless_slots", "short_starts", "floor_kw", "sessions", "energy_kwh", "hours_in_use")
)
KINDS = "`always_on`, `cycling`, `overuse`, `low_load` or `drifting`"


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
            "Slots not explained by honest use, or 2 for each short start after the fourth if that is more. A day that "
            "never falls to standby adds `evidence_slots`.",
            MEASURED,
        ),
        count("low_slots", "Unexplained slots with a load between standby and charging power.", MEASURED),
        number("floor_kw", "The day's lowest load. A coarse register's lone steps are averaged out.", MEASURED),
        number("foreign_kwh", "Estimated energy that was not charging.", MEASURED),
        text("finding", "The evidence, in English; null if there is none.", MEASURED),
        message_of("finding", MEASURED),
        count("restless_slots", "Slots in long spells at charging power that hold no level.", MEASURED),
        count("slow_slots", "Slots taken for slow charging although they hold no level.", MEASURED),
        count("short_starts", "How often the load rose and fell back within 90 minutes.", MEASURED),
        count("lone_steps", "Single steps of the register that were taken for standby.", MEASURED),
        number("sessions", "Charges begun, at the rate of the day's measured slots.", MEASURED),
        number("energy_kwh", "The day's energy, at the rate of its measured slots.", MEASURED),
        number("hours_in_use", "Its hours at a slow charger's power or more, at the same rate.", MEASURED),
        number("level_kw", "The highest charging power that was held; 0 if none was.", MEASURED),
        number("resolution_kw", "The step of which every reading is a multiple; 0 if too fine to matter.", MEASURED),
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
        text("kind", f"The kind of misuse: {KINDS}; null unless flagged.", POINTS),
        number("charging_kw", "The highest level at which the meter has lately charged.", "charger_evidence.level_kw"),
        number("standby_kw", "Its usual standby; 0 if it has not lately switched off.", "charger_evidence.floor_kw"),
        number(
            "resolution_kw", "The step in which it reads; 0 if too fine to matter.", "charger_evidence.resolution_kw"
        ),
    ),
    daily(
        "charger_cases",
        "chargers",
        "A charger worth a visit: flagged on several days of the trailing window.",
        (METER_ID,),
        count("rank", "Its place on the visit list: by `recoverable`, then id.", FOREIGN),
        count("days_flagged", "Days flagged in the window.", "charger_flags.flagged"),
        number("foreign_kwh", "Estimated energy that was not charging, summed over the flagged days.", FOREIGN),
        number("recoverable", "Money to recover: `foreign_kwh` times `tariff_gap_per_kwh`.", FOREIGN),
        Column("last_flagged", "DATE", "The latest flagged day.", "charger_flags.flagged"),
        text("reason", "Why it was flagged on `last_flagged`.", "charger_flags.reason"),
        message_of("reason", "charger_flags.reason_message"),
        text("kind", f"Its commonest kind of misuse: {KINDS}.", "charger_flags.kind"),
        text("region", "Its customer's region; null if there is none."),
        count("region_rank", "Its place on its region's list.", FOREIGN),
        flag("visit_today", "Whether it is among the region's first `visits_per_day`.", FOREIGN),
        text(
            "history",
            "After confirmed misuse, `relapsed` or `not_put_right`; after being cleared, `grown`. Null if it has not "
            "been inspected.",
        ),
    ),
)
