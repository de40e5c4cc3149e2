"""Take a customer's rows out of the store's Parquet files. Everyone else's stay exactly as they are."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.days import days_back
from lp_pipeline.ingest.repair import is_damaged
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS
from lp_pipeline.orchestration.erasure.mentions import PLACEHOLDER, without_ids
from lp_pipeline.store.columns import as_array
from lp_pipeline.store.compression import parquet_options
from lp_pipeline.store.erasures import Erasures
from lp_pipeline.store.files import replacing
from lp_pipeline.store.partitions import write_head
from lp_pipeline.store.parts.folders import folder_behind
from lp_pipeline.store.provenance import FOOTER_KEY, Provenance
from lp_pipeline.store.store import REJECTED_LINES, Store

Change = Callable[[pa.Table], pa.Table]


def _holds_ids(field: pa.Field) -> bool:
    """A table is searched by its columns' names, so one that is added later needs nothing here."""
    return field.name.endswith(("_id", "_ids")) and field.name != "event_id"


def _with_placeholders(rows: pa.Table, erasures: Erasures, day: date) -> pa.Table:
    """Blank the customer where another's row names it, such as a group's exemplar or a plan's list of calls."""
    for number, field in enumerate(rows.schema):
        if not _holds_ids(field) or field.name in ("customer_id", "meter_id"):
            continue
        column = as_array(rows[field.name])
        ids = column.values if pa.types.is_list(field.type) else column
        is_erased = erasures.is_meter(ids, day) if "meter" in field.name else erasures.is_customer(ids)
        if is_erased.any():
            blanked = pc.if_else(is_erased, PLACEHOLDER, ids)
            if pa.types.is_list(field.type):
                blanked = pa.ListArray.from_arrays(column.offsets, blanked, field.type, mask=column.is_null())
            rows = rows.set_column(number, field, blanked)
    return rows


def _would_change(path: Path, change: Change) -> bool:
    """Going by its ids and dates alone, which are quick to read."""
    with pq.ParquetFile(path) as file:
        telling = [field.name for field in file.schema_arrow if _holds_ids(field) or pa.types.is_date(field.type)]
        rows = file.read(telling)
    return not change(rows).equals(rows)


def _rewrite(path: Path, change: Change, provenance: Provenance | None = None) -> None:
    """A row group at a time, and whole or not at all."""
    with replacing(path) as temporary, pq.ParquetFile(path, page_checksum_verification=True) as file:
        schema = file.schema_arrow.remove_metadata()
        kept = 0
        with pq.ParquetWriter(temporary, schema, write_page_checksum=True, **parquet_options(schema)) as writer:
            for number in range(file.num_row_groups):
                rows = change(file.read_row_group(number))
                if len(rows):
                    writer.write_table(rows)
                    kept += len(rows)
            if provenance:
                footer = provenance.model_copy(update={"rows": kept})
                writer.add_key_value_metadata({FOOTER_KEY: footer.model_dump_json()})


def erase_from_partition(path: Path, day: date, stored: Provenance, revised: Provenance, erasures: Erasures) -> None:
    """Its fingerprint is kept, so that nothing that read it becomes stale."""

    def change(rows: pa.Table) -> pa.Table:
        for covered in days_back(day, WEEK_DAYS if path.parent.name == "meter_weeks" else 1):
            rows = erasures.without(rows, covered)
        return _with_placeholders(rows, erasures, day)

    notes = [without_ids(note, erasures.unfinished) for note in stored.notes]
    warnings = [without_ids(note, erasures.unfinished) for note in stored.warnings]
    revised = revised.model_copy(update={"notes": notes, "warnings": warnings})
    if folder := folder_behind(path):
        with replacing(path) as temporary:
            write_head(temporary, folder, day, revised)
    elif revised != stored or _would_change(path, change):
        _rewrite(path, change, revised)


def _without_quoted_ids(rows: pa.Table, ids: list[str]) -> pa.Table:
    reasons = rows["reason"]
    for name in ids:
        reasons = pc.replace_substring(reasons, repr(name), PLACEHOLDER)
    return rows.set_column(rows.column_names.index("reason"), "reason", reasons)


def erase_from_deliveries(store: Store, erasures: Erasures) -> None:
    """Withdrawn ones too. A damaged file is deleted, as it can't be searched and would be parsed again anyway."""
    for path in sorted([*store.delivery_folder("").glob("*/*.parquet"), *store.rejected_folder.glob("[!_.]*.parquet")]):
        try:
            if path.name == REJECTED_LINES or path.parent == store.rejected_folder:
                _rewrite(path, partial(_without_quoted_ids, ids=erasures.unfinished))
                continue
            day = date.fromisoformat(path.name[:10]) if path.name[0].isdigit() else None
            change = partial(erasures.without, day=day)
            if _would_change(path, change):
                _rewrite(path, change)
        except (OSError, pa.ArrowException):
            if not is_damaged(path):
                raise
            path.unlink()
