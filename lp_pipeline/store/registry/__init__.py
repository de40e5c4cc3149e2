"""Every table's columns, types and meanings."""

from lp_pipeline.store.registry import allocation, chargers, curves, portrait, report, response
from lp_pipeline.store.registry.curves import REJECTED_ROWS
from lp_pipeline.store.registry.schema import Table

GROUPS = (curves, portrait, allocation, response, chargers, report)
TABLES: dict[str, Table] = {table.name: table for group in GROUPS for table in group.TABLES}

__all__ = ["REJECTED_ROWS", "TABLES", "Table"]
