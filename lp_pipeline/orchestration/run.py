"""Take in files and bring days up to date. This is all that ``run``, the schedule and the sensor do."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from lp_pipeline.assets.checks import completeness
from lp_pipeline.assets.graph import METER_TABLES
from lp_pipeline.errors import UserError, describe_error
from lp_pipeline.orchestration.alerts import send_alert
from lp_pipeline.orchestration.builder import blocked_by_references
from lp_pipeline.orchestration.compute import batch_runner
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
    planner: Planner
    """The store as the run left it."""
    days: list[date]
    """The days asked for that have readings."""
    taken_in: list[Delivery]
    messages: list[str]
    built: list[Partition] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def _held(self, days: list[date]) -> list[str]:
        planner = self.planner
        held = (day for day in days if planner.is_held(day) and not planner.is_closed(day))
        subjects = filter(None, (planner.subject(("clean_curves", day)) for day in held))
        return [f"On {subject.day}, {completeness(subject)[1]}." for subject in subjects]

    @property
    def problems(self) -> list[str]:
        """All that stands in the way, however old."""
        refusals = refusal_messages(self.planner.site.ledger.refused())
        return [*map(str, refusals), *self._held(self.days), *self.failures]

    @property
    def new_problems(self) -> list[str]:
        """What this run found, so that an old refusal doesn't raise the alarm every night."""
        cleaned = [day for table, day in self.built if table == "clean_curves"]
        return [*map(str, refusal_messages(self.taken_in)), *self._held(cleaned), *self.failures]


def _carry_out(outcome: Outcome, force: bool, progress: Progress, instance: "DagsterInstance | None") -> None:
    """Curves come first, as their checks and contents decide how much else there is to do."""
    planner, site = outcome.planner, outcome.planner.site
    targets = [p for p in all_tables(outcome.days) if p[0] in METER_TABLES or not planner.blocking_references]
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
        launcher = Launcher(session, instance, plan[-1][1])
        for day in {day for _, day in plan}:
            site.store.failure_note(day).unlink(missing_ok=True)
        if plan[0][1] != plan[-1][1]:
            curves = [partition for partition in plan if partition[0] in METER_TABLES]
            progress.start("Cleaning curves", len(curves))
            launcher.launch(curves)
            results = [p for p in targets if p[0] not in METER_TABLES and planner.belongs(p)]
            plan = [partition for partition in planner.plan(results, force) if partition[0] not in METER_TABLES]
        progress.start("Building tables", len(plan))
        launcher.launch(plan)


def _run(
    site: Site, span: tuple[date, date] | None, force: bool, progress: Progress, instance: "DagsterInstance | None"
) -> Outcome:
    # Asking for a day by date vouches for it, even if this machine's clock has not reached it.
    planner, intake = prepare(site, max(site.today, span[1]) if span else site.today, progress)
    refresh_warehouse(site.store)
    days = [day for day in planner.days if span[0] <= day <= span[1]] if span else planner.complete_days()
    outcome = Outcome(planner, days, intake.taken_in, [*map(str, intake.messages)])
    if span and not days:
        asked = f"{span[0]}" if span[0] == span[1] else f"{span[0]} to {span[1]}"
        known = f" The site has readings from {planner.days[0]} to {planner.days[-1]}." if planner.days else ""
        outcome.failures.append(f"There are no readings for {asked}.{known} Deliver them to {site.inbox / 'readings'}.")
    if planner.blocking_references:
        outcome.failures.append(blocked_by_references(planner))
    late = {day for d in intake.taken_in for parts in d.parts.values() for day in parts if planner.is_closed(day)}
    if late or (span and any(map(planner.is_closed, days))):
        outcome.messages.append(
            f"Retention has closed the days before {planner.site.ledger.closed_before}, so they are not rebuilt."
        )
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
    if span and span[1] < site.settings.site.first_day:
        raise UserError(f"{span[1]} is before the site's first_day, {site.settings.site.first_day}.")
    try:
        with site.store.writing(lambda: progress.say("Another run is writing to this site. Waiting for it to finish.")):
            outcome = _run(site, span, force, progress, instance)
    except Exception as error:
        send_alert(site, [describe_error(error)])
        raise
    if trouble := send_alert(site, outcome.new_problems):
        outcome.messages.append(trouble)
    return outcome
