"""The command that shows where a site stands."""

from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

from lp_pipeline.cli.console import say, worded
from lp_pipeline.cli.options import SiteOption, day_option, open_site
from lp_pipeline.cli.output import print_table
from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import calendar_warnings

if TYPE_CHECKING:
    from lp_pipeline.orchestration.planner import Planner


TABLE = Message("status.column.table")
ROWS = Message("status.column.rows")
CODE = Message("status.column.code")
SETTINGS = Message("status.column.settings")
NOTES = Message("status.column.notes")
FILE = Message("status.column.file")
DAYS = Message("status.column.days")
COUNT = Message("status.column.count")
STATE = Message("status.column.state")
WHY = Message("status.column.why")
WHEN = Message("status.column.when")
ALERT = Message("status.column.alert")


def _print_trace(planner: "Planner", day: date) -> None:
    from lp_pipeline.orchestration.status import day_state, left_by_older_release, source_files

    state = day_state(planner, day)
    if state.reason:
        print(worded(Message("status.day_with_reason", day=day, state=state.name, reason=state.reason)))
    else:
        print(worded(Message("status.day", day=day, state=state.name)))
    for message in left_by_older_release(planner, day):
        print(f"  {worded(message)}")
    built = planner.built_tables(day)
    if not built:
        return

    tables = []
    for name, provenance in built.items():
        settings_file = f"store/settings/{provenance.settings}.json"
        notes = Message("status.notes", notes=provenance.notes)
        tables.append((name, provenance.rows, provenance.code_version, settings_file, notes))
    print_table([TABLE, ROWS, CODE, SETTINGS, NOTES], tables, Message("status.heading.tables"))

    references = sorted({item for provenance in built.values() for item in provenance.references.items()})
    readings = [(delivery.file, delivery.sha256) for delivery in source_files(planner, day)]
    print_table([FILE, "sha256"], references + readings, Message("status.heading.sources"))


def _span(days: list[date]) -> Message | date:
    return Message("run.day_range", first=days[0], last=days[-1]) if len(days) > 1 else days[0]


def _print_days(planner: "Planner") -> None:
    """A row for each stretch of days in the same state."""
    from lp_pipeline.orchestration.status import day_states

    states = day_states(planner)
    rows = []
    for state, stretch in groupby(states, key=lambda day: states[day]):
        days = list(stretch)
        rows.append((_span(days), len(days), state.name, state.reason))
    print_table([DAYS, COUNT, STATE, WHY], rows)


def _print_older_days(planner: "Planner") -> None:
    """These days are done, so they have no state of their own."""
    from lp_pipeline.orchestration.status import left_by_older_release

    lines = []
    for messages, stretch in groupby(planner.days, key=lambda day: left_by_older_release(planner, day)):
        span = _span(list(stretch))
        lines += [Message("summary.note", subject=span, note=message) for message in messages]
    if lines:
        print(f"\n{worded(Message('status.heading.older_days'))}")
    for line in lines:
        print(worded(line))


def _print_files(site: Site) -> None:
    """The files that are not wholly in use. Scripts read the states' names, so those are never translated."""
    rows = [(delivery.file, "refused", delivery.refusal) for delivery in site.ledger.refused()]
    for delivery in site.ledger.latest().values():
        if delivery.withdrawn:
            rows.append((delivery.file, "withdrawn", None))
        elif delivery.copy_of:
            rows.append((delivery.file, "copy", delivery.notes[0]))
        elif delivery.rejected_rows:
            rows.append((delivery.file, "partly used", Message("status.rejected_rows", count=delivery.rejected_rows)))
    for doubt in site.history.doubts.values():
        if not doubt.is_confirmed:
            rows.append((doubt.file, "unconfirmed", Message("history.unconfirmed", file=doubt.file, why=doubt.why)))
    for file in site.files_waiting():
        rows.append((file.name, "waiting", Message("status.file_waiting")))
    if rows:
        print_table([FILE, STATE, WHY], rows, Message("status.heading.files"))


def _print_alerts(site: Site) -> None:
    from lp_pipeline.orchestration.alerts import undelivered_alerts

    rows = [
        (f"{alert.raised_at:%Y-%m-%d %H:%M}", Message("status.notes", notes=alert.problems), alert.why)
        for alert in undelivered_alerts(site.root).values()
    ]
    if rows:
        print_table([WHEN, ALERT, WHY], rows, Message("status.heading.undelivered"))


def status(
    site: SiteOption = None,
    day: Annotated[
        date | None, day_option("--day", "Trace this day's tables to their files, settings and code.")
    ] = None,
) -> None:
    """Show which days are done, stale, failed or missing, refused files, and undelivered alerts."""
    from lp_pipeline.orchestration.planner import Planner

    planner = Planner(open_site(site))
    if day:
        _print_trace(planner, day)
    else:
        _print_days(planner)
        _print_older_days(planner)
        _print_files(planner.site)
        _print_alerts(planner.site)
        if planner.days:
            for warning in calendar_warnings(planner.site, planner.days[0], planner.days[-1]):
                say(warning, "yellow")
