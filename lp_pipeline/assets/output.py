"""Where a stage's batches go: back to the process that writes one file, or into parts that each worker writes."""

from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import pyarrow as pa

from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.store.partitions import conform
from lp_pipeline.store.parts.folders import Part, Source
from lp_pipeline.store.parts.window import IS_DEFERRED
from lp_pipeline.store.parts.writer import Staging, encode
from lp_pipeline.store.registry import TABLES

Kept: TypeAlias = pa.Table | Part


@dataclass(frozen=True)
class Output:
    """A batch function calls ``keep``, and its stage yields what that gave."""

    day: date
    staging: Staging | None = None
    """None for a day in one file."""
    sources: tuple[Source, ...] = ()

    def keep(
        self,
        table_name: str,
        rows: pa.Table,
        lent_kw: Floats | None = None,
        stays_whole: Mask | None = None,
        is_deferred: Mask | None = None,
    ) -> Kept:
        """``lent_kw`` must be each id's curve in the day that this one draws on, or NaN. It is then not stored again.

        Curves that later stages read for many days should stay whole. For deferred rows, see ``store.parts.window``.
        """
        if self.staging is None or not len(rows):
            return rows
        table = TABLES[table_name]
        stored = encode(conform(rows, table, self.day), lent_kw, stays_whole)
        if is_deferred is not None:
            stored = stored.append_column(IS_DEFERRED, pa.array(is_deferred))
        return self.staging.write(stored, table.key[0])
