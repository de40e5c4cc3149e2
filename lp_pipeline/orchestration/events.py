"""The Dagster events that describe what the store holds.

Dagster works out staleness from a materialization's tags, but by cruder rules than the planner's. It looks only one
step upstream, at the same day, and would take a new customer list to spoil all the past. So the tags carry
the planner's verdict: an input is marked as changed only if the planner says that it has, or is about to.
"""

import json
from datetime import date
from typing import Any

import dagster as dg

from lp_pipeline.assets.checks import Finding
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import EVENTS, REVIEWS
from lp_pipeline.orchestration.lineage import daily_sources, file_asset
from lp_pipeline.orchestration.names import Names
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.site.references import EVENT_FILES
from lp_pipeline.store.files import digest
from lp_pipeline.store.ledger import Delivery
from lp_pipeline.store.provenance import Input, Provenance

SHOWN_FILES = 50

DATA_VERSION = "dagster/data_version"
IS_OUR_VERSION = "dagster/data_version_is_user_provided"
CODE_VERSION = "dagster/code_version"
INPUT_VERSION = "dagster/input_data_version"
INPUT_POINTER = "dagster/input_event_pointer"

# Dagster compares a daily input's newest event with the one that the pointer names.
NEWEST_EVENT = "NULL"
BEFORE_ANY_EVENT = "1"
# A reference file's events carry no version, which Dagster reads as this one.
UNVERSIONED = "INITIAL"
SUPERSEDED = "superseded"


def _stale_inputs(planner: Planner, partition: Partition, provenance: Provenance) -> set[str]:
    """The tables, readings and reference files on whose account a partition is stale."""
    if not planner.is_pending(partition):
        return set()
    stage = STAGES[partition[0]]
    sources = daily_sources(stage)
    changed = {read.source for read in planner.changed_inputs(provenance)}
    if provenance.provisional or planner.has_older_edition(partition):
        suspect_files = stage.files
    elif EVENTS in changed:
        suspect_files = EVENT_FILES
    elif REVIEWS in changed:
        suspect_files = ("meter_reviews",)
    else:
        suspect_files = ()
    hashes = planner.site.on(partition[1]).references.hashes
    changed.update(name for name in suspect_files if provenance.references.get(name) != hashes.get(name))
    # The cause may be an input that only an older version read, or a refused file that has been removed.
    return changed.intersection([*sources, *stage.files]) or {sources[0]}


def _has_event(planner: Planner, source: str, day: date) -> bool:
    if source in STAGES:
        return planner.is_stored((source, day))
    return bool(planner.deliveries(Input(source=source, first_day=day, last_day=day)))


def version_tags(planner: Planner, partition: Partition, names: Names) -> dict[str, str]:
    """A stored partition's versions: of its rows, its code and its inputs."""
    table, day = partition
    stage = STAGES[table]
    provenance = planner.provenance(partition)
    assert provenance is not None
    stale_inputs = _stale_inputs(planner, partition, provenance)
    tags = {DATA_VERSION: provenance.content, IS_OUR_VERSION: "true", CODE_VERSION: provenance.stage_version}
    for source in daily_sources(stage):
        is_stale = source in stale_inputs
        if is_stale and not _has_event(planner, source, day):
            continue  # there is no event to point before, but Dagster also takes an unlisted input as a change
        key = "/".join(names.path(source))
        tags[f"{INPUT_VERSION}/{key}"] = digest([read.digest for read in provenance.inputs if read.source == source])
        tags[f"{INPUT_POINTER}/{key}"] = BEFORE_ANY_EVENT if is_stale else NEWEST_EVENT
    for name in stage.files:
        key = "/".join(names.path(file_asset(name)))
        tags[f"{INPUT_VERSION}/{key}"] = SUPERSEDED if name in stale_inputs else UNVERSIONED
        tags[f"{INPUT_POINTER}/{key}"] = NEWEST_EVENT
    return tags


def _files(deliveries: list[Delivery]) -> dg.MetadataValue:
    return dg.MetadataValue.json({delivery.file: delivery.sha256 for delivery in deliveries[-SHOWN_FILES:]})


def materialization(planner: Planner, partition: Partition, names: Names, was_built: bool) -> dg.AssetMaterialization:
    """A stored partition, with its figures and origins."""
    table, day = partition
    provenance = planner.provenance(partition)
    assert provenance is not None
    if was_built:
        state = "built"
    elif planner.is_pending(partition):
        state = "not rebuilt: its inputs have changed"
    elif planner.is_outdated(partition):
        state = "not rebuilt: made by an older version"
    else:
        state = "already up to date"
    metadata: dict[str, Any] = {
        "state": state,
        "dagster/row_count": provenance.rows,
        "dagster/partition_row_count": provenance.rows,
        **provenance.metrics,
        "settings": f"store/settings/{provenance.settings}.json",
        "code_version": provenance.code_version,
    }
    if provenance.notes:
        metadata["notes"] = "\n".join(map(str, provenance.notes))
    if table == "raw_readings" and not planner.is_pending(partition):
        metadata["files"] = _files(planner.site.readings.deliveries(day))
    tags = version_tags(planner, partition, names)
    return dg.AssetMaterialization(names.path(table), partition=str(day), metadata=metadata, tags=tags)


def observation(planner: Planner, source: str, day: date, names: Names) -> dg.AssetObservation:
    """The files of readings that cover a day. There are none once all are withdrawn."""
    read = Input(source=source, first_day=day, last_day=day)
    metadata = {"files": _files(planner.deliveries(read))}
    tags = {DATA_VERSION: planner.fingerprint(read), IS_OUR_VERSION: "true"}
    return dg.AssetObservation(names.path(source), partition=str(day), metadata=metadata, tags=tags)


def _pointer_to(checked: dg.EventLogRecord) -> Any:
    """Dagster doesn't export this class. Its stored form is what every later release must still read."""
    stored = {
        "__class__": "AssetCheckEvaluationTargetMaterializationData",
        "storage_id": checked.storage_id,
        "run_id": checked.run_id,
        "timestamp": checked.timestamp,
    }
    return dg.deserialize_value(json.dumps(stored))


def check_evaluation(
    partition: Partition, finding: Finding, names: Names, checked: dg.EventLogRecord | None
) -> dg.AssetCheckEvaluation:
    """``checked`` is the day's newest materialization. Dagster shows no result for the day unless it is named."""
    table, day = partition
    is_warning = finding.check.effect == "warn"
    return dg.AssetCheckEvaluation(
        dg.AssetKey(names.path(table)),
        finding.check.name,
        finding.passed,
        target_materialization_data=_pointer_to(checked) if checked else None,
        severity=dg.AssetCheckSeverity.WARN if is_warning else dg.AssetCheckSeverity.ERROR,
        description=str(finding.found),
        partition=str(day),
    )
