"""The few lines that end a run."""

from collections import Counter
from datetime import date

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.cli.console import say
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.run import Outcome
from lp_pipeline.orchestration.status import has_other_configuration
from lp_pipeline.phrases import plural

SHOWN_FILES_A_NOTE = 3


def _say_files(outcome: Outcome) -> None:
    accepted = [delivery for delivery in outcome.taken_in if not delivery.refusal]
    if accepted:
        say(f"Took in {plural(len(accepted), 'file')}.")
    counts = Counter(note for delivery in accepted for note in delivery.notes)
    shown = Counter[Message]()
    for delivery in accepted:
        for note in delivery.notes:
            shown[note] += 1
            if counts[note] <= SHOWN_FILES_A_NOTE or shown[note] == 1:
                others = f" and {counts[note] - 1:,} more files" if counts[note] > SHOWN_FILES_A_NOTE else ""
                say(f"  {delivery.file}{others}: {note}", "yellow" if delivery.rejected_rows else None)


def _say_day(planner: Planner, day: date) -> None:
    built = planner.built_tables(day)
    if len(built) < len(STAGES):
        return
    curves = built["clean_curves"].metrics
    say(f"{day}" + (" (synthetic data)" if planner.site.settings.site.synthetic else ""), "bold")
    groups = int(built["portrait_clusters"].metrics.get("groups", 0))
    flagged = built["charger_flags"].metrics.get("flagged", 0)
    rows = {table: provenance.rows for table, provenance in built.items()}
    lines = {
        "Meters": f"{curves['usable_meters']:,.0f} usable, {curves['rejected_meters']:,.0f} rejected,"
        f" {curves['imputed_share']:.1%} of slots imputed",
        "Portrait": f"{rows['portrait_clusters']:,} businesses in {plural(groups, 'group')}",
        "Allocation": plural(rows["allocation_shares"], "fee"),
        "Response": f"{plural(rows['dr_potential'], 'estimate')}, {plural(rows['dr_selection'], 'call')},"
        f" {rows['dr_settlement']:,} settled",
        "Chargers": f"{rows['charger_flags']:,} screened, {flagged:,.0f} flagged, {rows['charger_cases']:,} to visit",
    }
    for topic, line in lines.items():
        say(f"  {topic:12}{line}")
    for table, provenance in built.items():
        for note in provenance.notes:
            say(f"  {table}: {note}", "yellow")


def say_outcome(outcome: Outcome, seconds: float) -> None:
    planner, days = outcome.planner, outcome.days
    _say_files(outcome)
    built_days = sorted({day for _, day in outcome.built})
    if built_days:
        say(
            f"Built {plural(len(outcome.built), 'partition')} over {plural(len(built_days), 'day')} in {seconds:.0f} s."
        )
        _say_day(planner, built_days[-1])
    elif days and not outcome.problems:
        say("Everything is up to date.")
    elif not planner.days and not outcome.problems:
        say(f"There are no readings yet. Put files in {planner.site.inbox / 'readings'} and run again.")
    if days and (missing := (days[-1] - days[0]).days + 1 - len(days)):
        say(f"No readings for {plural(missing, 'day')} in between; `lp-pipeline status` lists them.", "yellow")
    if len(planner.days) > len(planner.complete_days()) and planner.days[-1] not in days:
        say(f"{planner.days[-1]} is not over yet, so it waits.")
    if days and not planner.is_closed(days[-1]) and has_other_configuration(planner, days[-1]):
        say(
            f"Settings or reference files have changed since {days[-1]} was built. They apply to new days; `run --day"
            f" {days[-1]} --force` redoes it.",
            "yellow",
        )
    for message in outcome.messages:
        say(message, "yellow")
    for problem in outcome.problems:
        say(problem, "red")
