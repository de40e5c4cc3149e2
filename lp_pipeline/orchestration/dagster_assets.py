"""Each stage as a daily-partitioned Dagster asset."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

from lp_pipeline.assets.checks import CHECKS, Check
from lp_pipeline.assets.stage import Stage
from lp_pipeline.errors import UserError, describe_error
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.alerts import send_alert
from lp_pipeline.orchestration.builder import CheckFailed
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.lineage import asset_metadata, dependencies, partition_metadata
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.orchestration.preparation import prepare
from lp_pipeline.orchestration.session import Session, planned_session
from lp_pipeline.site import Site
from lp_pipeline.store.catalog import refresh_warehouse
from lp_pipeline.store.ledger import refusal_messages

FORCE_TAG = "lp/force"


def _evaluate(check: Check, planner: Planner, partition: Partition) -> tuple[bool, str]:
    subject = planner.subject(partition)
    if subject is None:
        return check.effect != "warn", "the day has no readings, or is held back"
    passed, found = check.evaluate(subject)
    return passed, str(found)


def _severity(check: Check) -> dg.AssetCheckSeverity:
    return dg.AssetCheckSeverity.WARN if check.effect == "warn" else dg.AssetCheckSeverity.ERROR


def _log_check(context: dg.AssetExecutionContext, partition: Partition, check: Check, passed: bool, found: str) -> None:
    table, day = partition
    evaluation = dg.AssetCheckEvaluation(
        dg.AssetKey(table), check.name, passed, severity=_severity(check), description=found, partition=str(day)
    )
    context.log_event(evaluation)


def _check_results(
    context: dg.AssetExecutionContext, planner: Planner, table: str, days: list[date]
) -> Iterator[dg.AssetCheckResult]:
    """One result for each check, over all the days. Dagster doesn't split it by day, so each day's is logged too."""
    for check in CHECKS.get(table, ()):
        if dg.AssetCheckKey(dg.AssetKey(table), check.name) not in context.selected_asset_check_keys:
            continue
        outcomes = {day: _evaluate(check, planner, (table, day)) for day in days}
        if not context.has_partition_key:
            for day, (passed, found) in outcomes.items():
                _log_check(context, (table, day), check, passed, found)
        failures = [f"{day}: {found}" for day, (passed, found) in outcomes.items() if not passed]
        _, last_found = outcomes[days[-1]]
        description = "; ".join(failures) or last_found
        yield dg.AssetCheckResult(
            check_name=check.name, passed=not failures, severity=_severity(check), description=description
        )


def _refresh_inputs(context: dg.AssetExecutionContext, session: Session, partition: Partition) -> None:
    """Build whatever a partition reads that is missing or stale."""
    inputs = session.planner.plan([partition])[:-1]  # the partition itself comes last
    for needed in inputs:
        if session.refresh(needed):
            metadata = partition_metadata(session.planner, needed, was_built=True)
            table, day = needed
            context.log_event(dg.AssetMaterialization(table, partition=str(day), metadata=metadata))


def _materialize(context: dg.AssetExecutionContext, session: Session, table: str, days: list[date]) -> Iterator[Any]:
    planner = session.planner
    for day in days:
        # A run from the UI may select a table without what it reads. The planner fills that in.
        if planned_session.get() is None or session.failures:
            _refresh_inputs(context, session, (table, day))
        try:
            was_built = session.refresh((table, day))
        except CheckFailed as error:
            _log_check(context, (table, day), error.check, False, str(error))
            raise
        context.add_asset_metadata(partition_metadata(planner, (table, day), was_built), partition_key=str(day))
    yield dg.MaterializeResult(check_results=list(_check_results(context, planner, table, days)))


def _materialize_alone(context: dg.AssetExecutionContext, root: Path, table: str, days: list[date]) -> Iterator[Any]:
    """A step launched from Dagster itself, which has to take the lock and the inbox's files on its own."""
    site = Site.open(root)
    try:
        with site.store.writing(lambda: context.log.info("Waiting for another run to finish.")):
            planner, intake = prepare(site, site.today)
            refresh_warehouse(site.store)
            for message in refusal_messages(intake.taken_in):
                context.log.error(str(message))
            is_forced = context.run.tags.get(FORCE_TAG, "").lower() == "true"
            forced = {(table, day) for day in days} if is_forced else set()
            with batch_runner(site.settings.compute) as map_batches:
                session = Session(planner, map_batches, forced=forced)
                events = list(_materialize(context, session, table, days))
    except Exception as error:
        send_alert(site, [Message("run.step_failed", table=table, cause=describe_error(error))])
        if isinstance(error, UserError):
            raise dg.Failure(str(error), allow_retries=False) from None
        raise
    if table == "clean_curves":
        send_alert(site, [Message("run.day_held", day=day) for day in days if planner.is_held(day)])
    yield from events


def stage_asset(stage: Stage, site: Site, partitions: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    root = site.root
    checks = [
        dg.AssetCheckSpec(
            check.name,
            asset=stage.name,
            description=check.evaluate.__doc__,
            blocking=check.effect != "warn",
            partitions_def=partitions,
        )
        for check in CHECKS.get(stage.name, ())
    ]

    @dg.asset(
        name=stage.name,
        description=stage.table.description,
        group_name=stage.table.group,
        kinds={"parquet", "duckdb"},
        deps=dependencies(stage, site.settings),
        metadata=asset_metadata(stage, site),
        code_version=stage.code_version,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=checks,
    )
    def table_asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
        days = [date.fromisoformat(key) for key in context.partition_keys]
        if session := planned_session.get():
            yield from _materialize(context, session, stage.name, days)
        else:
            yield from _materialize_alone(context, root, stage.name, days)

    return table_asset
