"""Take in files and bring days up to date. This is all that ``run``, the schedule and the sensor do."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from lp_pipeline.assets.checks import completeness
from lp_pipeline.assets.graph import METER_TABLES
from lp_pipeline.errors import UserError, describe_error
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import send_alert
from lp_pipeline.orchestration.builder import blocked_by_references
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.failures import clear_failure
from lp_pipeline.orchestration.instance import dagster_home
from lp_pipeline.orchestration.planner import Partition, Planner, all_tables
from lp_pipeline.orchestration.preparation import prepare
from lp_pipeline.orchestration.retention import apply_retention
from lp_pipeline.orchestration.session import Session
from lp_pipeline.orchestration.settled import is_settled, note_if_settled
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline.store.catalog import refresh_warehouse
from lp_pipeline.store.ledger import Delivery, refusal_messages

if TYPE_CHECKING:
    from dagster import DagsterInstance


@dataclass
class Outcome:
    """What a run did, and what went wrong."""

    planner: Planner
    """The store as the run left it."""
    days: list[date]
    """The days asked for that have readings."""
    taken_in: list[Delivery]
    messages: list[Message]
    built: list[Partition] = field(default_factory=list)
    failures: list[Message] = field(default_factory=list)

    def _held(self, days: list[date]) -> list[Message]:
        """Why each of these days that is held back was."""
        reasons = []
        for day in days:
            if not self.planner.is_held(day) or self.planner.is_closed(day):
                continue
            if curves := self.planner.subject(("clean_curves", day)):
                _, finding = completeness(curves)
                reasons.append(Message("run.day_incomplete", day=day, finding=finding))
        return reasons

    @property
    def problems(self) -> list[Message]:
        """Every refused file, held day and failure, including those from earlier runs."""
        refusals = refusal_messages(self.planner.site.ledger.refused())
        return [*refusals, *self._held(self.days), *self.failures]

    @property
    def new_problems(self) -> list[Message]:
        """What this run found, so that an old refusal doesn't raise the alarm every night."""
        cleaned = [day for table, day in self.built if table == "clean_curves"]
        return [*refusal_messages(self.taken_in), *self._held(cleaned), *self.failures]


def _curves_among(partitions: list[Partition]) -> list[Partition]:
    return [(table, day) for table, day in partitions if table in METER_TABLES]


def _results_among(partitions: list[Partition]) -> list[Partition]:
    return [(table, day) for table, day in partitions if table not in METER_TABLES]


def _carry_out(outcome: Outcome, force: bool, progress: Progress, instance: "DagsterInstance | None") -> None:
    """Curves come first, as their checks and contents decide how much else there is to do."""
    planner = outcome.planner
    site = planner.site
    targets = all_tables(outcome.days)
    if planner.blocking_references:
        targets = _curves_among(targets)
    plan = planner.plan(targets, force)
    if not plan:
        return
    # Dagster takes seconds to import, and a run with nothing to do shouldn't wait for it.
    from dagster import DagsterInstance

    from lp_pipeline.orchestration.launcher import Launcher

    with ExitStack() as stack:
        map_batches = stack.enter_context(batch_runner(site.settings.compute))
        forced = set(targets) if force else set()
        session = Session(planner, map_batches, progress, forced, outcome.built, outcome.failures)
        instance = instance or stack.enter_context(DagsterInstance.from_config(str(dagster_home(site))))
        planned_days = {day for _, day in plan}
        launcher = Launcher(session, instance, max(planned_days))
        for day in planned_days:
            clear_failure(site.store, day)
        if len(planned_days) > 1:
            curves = _curves_among(plan)
            progress.start(Message("run.cleaning_curves"), len(curves))
            launcher.launch(curves)
            results = [partition for partition in _results_among(targets) if planner.belongs(partition)]
            plan = _results_among(planner.plan(results, force))
        progress.start(Message("run.building_tables"), len(plan))
        launcher.launch(plan)


def _no_readings(planner: Planner, first: date, last: date) -> Message:
    asked = first if first == last else Message("run.day_range", first=first, last=last)
    folder = planner.site.inbox / "readings"
    if not planner.days:
        return Message("run.no_readings_at_all", days=asked, folder=folder)
    return Message("run.no_readings_for_days", days=asked, first=planner.days[0], last=planner.days[-1], folder=folder)


def _days_delivered(deliveries: list[Delivery]) -> set[date]:
    return {day for delivery in deliveries for days in delivery.parts.values() for day in days}


def _run(
    site: Site, span: tuple[date, date] | None, force: bool, progress: Progress, instance: "DagsterInstance | None"
) -> Outcome:
    # Readings of a day that is asked for by date are accepted, even if this machine's clock has not reached it.
    last_accepted_day = max(site.today, span[1]) if span else site.today
    planner, intake = prepare(site, last_accepted_day, progress)
    refresh_warehouse(site.store)
    days = [day for day in planner.days if span[0] <= day <= span[1]] if span else planner.complete_days()
    outcome = Outcome(planner, days, intake.taken_in, [Message.from_data(message) for message in intake.messages])
    if span and not days:
        outcome.failures.append(_no_readings(planner, *span))
    if planner.blocking_references:
        outcome.failures.append(blocked_by_references(planner))
    days_wanted = _days_delivered(intake.taken_in)
    if span:
        days_wanted.update(days)
    if any(planner.is_closed(day) for day in days_wanted):
        outcome.messages.append(Message("run.days_closed", day=planner.site.ledger.closed_before))
    if span or force or not is_settled(planner):
        _carry_out(outcome, force, progress, instance)
        apply_retention(planner)
    if outcome.built:
        note_if_settled(planner)
    return outcome


def bring_up_to_date(
    site: Site,
    span: tuple[date, date] | None = None,
    force: bool = False,
    progress: Progress | None = None,
    instance: "DagsterInstance | None" = None,
) -> Outcome:
    """Build every table for the first to the last day of ``span``, or else for every day that is over."""
    progress = progress or Progress()
    first_day = site.settings.site.first_day
    if span and span[1] < first_day:
        raise UserError(Message("run.before_first_day", day=span[1], first_day=first_day))
    try:
        with site.store.writing(lambda: progress.say(Message("run.waiting_for_lock"))):
            outcome = _run(site, span, force, progress, instance)
    except Exception as error:
        send_alert(site, [describe_error(error)])
        raise
    if trouble := send_alert(site, outcome.new_problems):
        outcome.messages.append(trouble)
    return outcome
