"""Build one partition: run its stage, check the result, and publish it with its provenance."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import partial
from importlib.metadata import version

from lp_pipeline.assets.checks import Finding
from lp_pipeline.assets.graph import METER_TABLES, STAGES
from lp_pipeline.assets.stage import MapBatches
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.compute import run_job
from lp_pipeline.orchestration.damage import mend_readings
from lp_pipeline.orchestration.making import Made, make_partition
from lp_pipeline.orchestration.planner import LAST_TABLE, Partition, Planner
from lp_pipeline.orchestration.preparation import remove_strays
from lp_pipeline.store.catalog import refresh_warehouse
from lp_pipeline.store.files import replacing
from lp_pipeline.store.parts.cleanup import remove_unused_parts
from lp_pipeline.store.provenance import Provenance

RELEASE = version("lp-pipeline")


class CheckFailed(UserError):
    """A result failed a check of its own consistency, and was not published."""

    def __init__(self, partition: Partition, failed: Finding) -> None:
        table, day = partition
        check = failed.check.name
        super().__init__(Message("run.check_failed", table=table, day=day, check=check, finding=failed.found))
        self.findings = [failed]


def _absent_days(planner: Planner, partition: Partition) -> Iterator[Message]:
    """A warning for each table that a stage reads on days that were finished before that table existed."""
    has_fallback = {read.source for read in STAGES[partition[0]].reads if read.has_fallback}
    absent: dict[str, set[date]] = {}
    for table, day in filter(planner.is_newer_than_day, planner.needs(partition)):
        # Cleaning does without earlier repairs and weeks, by using the raw days.
        if table not in METER_TABLES and table not in has_fallback:
            absent.setdefault(table, set()).add(day)
    for table, days in absent.items():
        yield Message("run.earlier_days_absent", table=table, count=len(days), first=min(days), last=max(days))


def _publish(planner: Planner, partition: Partition, made: Made) -> None:
    """Only the holder of the lock publishes, so a worker that was given up for lost can replace nothing."""
    store = planner.site.store
    replaced = planner.provenance(partition)
    with replacing(store.partition(*partition), made.temporary):
        for finding in made.findings:
            if finding.check.effect == "withhold" and not finding.passed:
                raise CheckFailed(partition, finding)
        if made.in_parts:
            refresh_warehouse(store)  # its views must know of parts before the first head appears
    planner.forget(partition)
    if replaced and replaced.in_parts:
        remove_unused_parts(store.root)


def stage_job(
    planner: Planner, partition: Partition, map_batches: MapBatches, notes: Iterable[Message] = ()
) -> Callable[[], Made]:
    """What runs a partition's stage. It needs the planner no more, so any thread may call it."""
    name, day = partition
    site = planner.site.on(day)
    edition = site.history.on(day)
    stage = STAGES[name]
    reads = planner.declared_inputs(partition)
    provenance = Provenance(
        inputs=[read.model_copy(update={"digest": planner.fingerprint(read)}) for read in reads],
        references=site.references.hashes,
        settings=edition.settings,
        revision=edition.revision,
        code_version=f"{RELEASE}/{stage.code_version}",
        provisional=bool(planner.refused_references),
        notes=list(notes),
    )

    # The report passes on the other tables' warnings, and would only repeat them.
    warnings = list(_absent_days(planner, partition)) if name != LAST_TABLE else []
    return partial(run_job, map_batches, make_partition, planner.site, name, day, provenance, warnings)


def _build(planner: Planner, partition: Partition, job: Callable[[], Made]) -> list[Finding]:
    made = job()
    _publish(planner, partition, made)
    return made.findings


def refresh_partition(
    planner: Planner,
    partition: Partition,
    map_batches: MapBatches,
    force: bool = False,
    begun: Callable[[], Made] | None = None,
) -> list[Finding] | None:
    """Build a partition if it is stale or forced. Its inputs must be fresh.

    ``begun`` gives the result of its ``stage_job``, if that has been started already.
    Returns what its checks found, or None if it was not built.
    """
    table, day = partition
    if planner.is_frozen(partition) or not planner.belongs(partition):
        return None
    if not force and planner.is_fresh(partition):
        return None
    try:
        findings = _build(planner, partition, begun or stage_job(planner, partition, map_batches))
    except Exception:
        # A damaged file fails in many ways, so the files are looked at whatever the error.
        repaired = mend_readings(planner, partition)
        if not repaired:
            raise
        findings = _build(planner, partition, stage_job(planner, partition, map_batches, repaired))
    if table == "clean_curves" and planner.is_held(day):
        remove_strays(planner)
    return findings


def blocked_by_references(planner: Planner) -> Message:
    names = planner.blocking_references
    return Message("run.references_refused", names=names, count=len(names))
