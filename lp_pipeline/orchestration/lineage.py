"""What Dagster shows of each table: its windows, columns, and each partition's figures and origins."""

from functools import partial
from typing import Any

import dagster as dg

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import Stage
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site

SHOWN_FILES = 50


def dependencies(stage: Stage, settings: Settings) -> list[dg.AssetDep]:
    """Each upstream table, with the furthest back that the stage may read it."""
    reach: dict[str, int] = {}
    for read in stage.reads:
        if read.source in STAGES:
            reach[read.source] = max(reach.get(read.source, 0), read.days_back(settings))
    window = partial(dg.TimeWindowPartitionMapping, allow_nonexistent_upstream_partitions=True)
    return [
        dg.AssetDep(table, partition_mapping=window(start_offset=-days) if days else None)
        for table, days in reach.items()
    ]


def asset_metadata(stage: Stage, site: Site) -> dict[str, Any]:
    columns = stage.table.columns
    origins = {
        column.name: [dg.TableColumnDep(*origin.split(".")) for origin in column.derived_from.split()]
        for column in columns
        if column.derived_from
    }
    metadata: dict[str, Any] = {
        "dagster/table_name": stage.name,
        "dagster/column_schema": dg.TableSchema([dg.TableColumn(c.name, c.type, c.meaning) for c in columns]),
        "dagster/column_lineage": dg.TableColumnLineage(origins),
    }
    # The newest day's size goes in the definition, so that the UI shows it even with no run history.
    for day in site.store.days(stage.name)[-1:]:
        if provenance := site.store.provenance(stage.name, day):
            metadata |= {"dagster/row_count": provenance.rows, "row_count_day": str(day)}
    return metadata


def partition_metadata(planner: Planner, partition: Partition, was_built: bool) -> dict[str, Any]:
    table, day = partition
    provenance = planner.provenance(partition)
    if provenance is None:
        if planner.is_closed(day):
            state = "closed"
        elif planner.is_held(day):
            state = "held back"
        else:
            state = "missing"
        return {"state": f"{state}: nothing is stored for this day"}
    metadata: dict[str, Any] = {
        "state": "built" if was_built else "already up to date",
        "dagster/row_count": provenance.rows,
        "dagster/partition_row_count": provenance.rows,
        **provenance.metrics,
        "settings": f"store/settings/{provenance.settings}.json",
        "code_version": provenance.code_version,
    }
    if provenance.notes:
        metadata["notes"] = "\n".join(map(str, provenance.notes))
    if table == "raw_readings":
        deliveries = planner.site.readings.deliveries(day)[-SHOWN_FILES:]
        metadata["files"] = dg.MetadataValue.json({delivery.file: delivery.sha256 for delivery in deliveries})
    return metadata
