"""The site as a Dagster resource: a step asks it for a session, and need not know who started the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeAlias

import dagster as dg

from lp_pipeline.errors import explain_error
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import open_or_alert
from lp_pipeline.orchestration.names import ALERTED_TAG, SITE_RESOURCE, Names
from lp_pipeline.orchestration.record import Event, Record
from lp_pipeline.orchestration.session import Session, open_session
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site

StepContext: TypeAlias = dg.AssetExecutionContext | dg.OpExecutionContext


class LogProgress(Progress):
    def __init__(self, context: StepContext) -> None:
        self._log = context.log

    def start(self, task: Message, total: int) -> None:
        if total:
            self._log.info(f"{task}: {total}")

    def say(self, message: Message) -> None:
        self._log.info(str(message))


class Turn(NamedTuple):
    """A step's turn at the store."""

    session: Session
    record: Record
    closing_events: Iterator[Event]
    """For the step to log when it has built all it will."""


@contextmanager
def already_alerted(context: StepContext) -> Iterator[None]:
    """For code that raises its own alerts: keeps the failure sensor from repeating them, and explains the error."""
    try:
        yield
    except Exception as error:
        context.instance.add_run_tags(context.run.run_id, {ALERTED_TAG: context.run.run_id})
        for note in getattr(error, "__notes__", ()):
            context.log.error(note)
        if explanation := explain_error(error):
            raise dg.Failure(str(explanation), allow_retries=False) from None
        raise


class SiteResource(dg.ConfigurableResource):
    """An lp-pipeline site. Its settings are read afresh for each run."""

    root: str
    """The site's folder."""

    def open(self) -> Site:
        """The site, with its ``settings`` and its ``store`` of tables."""
        return open_or_alert(Path(self.root))

    @contextmanager
    def turn(self, context: dg.AssetExecutionContext, names: Names) -> Iterator[Turn]:
        """Open a session for one step, and fail the step if anything in it failed."""
        progress = LogProgress(context)
        with already_alerted(context):
            site = self.open()
            with open_session(site, site.today, progress) as session:
                record = Record(session.planner, context.instance, names)
                record.report(record.before_building())
                yield Turn(session, record, record.after_building(progress))
            outcome = session.outcome
            for message in (*outcome.messages, *outcome.problems):
                context.log.warning(str(message))
            if outcome.failures:
                raise dg.Failure("\n".join(map(str, outcome.failures)))


class SiteInSession:
    """Stands in for the resource in the runs that a longer session launches. That session does the closing."""

    def __init__(self, session: Session, record: Record) -> None:
        self._turn = Turn(session, record, iter(()))

    @contextmanager
    def turn(self, context: dg.AssetExecutionContext, names: Names) -> Iterator[Turn]:
        failures = self._turn.session.outcome.failures
        known = len(failures)
        yield self._turn
        if new_failures := failures[known:]:
            raise dg.Failure("\n".join(map(str, new_failures)))


def site_of(context: StepContext, names: Names) -> SiteResource:
    """Each site's resource has its own key, so that several can be merged."""
    return getattr(context.resources, names.of(SITE_RESOURCE))
