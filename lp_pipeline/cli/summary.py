"""The few lines that end a run."""

from collections import Counter
from datetime import date

from rich.cells import set_cell_size

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.cli.console import say, worded
from lp_pipeline.messages import Message
from lp_pipeline.methods.compiled import uncached_kernels
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.session import Outcome
from lp_pipeline.store.provenance import Provenance

SHOWN_FILES_A_NOTE = 3
TOPIC_COLUMNS = 12


def _say_indented(message: Message, style: str | None) -> None:
    say(f"  {worded(message)}", style)


def _say_files(outcome: Outcome) -> None:
    """The files taken in, with their notes. A note that many files share is said once."""
    accepted = [delivery for delivery in outcome.taken_in if not delivery.refusal]
    if accepted:
        say(Message("summary.took_in", count=len(accepted)))
    files_with = Counter(note for delivery in accepted for note in delivery.notes)
    said: set[Message] = set()
    for delivery in accepted:
        style = "yellow" if delivery.rejected_rows else None
        for note in delivery.notes:
            if files_with[note] <= SHOWN_FILES_A_NOTE:
                _say_indented(Message("summary.note", subject=delivery.file, note=note), style)
            elif note not in said:
                others = files_with[note] - 1
                _say_indented(
                    Message("summary.note_on_many_files", file=delivery.file, others=others, note=note), style
                )
                said.add(note)


def _figures_by_topic(built: dict[str, Provenance]) -> dict[Message, Message]:
    rows = {table: provenance.rows for table, provenance in built.items()}
    curves = built["clean_curves"].metrics
    groups = int(built["portrait_clusters"].metrics.get("groups", 0))
    flagged = built["charger_flags"].metrics.get("flagged", 0)
    return {
        Message("summary.topic.meters"): Message(
            "summary.meters",
            usable=curves["usable_meters"],
            rejected=curves["rejected_meters"],
            imputed_share=curves["imputed_share"],
        ),
        Message("summary.topic.portrait"): Message(
            "summary.portrait", businesses=rows["portrait_clusters"], count=groups
        ),
        Message("summary.topic.allocation"): Message("summary.fees", count=rows["allocation_shares"]),
        Message("summary.topic.response"): Message(
            "summary.response",
            forecasts=Message("summary.forecasts", count=rows["dr_potential"]),
            calls=Message("summary.calls", count=rows["dr_selection"]),
            settled=rows["dr_settlement"],
        ),
        Message("summary.topic.chargers"): Message(
            "summary.chargers", screened=rows["charger_flags"], flagged=flagged, to_visit=rows["charger_cases"]
        ),
    }


def _say_day(planner: Planner, day: date) -> None:
    """A day's main figures and notes, if all its tables are built."""
    built = planner.built_tables(day)
    if len(built) < len(STAGES):
        return
    is_synthetic = planner.site.settings.site.synthetic
    say(Message("summary.synthetic_day", day=day) if is_synthetic else str(day), "bold")
    for topic, figures in _figures_by_topic(built).items():
        # Padded by width on the screen, where a Chinese character takes two columns.
        say(f"  {set_cell_size(worded(topic), TOPIC_COLUMNS)}{worded(figures)}")
    for table, provenance in built.items():
        for note in provenance.notes:
            _say_indented(Message("summary.note", subject=table, note=note), "yellow")


def _say_what_was_built(outcome: Outcome, seconds: float) -> None:
    planner = outcome.planner
    built_days = sorted({day for _, day in outcome.built})
    if built_days:
        partitions = Message("summary.partitions", count=len(outcome.built))
        say(Message("summary.built", partitions=partitions, count=len(built_days), seconds=seconds))
        _say_day(planner, built_days[-1])
    elif outcome.days and not outcome.problems:
        say(Message("summary.up_to_date"))
    elif not planner.days and not outcome.problems:
        say(Message("summary.no_readings_yet", folder=planner.site.inbox / "readings"))


def _say_what_was_not_built(planner: Planner, days: list[date]) -> None:
    """``days`` are those asked for that have readings."""
    days_spanned = (days[-1] - days[0]).days + 1 if days else 0
    if days_spanned > len(days):
        say(Message("summary.days_missing", count=days_spanned - len(days)), "yellow")
    has_unfinished_day = len(planner.days) > len(planner.complete_days())
    if has_unfinished_day and planner.days[-1] not in days:
        say(Message("summary.day_not_over", day=planner.days[-1]))


def say_outcome(outcome: Outcome, seconds: float) -> None:
    _say_files(outcome)
    _say_what_was_built(outcome, seconds)
    _say_what_was_not_built(outcome.planner, outcome.days)
    if uncached_kernels and outcome.built:
        say(Message("summary.no_kernel_cache"), "yellow")
    for message in (*outcome.mishaps, *outcome.messages):
        say(message, "yellow")
    for problem in outcome.problems:
        say(problem, "red")
