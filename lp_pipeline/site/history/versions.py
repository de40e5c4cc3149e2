"""The store's own copies of reference files, in ``store/references``."""

import hashlib
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.ingest.reference.periods import PERIOD, is_dated
from lp_pipeline.ingest.reference.reader import FOUND_COLUMNS, parsed_schema, schema_of
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.messages import Message
from lp_pipeline.store.added_columns import with_schema
from lp_pipeline.store.files import file_sha256, replacing
from lp_pipeline.store.history import History, Version
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import REFERENCE_ROWS, Store

FOLDER = "references"
VERSION_NAME = re.compile(r"\w+\.[0-9a-f]{20}\.parquet")


def delivered_references(ledger: Ledger) -> dict[str, Delivery]:
    """The newest usable delivery of each reference file."""
    in_use = (delivery for delivery in ledger.deliveries if delivery.stream == "reference" and delivery.in_use)
    return {reference_name(delivery.file): delivery for delivery in in_use}


def _read(path: Path, schema: pa.Schema) -> pa.Table:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            return with_schema(file.read(), schema).replace_schema_metadata().combine_chunks()
    except PermissionError:
        raise
    except (OSError, pa.ArrowInvalid):
        raise UserError(Message("history.version_damaged", path=path)) from None


def read_rows(path: Path | None, name: str) -> pa.Table:
    """A version's rows, of every period. With no path, there are none."""
    schema = schema_of(SPECS[name])
    return _read(path, schema) if path else schema.empty_table()


def read_version(store: Store, version: Version | None, name: str) -> pa.Table:
    """``read_rows`` of a version that the history names."""
    return read_rows(store.root / version.path if version else None, name)


def read_delivered(store: Store, delivery: Delivery) -> pa.Table:
    """A delivery's rows as they were parsed, with their lines and bad cells."""
    spec = SPECS[reference_name(delivery.file)]
    return _read(store.delivery_folder(delivery.folder) / REFERENCE_ROWS, parsed_schema(spec))


def has_period_columns(store: Store, delivery: Delivery) -> bool:
    """Whether the delivered file has a column for dates, even an empty one."""
    return PERIOD[0] in pq.read_schema(store.delivery_folder(delivery.folder) / REFERENCE_ROWS).names


def found_columns(store: Store, delivery: Delivery) -> list[str]:
    """The fields that the delivered file has a column for. Empty if that was not recorded."""
    metadata = pq.read_schema(store.delivery_folder(delivery.folder) / REFERENCE_ROWS).metadata or {}
    return list(metadata.get(FOUND_COLUMNS, b"").decode().split())


def is_intact(store: Store, version: Version) -> bool:
    """Whether a version's file still has the content that its name says."""
    path = store.root / version.path
    return path.is_file() and file_sha256(path)[:20] in path.name


def save_version(store: Store, name: str, rows: pa.Table, sha256: str) -> Version:
    """Keep some rows under a name that their content gives, so that equal versions share a file."""
    buffer = pa.BufferOutputStream()
    pq.write_table(rows.combine_chunks(), buffer, compression="zstd", write_page_checksum=True)
    content = buffer.getvalue()
    path = f"{FOLDER}/{name}.{hashlib.sha256(content).hexdigest()[:20]}.parquet"
    with replacing(store.root / path) as temporary:
        temporary.write_bytes(content)
    return Version(path=path, sha256=sha256, rows=len(rows), is_dated=is_dated(rows))


def remove_unused_versions(store: Store, history: History) -> None:
    """Delete the copies that no day uses. The history must be saved first."""
    used = {store.root / version.path for _, version in history.named_versions()}
    for path in (store.root / FOLDER).glob("*"):
        if VERSION_NAME.fullmatch(path.name) and path not in used:
            path.unlink()
