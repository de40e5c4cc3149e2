"""The assets as Dagster shows them: the delivered files, the tables, what each reads, and when a night is late."""

from datetime import timedelta
from typing import Any

import dagster as dg

from lp_pipeline.assets.checks import CHECKS
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import GRID_READINGS, READINGS, Read, Stage
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.orchestration.names import Names
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site

LAST_NIGHT = "last_night"
DELIVERED = {
    READINGS: "The meters' readings, as delivered to inbox/readings.",
    GRID_READINGS: "The grid's own curve, if it is delivered as inbox/system_load.csv.",
}


def file_asset(name: str) -> str:
    """The asset of a reference file. It has this name in whatever form the file is delivered."""
    return f"{name}.csv"


def daily_sources(stage: Stage) -> list[str]:
    """The tables and delivered readings that a stage reads, each once."""
    sources = dict.fromkeys(read.source for read in stage.reads)
    return [source for source in sources if source in STAGES or source in DELIVERED]


def _dependencies(stage: Stage, names: Names) -> list[list[str]]:
    """Each day depends on the same day, however far back the stage reads. Its metadata gives the true windows.

    Told of a window, Dagster would split a backfill into a run for each step of the lineage, and give up every day
    whose window holds a missing or held one. The planner builds the earlier days, and says what is stale.
    """
    assets = [*daily_sources(stage), *map(file_asset, stage.files)]
    return [names.path(asset) for asset in assets]


def _days_read(read: Read, settings: Settings) -> str:
    days = f"day {-read.days_back(settings):+} to {read.days_ahead:+}"
    return f"{read.source}: some of {days}" if read.only else f"{read.source}: {days}"


def _table_metadata(stage: Stage, site: Site, names: Names) -> dict[str, Any]:
    columns = stage.table.columns
    origins: dict[str, list[dg.TableColumnDep]] = {}
    for column in columns:
        for origin in column.derived_from.split():
            table, name = origin.split(".")
            origins.setdefault(column.name, []).append(dg.TableColumnDep(dg.AssetKey(names.path(table)), name))
    metadata: dict[str, Any] = {
        "dagster/table_name": stage.name,
        "dagster/column_schema": dg.TableSchema([dg.TableColumn(c.name, c.type, c.meaning) for c in columns]),
        "dagster/column_lineage": dg.TableColumnLineage(origins),
        "reads": dg.MetadataValue.json([_days_read(read, site.settings) for read in stage.reads]),
    }
    # The newest day's size goes in the definition, so that the UI shows it even with no run history.
    for day in site.store.days(stage.name)[-1:]:
        if provenance := site.store.provenance(stage.name, day):
            metadata |= {"dagster/row_count": provenance.rows, "row_count_day": str(day)}
    return metadata


def night_deadline(settings: Settings) -> dg.FreshnessPolicy:
    """Something must be built between midnight and ``late_after_hours`` past the start of the nightly run."""
    hour, minute = settings.operations.nightly_hour_and_minute
    due_hour = hour + settings.operations.late_after_hours
    # Dagster wants the span to fit in a day, and the day on which clocks go forward has 23 hours.
    since_midnight = min(timedelta(hours=due_hour, minutes=minute), timedelta(hours=23))
    return dg.FreshnessPolicy.cron(f"{minute} {due_hour % 24} * * *", since_midnight, settings.site.timezone)


def table_specs(site: Site, names: Names, days: dg.DailyPartitionsDefinition) -> list[dg.AssetSpec]:
    deadline = night_deadline(site.settings)
    return [
        dg.AssetSpec(
            names.path(stage.name),
            description=stage.table.description,
            group_name=names.of(stage.table.group),
            kinds={"parquet", "duckdb"},
            deps=_dependencies(stage, names),
            metadata=_table_metadata(stage, site, names),
            code_version=stage.code_version,
            partitions_def=days,
            freshness_policy=deadline,
            skippable=True,
        )
        for stage in STAGES.values()
    ]


def check_specs(names: Names, days: dg.DailyPartitionsDefinition) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(
            check.name,
            asset=dg.AssetKey(names.path(table)),
            description=check.evaluate.__doc__,
            blocking=check.effect != "warn",
            partitions_def=days,
        )
        for table, checks in CHECKS.items()
        for check in checks
    ]


def source_specs(names: Names, days: dg.DailyPartitionsDefinition) -> list[dg.AssetSpec]:
    """What is delivered rather than built."""
    group = names.of("inbox")
    specs = [
        dg.AssetSpec(names.path(source), description=description, group_name=group, partitions_def=days)
        for source, description in DELIVERED.items()
    ]
    for name, spec in SPECS.items():
        columns = dg.TableSchema([dg.TableColumn(column) for column in spec.header.split(",")])
        specs.append(
            dg.AssetSpec(
                names.path(file_asset(name)),
                description=f"The reference file {name} in the inbox, as last taken in.",
                group_name=group,
                kinds={"csv"},
                metadata={"dagster/column_schema": columns},
            )
        )
    return specs


def last_night_spec(site: Site, names: Names) -> dg.AssetSpec:
    """To Dagster a table is on time if any of its days was built, so a backfill can hide a late night. Not here."""
    return dg.AssetSpec(
        names.path(LAST_NIGHT),
        description="Recorded when yesterday's report is built, so that its freshness shows a late night.",
        group_name=names.of(STAGES["reports"].table.group),
        deps=[dg.AssetKey(names.path("reports"))],
        freshness_policy=night_deadline(site.settings),
    )
