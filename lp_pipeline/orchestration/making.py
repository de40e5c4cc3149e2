"""Run a stage and write its day under a temporary name. This may happen on a cluster; publishing never does."""

from collections.abc import Iterable
from datetime import date
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from lp_pipeline.assets.checks import CHECKS, Finding, Subject
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.output import Kept
from lp_pipeline.assets.stage import Build, MapBatches, Rows
from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.store.files import temporary_beside
from lp_pipeline.store.partitions import write_head, write_rows
from lp_pipeline.store.parts.folders import Part, table_parts
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import Table


class Made(NamedTuple):
    temporary: Path
    in_parts: bool
    findings: list[Finding]


def _batches(rows: Rows, table: Table) -> Iterable[Kept]:
    """A stage's rows as sorted batches of the table's types. Batches from a stage are that already."""
    if not isinstance(rows, pd.DataFrame):
        return rows or ()
    if rows.empty:
        return ()
    fields = [field for field in table.schema if field.name != "day"]
    columns = {}
    for field in fields:
        values = rows[field.name]
        # pandas gives an all-null column an arbitrary type, which may not cast to the table's.
        columns[field.name] = pa.array(values, from_pandas=True) if values.notna().any() else pa.nulls(len(rows))
    typed = pa.table(columns).cast(pa.schema(fields))
    return [typed.sort_by([(name, "ascending") for name in table.key]) if table.key else typed]


def _write(path: Path, build: Build, table: Table, batches: Iterable[Kept], provenance: Provenance) -> None:
    """As one file, or as the head of the parts that workers wrote. Which it is shows only once the stage has begun."""
    rest = (batch for batch in batches if isinstance(batch, Part) or len(batch))
    first = list(islice(rest, 1))
    if not first or not isinstance(first[0], Part):
        write_rows(path, table, build.day, chain(first, rest), provenance)
        return
    assert build.output.staging is not None
    parent = table_parts(build.store.root, table.name)
    folder = build.output.staging.publish([*first, *rest], build.output.sources, parent)
    write_head(path, folder, build.day, provenance)


def make_partition(
    map_batches: MapBatches, site: Site, name: str, day: date, provenance: Provenance, warnings: list[Message]
) -> Made:
    """``provenance`` says what the stage may read. It is completed here, and stored with the rows."""
    stage = STAGES[name]
    build = Build(site, day, provenance, map_batches, stage.files)
    for warning in warnings:
        build.warn(warning)
    temporary = temporary_beside(site.store.partition(name, day))
    try:
        _write(temporary, build, stage.table, _batches(stage.make(build), stage.table), provenance)
        subject = Subject(stage.table, day, temporary, provenance, build.settings)
        return Made(temporary, provenance.in_parts, [check.run(subject) for check in CHECKS.get(name, ())])
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
