"""Parse one inbox file into a folder of the store."""

import re
import secrets
import shutil
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.inbox import InboxFile, pattern_for, reference_name
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings.file_reader import read_readings
from lp_pipeline.ingest.reference.reader import read_reference
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.messages import Message
from lp_pipeline.store.compression import large_file_options, parquet_options
from lp_pipeline.store.erasures import Erasures
from lp_pipeline.store.files import digest, file_sha256, sync
from lp_pipeline.store.ledger import Delivery, Kind
from lp_pipeline.store.sorted_files import ROW_GROUP_ROWS
from lp_pipeline.store.store import REFERENCE_ROWS, REJECTED_LINES, Store, part_name

STAGING = "staging"
READER_VERSION = 3
"""Raise this when the same bytes may give other rows, so that a file that is read again gets a folder of its own."""


class _FolderWriter:
    """Writes one delivery's readings and rejected lines as Parquet files, and counts them in its ledger entry."""

    def __init__(self, folder: Path, delivery: Delivery, erasures: Erasures, stack: ExitStack) -> None:
        self._folder = folder
        self._delivery = delivery
        self._erasures = erasures
        self._stack = stack
        self._rejected: pq.ParquetWriter | None = None
        self._system_ids: set[str] = set()

    def write_rejected(self, rows: pa.Table) -> None:
        if self._rejected is None:
            self._rejected = self._stack.enter_context(pq.ParquetWriter(self._folder / REJECTED_LINES, rows.schema))
        self._rejected.write_table(rows)

    def write_part(self, day: date, kind: Kind, rows: pa.Table) -> None:
        """Write sorted rows of one day. The grid's total is always stored under the id ``system``."""
        if self._delivery.stream == "system":
            self._system_ids |= set(pc.unique(rows["meter_id"])[:2].to_pylist())
            if len(self._system_ids) > 1:
                raise Refusal(Message("cause.several_system_curves"), Message("remedy.only_grid_total"))
            rows = rows.set_column(0, "meter_id", pa.repeat("system", len(rows)))
        else:
            rows = self._erasures.without(rows, day)
        if not len(rows):
            return
        counts = self._delivery.parts.setdefault(kind, {})
        counts[day] = counts.get(day, 0) + 1
        path = self._folder / part_name(day, kind, counts[day])
        options = parquet_options if "values" in rows.column_names else large_file_options
        pq.write_table(rows, path, ROW_GROUP_ROWS, write_page_checksum=True, **options(rows.schema))


def _samples_of_others(samples: dict[str, list[str]], erasures: Erasures) -> dict[str, list[str]]:
    erased = {*erasures.customers, *(meter.hash for meter in erasures.meters)}
    return {
        header: [name for name in names if erasures.hash_of(name) not in erased] for header, names in samples.items()
    }


def is_staging(folder: Path) -> bool:
    return re.fullmatch(rf"{STAGING}(-[0-9a-f]{{16}})?", folder.name) is not None


def _publish(staging: Path, folder: Path) -> None:
    """If the folder is there already, its files may be damaged or deleted, so the new ones take their places."""
    if folder.exists():
        for path in list(staging.iterdir()):
            path.replace(folder / path.name)
        sync(folder)
    else:
        staging.rename(folder)
        sync(staging.parent)


def _parse(file: InboxFile, delivery: Delivery, context: Context, erasures: Erasures, folder: Path) -> None:
    """Write the file's rows into ``folder``, and record what was found in ``delivery``."""
    with ExitStack() as stack:
        writer = _FolderWriter(folder, delivery, erasures, stack)
        problems = Problems(writer.write_rejected)
        if delivery.stream == "reference":
            rows = read_reference(file.path, SPECS[reference_name(file.name)], context, problems)
            pq.write_table(erasures.without_but_for_new_meters(rows), folder / REFERENCE_ROWS, write_page_checksum=True)
        else:
            read = read_readings(file.path, context, problems, writer.write_part, folder)
            sink = read.sink
            delivery.named_by_file = read.named_by_file
            delivery.has_local_times = read.has_local_times
            delivery.id_samples = _samples_of_others(read.layouts[0].id_samples, erasures) if read.layouts else {}
            delivery.spill_day = sink.spill_day
            delivery.first_future_day = sink.first_future_day
    delivery.rejected_rows = problems.rejected
    delivery.notes = list(problems.notes)
    if problems.rejected:
        delivery.notes.append(Message("delivery.rows_rejected", rows=problems.rejected, example=problems.examples[0]))


def parse_delivery(file: InboxFile, blank: Delivery, context: Context, store: Store, erasures: Erasures) -> Delivery:
    """Parse a file, and return its ledger entry: ``blank`` with the results filled in, or with a refusal.

    Rows are written to a staging folder, which is renamed once complete. Nothing reads that folder until the caller
    saves the ledger, so a crash leaves no half-read file in use.
    """
    delivery = blank.model_copy(deep=True)
    staging = store.delivery_folder(f"{STAGING}-{secrets.token_hex(8)}")
    staging.mkdir(parents=True)
    try:
        _parse(file, delivery, context, erasures, staging)
        for path in [*staging.iterdir(), staging]:
            sync(path)
        identity = (delivery.sha256, delivery.rule, delivery.file, delivery.first_future_day)
        delivery.folder = digest(*identity, READER_VERSION)
        _publish(staging, store.delivery_folder(delivery.folder))
    except Refusal as refusal:
        return blank.model_copy(update={"refusal": refusal.explain(pattern_for(file.name))})
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return delivery


class FileRead(NamedTuple):
    blank: Delivery
    """The file's entry before parsing. It has a refusal if the file can't be opened."""
    parsed: Delivery | None = None


def read_file(file: InboxFile, rule: str, context: Context | None, store: Store, erasures: Erasures) -> FileRead:
    """Hash a file, and parse it if a context is given."""
    assert file.stream is not None
    blank = Delivery(
        file=file.name, stream=file.stream, sha256="", size=file.size, modified_ns=file.modified_ns, rule=rule
    )
    try:
        blank.sha256 = file_sha256(file.path)
    except OSError as error:
        cause = Message("cause.cannot_open", error=error.strerror)
        blank.refusal = Message("refusal.plain", cause=cause, remedy=Message("remedy.check_permissions"))
        blank.modified_ns = 0  # so that it looks changed, and is tried again on the next run
        return FileRead(blank)
    return FileRead(blank, None if context is None else parse_delivery(file, blank, context, store, erasures))
