"""Every table's columns, types and meanings."""

from lp_pipeline.store.registry import allocation, billing, chargers, curves, flexibility, portrait, report, response
from lp_pipeline.store.registry.curves import REJECTED_ROWS
from lp_pipeline.store.registry.schema import Record, Table

GROUPS = (curves, portrait, flexibility, allocation, billing, response, chargers, report)
TABLES: dict[str, Table] = {table.name: table for group in GROUPS for table in group.TABLES}
RECORDS: dict[str, Record] = {record.name: record for group in GROUPS for record in getattr(group, "RECORDS", ())}
"""What people issue. A group lists its own, if it has any."""

__all__ = ["RECORDS", "REJECTED_ROWS", "TABLES", "Record", "Table"]
