"""Keep what the store holds of each delivery in step with the ledger."""

import re
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.ingest.delivery import is_staging
from lp_pipeline.store.files import digest, replacing
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.registry.curves import REJECTED_ROWS
from lp_pipeline.store.store import REJECTED_LINES, Store

OUR_NAME = re.compile(r"[0-9a-f]{20}|staging")
"""Anything else was put there by someone, and is theirs to delete."""


def _copy_rejected_rows(store: Store, delivery: Delivery, target: Path) -> None:
    """Add a delivery's rejected lines to ``rejected_rows``, under its file's present name."""
    with (
        replacing(target) as temporary,
        pq.ParquetFile(store.delivery_folder(delivery.folder) / REJECTED_LINES) as lines,
        pq.ParquetWriter(temporary, REJECTED_ROWS.schema) as writer,
    ):
        for batch in lines.iter_batches():
            file_names = pa.repeat(delivery.file, len(batch))
            writer.write_batch(batch.add_column(0, "file", file_names))


def tidy_deliveries(store: Store, ledger: Ledger) -> None:
    """Make ``rejected_rows`` match the ledger, and delete parsed rows that it no longer names."""
    wanted = {
        f"{digest(delivery.file, delivery.folder)}.parquet": delivery
        for delivery in ledger.latest().values()
        if delivery.in_use and delivery.rejected_rows
    }
    folder = store.rejected_folder
    for name, delivery in wanted.items():
        if not (folder / name).exists():
            _copy_rejected_rows(store, delivery, folder / name)
    for path in folder.glob("[!_]*.parquet"):
        if path.name not in wanted and OUR_NAME.fullmatch(path.stem):
            path.unlink()
    named = {delivery.folder for delivery in ledger.deliveries}
    for path in store.delivery_folder("").glob("*"):
        if path.name not in named and path.is_dir() and (OUR_NAME.fullmatch(path.name) or is_staging(path)):
            shutil.rmtree(path)
