"""Take in files and bring days up to date. This is all that ``run``, the schedule and the sensor do."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from lp_pipeline.assets.graph import METER_TABLES
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.builder import blocked_by_references
from lp_pipeline.orchestration.instance import HomeNotes, dagster_home, names_in
from lp_pipeline.orchestration.names import Names
from lp_pipeline.orchestration.planner import Partition, Planner, all_tables
from lp_pipeline.orchestration.preparation import apply_today_to
from lp_pipeline.orchestration.retention import apply_retention
from lp_pipeline.orchestration.session import Outcome, Session, open_session
from lp_pipeline.orchestration.settled import is_settled, note_if_settled, store_state
from lp_pipeline.orchestration.silence import report_silent_night
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline.store.ledger import Delivery

# Dagster takes seconds to import, and a run with nothing to do shouldn't wait for it.
if TYPE_CHECKING:
    from dagster import DagsterInstance

    from lp_pipeline.orchestration.record import Record


class CallingRun(NamedTuple):
    """The Dagster run from which a function here is called. A command has none, and uses the site's Dagster home."""

    instance: "DagsterInstance"
    names: Names
    run_id: str


@contextmanager
def _recording(planner: Planner, progress: Progress, caller: CallingRun | None) -> Iterator["Record"]:
    """Open Dagster's record of the site, and leave it in line with the store."""
    from dagster import DagsterInstance

    from lp_pipeline.orchestration.record import Record

    with ExitStack() as cleanup:
        if caller:
            record = Record(planner, caller.instance, caller.names)
        else:
            home = dagster_home(planner.site)
            instance = cleanup.enter_context(DagsterInstance.from_config(str(home)))
            record = Record(planner, instance, names_in(home, planner.site.root))
        record.report(record.before_building())
        yield record
        record.report(record.after_building(progress))


def update_record(site: Site, progress: Progress, caller: CallingRun | None = None) -> None:
    """Bring Dagster's record into line with the store as it stands. Nothing is taken in or built."""
    with (
        site.store.writing(lambda: progress.say(Message("run.waiting_for_lock"))),
        _recording(Planner(site.reopened()), progress, caller),
    ):
        pass


def _is_recorded(planner: Planner, caller: CallingRun | None) -> bool:
    if caller:
        notes = HomeNotes(caller.instance.root_directory, caller.names)
        return notes.is_recorded(store_state(planner))
    home = dagster_home(planner.site)
    notes = HomeNotes(home, names_in(home, planner.site.root))
    is_empty = not planner.site.ledger.deliveries
    return (is_empty or notes.is_recorded(store_state(planner))) and not notes.has_unfinished_steps()


def _curves_among(partitions: list[Partition]) -> list[Partition]:
    return [(table, day) for table, day in partitions if table in METER_TABLES]


def _results_among(partitions: list[Partition]) -> list[Partition]:
    return [(table, day) for table, day in partitions if table not in METER_TABLES]


def _targets(outcome: Outcome) -> list[Partition]:
    targets = all_tables(day for day in outcome.days if not outcome.planner.is_closed(day))
    return _curves_among(targets) if outcome.planner.blocking_references else targets


def _carry_out(
    plan: list[Partition], session: Session, record: "Record", force: bool, caller: CallingRun | None
) -> None:
    """Curves come first, as their checks and contents decide how much else there is to do."""
    from lp_pipeline.orchestration.launcher import Launcher

    planner = session.planner
    session.start_workers()
    planned_days = {day for _, day in plan}
    forced_days = set(session.outcome.days) if force else set()
    launcher = Launcher(session, record, max(planned_days), caller.run_id if caller else None)
    if len(planned_days) > 1:
        curves = _curves_among(plan)
        session.progress.start(Message("run.cleaning_curves"), len(curves))
        launcher.launch(curves, forced_days)
        results = filter(planner.belongs, _results_among(_targets(session.outcome)))
        plan = _results_among(planner.plan(results, force))
    session.progress.start(Message("run.building_tables"), len(plan))
    launcher.launch(plan, forced_days)


def _no_readings(planner: Planner, first: date, last: date) -> Message:
    asked = first if first == last else Message("run.day_range", first=first, last=last)
    folder = planner.site.inbox / "readings"
    if not planner.days:
        return Message("run.no_readings_at_all", days=asked, folder=folder)
    return Message("run.no_readings_for_days", days=asked, first=planner.days[0], last=planner.days[-1], folder=folder)


def _days_delivered(deliveries: list[Delivery]) -> set[date]:
    return {day for delivery in deliveries for days in delivery.parts.values() for day in days}


def _choose_days(outcome: Outcome, span: tuple[date, date] | None) -> None:
    """Set the days to build, and say what stands in their way."""
    planner = outcome.planner
    outcome.days = [day for day in planner.days if span[0] <= day <= span[1]] if span else planner.complete_days()
    if span and not outcome.days:
        outcome.failures.append(_no_readings(planner, *span))
    if planner.blocking_references:
        outcome.failures.append(blocked_by_references(planner))
    days_wanted = _days_delivered(outcome.taken_in)
    if span:
        days_wanted.update(outcome.days)
    if any(planner.is_closed(day) for day in days_wanted):
        outcome.messages.append(Message("run.days_closed", day=planner.site.ledger.closed_before))


def _run(session: Session, span: tuple[date, date] | None, force: bool, caller: CallingRun | None) -> None:
    outcome = session.outcome
    planner = session.planner
    _choose_days(outcome, span)
    if not span and not caller:
        outcome.mishaps += report_silent_night(planner.site)
    if force:
        apply_today_to(planner, *(span or (date.min, planner.site.yesterday)))
    is_idle = not span and not force and is_settled(planner)
    if is_idle and _is_recorded(planner, caller):
        return
    plan = planner.plan(_targets(outcome), force)
    if not plan:
        apply_retention(planner)
    if plan or not _is_recorded(planner, caller):
        from lp_pipeline.orchestration.orphans import fail_orphans

        with _recording(planner, session.progress, caller) as record:
            outcome.mishaps += fail_orphans(record.instance, record.names, store_lock=None)
            if plan:
                _carry_out(plan, session, record, force, caller)
                apply_retention(planner)
    note_if_settled(planner)


def bring_up_to_date(
    site: Site,
    span: tuple[date, date] | None = None,
    force: bool = False,
    progress: Progress | None = None,
    caller: CallingRun | None = None,
) -> Outcome:
    """Build every table for the first to the last day of ``span``, or else for every day that is over."""
    first_day = site.settings.site.first_day
    if span and span[1] < first_day:
        raise UserError(Message("run.before_first_day", day=span[1], first_day=first_day))
    # Readings of a day that is asked for by date are accepted, even if this machine's clock has not reached it.
    last_accepted_day = max(site.today, span[1]) if span else site.today
    with open_session(site, last_accepted_day, progress or Progress()) as session:
        _run(session, span, force, caller)
    return session.outcome
