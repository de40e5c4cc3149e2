"""The tables as daily-partitioned Dagster assets, all made by one step.

With a step for each table, Dagster would mark every day of a ranged run as materialized, with one data version for
them all, or else skip the steps downstream. One step can log each day as it really is.
"""

import traceback
import warnings
from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg
from pydantic import Field

from lp_pipeline.assets.checks import CHECKS, COMPLETENESS, Finding
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.errors import explain_error
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.lineage import check_specs, last_night_spec, source_specs, table_specs
from lp_pipeline.orchestration.names import FORCE_TAG, SITE_RESOURCE, TABLES_JOB, TABLES_STEP, Names
from lp_pipeline.orchestration.orphans import showing_life
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.orchestration.preparation import apply_today_to
from lp_pipeline.orchestration.record import Event
from lp_pipeline.orchestration.resource import SiteInSession, SiteResource, Turn, site_of
from lp_pipeline.site import Site
from lp_pipeline.store.files import digest


class BuildConfig(dg.Config):
    force: bool = Field(False, description="Also redo days that are up to date, under today's settings.")
    keep_older_versions: bool = Field(False, description="Leave days as an older release built them.")


def _stored_findings(planner: Planner, partition: Partition, check_names: set[str]) -> list[Finding]:
    """Run some checks on a partition that this run did not build."""
    table, day = partition
    checks = [check for check in CHECKS[table] if check.name in check_names]
    subject = planner.subject(partition)
    if subject and planner.is_stored(partition):
        return [check.run(subject) for check in checks]
    if COMPLETENESS in checks and not planner.belongs(partition):
        return [Finding(COMPLETENESS, False, Message("run.no_readings_last_night", day=day))]
    return []


class _Step:
    """One run's work on the tables, checks and days that were selected."""

    def __init__(self, context: dg.AssetExecutionContext, turn: Turn) -> None:
        self._context = context
        self._session = turn.session
        self._planner = turn.session.planner
        self._record = turn.record
        self._names = turn.record.names
        self._days = [date.fromisoformat(key) for key in context.partition_keys]
        selected = {key.path[-1] for key in context.selected_asset_keys}
        self._tables = [table for table in STAGES if table in selected]
        self._checked: set[Partition] = set()

    def build(self, config: BuildConfig) -> Iterator[Event]:
        wanted = {(table, day) for table in self._tables for day in self._days}
        if config.force or self._context.run.tags.get(FORCE_TAG, "").lower() == "true":
            apply_today_to(self._planner, min(self._days), max(self._days))
            redo = wanted
        elif config.keep_older_versions:
            redo = set()
        else:
            redo = {*filter(self._planner.is_outdated, wanted), *filter(self._planner.is_newer_than_day, wanted)}
        for partition, findings, error in self._session.build(wanted, redo):
            was_built = findings is not None
            if error and explain_error(error) is None:
                self._context.log.error("".join(traceback.format_exception(error)))
            # A backfill counts a day as failed unless it is logged, so even a fresh one is if it was asked for.
            if not error and self._planner.is_stored(partition) and (was_built or partition in wanted):
                yield self._record.materialization(partition, was_built)
            if findings:
                self._checked.add(partition)
                yield from self._record.evaluations(partition, findings)
        for reason in self._session.outcome.held(self._days):
            self._context.log.warning(str(reason))
        if missing := [day for day in self._days if not self._planner.belongs(("raw_readings", day))]:
            self._context.log.warning(str(Message("run.days_without_readings", count=len(missing), first=missing[0])))

    def remaining_checks(self) -> Iterator[Event]:
        """The selected checks, on the partitions that were not built and checked just now."""
        for table in CHECKS:
            selected = {key.name for key in self._context.selected_asset_check_keys if key.asset_key.path[-1] == table}
            for partition in ((table, day) for day in self._days):
                if partition not in self._checked and partition not in self._session.outcome.unbuilt:
                    yield from self._record.evaluations(partition, _stored_findings(self._planner, partition, selected))

    def outputs(self) -> Iterator[dg.MaterializeResult]:
        """Let a user's own assets in the same run start, which Dagster would skip without an output.

        An output marks every day of the run as materialized, so a table that lacks one of them gives none.
        """
        if len(self._context.job_def.nodes) == 1:
            return
        for table in self._tables:
            partitions = [(table, day) for day in self._days]
            if not all(map(self._planner.is_stored, partitions)) or self._session.outcome.failures:
                continue
            contents = [stored.content for stored in map(self._planner.provenance, partitions) if stored]
            version = contents[0] if len(contents) == 1 else digest(contents)
            for partition in partitions:
                self._record.expect_own_event(partition)
            yield dg.MaterializeResult(asset_key=self._names.path(table), data_version=dg.DataVersion(version))


def _table_assets(site: Site, names: Names, days: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=names.of(TABLES_STEP),
        specs=table_specs(site, names, days),
        check_specs=check_specs(names, days),
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={names.of(SITE_RESOURCE)},
    )
    def tables(context: dg.AssetExecutionContext, config: BuildConfig) -> Iterator[Any]:
        with showing_life(context, names), site_of(context, names).turn(context, names) as turn:
            step = _Step(context, turn)
            yield from step.build(config)
            yield from step.remaining_checks()
            yield from step.outputs()
            yield from turn.closing_events

    return tables


def table_definitions(
    site: Site, names: Names, resource: SiteResource | SiteInSession, last_day: date | None = None
) -> dg.Definitions:
    """The assets, their job and their resource. Partitions end yesterday, unless a later ``last_day`` is asked for."""
    days_past_yesterday = max(0, (last_day - site.yesterday).days) if last_day else 0
    days = dg.DailyPartitionsDefinition(
        start_date=str(site.settings.site.first_day),
        timezone=site.settings.site.timezone,
        end_offset=days_past_yesterday,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        warnings.simplefilter("ignore", dg.BetaWarning)
        tables = _table_assets(site, names, days)
        others = [*source_specs(names, days), last_night_spec(site, names)]
    job = dg.define_asset_job(
        names.of(TABLES_JOB),
        selection=[tables],
        description="Every table for the chosen days. Set force in the run's config to redo fresh ones.",
        executor_def=dg.in_process_executor,
    )
    resources = {names.of(SITE_RESOURCE): resource}
    return dg.Definitions(assets=[tables, *others], jobs=[job], resources=resources)
