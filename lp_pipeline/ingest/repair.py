"""Parse a delivery again from the inbox, because the store's rows of it are damaged, deleted or out of date."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.ingest.containers.names import file_stem
from lp_pipeline.ingest.delivery import parse_delivery
from lp_pipeline.ingest.housekeeping import tidy_deliveries
from lp_pipeline.ingest.inbox import InboxFile, context_for, reading_rule, scan_inbox
from lp_pipeline.settings import Settings
from lp_pipeline.store.erasures import Erasures
from lp_pipeline.store.files import file_sha256
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import Store

OF_THE_FILE = {"file", "stream", "sha256", "size", "modified_ns", "withdrawn"}
"""What a ledger entry says that doesn't come from parsing."""


def is_damaged(path: Path) -> bool:
    """Whether a Parquet file is missing, or can't be read to its end."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            for number in range(file.num_row_groups):
                file.read_row_group(number)
    except PermissionError:
        raise
    except (OSError, pa.ArrowException):
        return True
    return False


def parse_again(
    delivery: Delivery, source: InboxFile, store: Store, settings: Settings, last_day: date, erasures: Erasures
) -> Delivery:
    """A delivery's new entry, from any file that has its bytes. It may be a refusal."""
    blank = Delivery(**delivery.model_dump(include=OF_THE_FILE), rule=reading_rule(delivery.file, settings))
    context = context_for(delivery.file, settings, last_day)
    return parse_delivery(replace(source, name=delivery.file), blank, context, store, erasures)


def replace_rows(ledger: Ledger, folder: str, parsed: Delivery) -> None:
    """Give the new rows to every entry that had the old ones. Each keeps its place in the order."""
    for place, delivery in enumerate(ledger.deliveries):
        if delivery.folder == folder:
            ledger.deliveries[place] = parsed.model_copy(update=delivery.model_dump(include=OF_THE_FILE))


class Repairs:
    """Finds deliveries' files in the inbox, under whatever name, and parses them again. The caller holds the lock."""

    def __init__(self, inbox: Path, store: Store, settings: Settings, last_day: date) -> None:
        self._inbox = inbox
        self._store = store
        self._settings = settings
        self._last_day = last_day
        self._sha256: dict[Path, str] = {}

    @cached_property
    def _files_by_size(self) -> dict[int, list[InboxFile]]:
        files = defaultdict(list)
        for file in scan_inbox(self._inbox):
            files[file.size].append(file)
        return files

    def source(self, delivery: Delivery) -> InboxFile | None:
        """The file in the inbox that has a delivery's bytes, if any has."""
        for file in sorted(self._files_by_size[delivery.size], key=lambda file: file.name != delivery.file):
            if delivery.named_by_file and file_stem(file.name) != file_stem(delivery.file):
                continue
            if file.path not in self._sha256:
                self._sha256[file.path] = file_sha256(file.path)
            if self._sha256[file.path] == delivery.sha256:
                return file
        return None

    def read_again(self, deliveries: list[Delivery], erasures: Erasures | None = None) -> list[Delivery]:
        """Parse them again, and save the ledger. Returns those whose file is gone, or is now refused."""
        if not deliveries:
            return []
        ledger = self._store.load_ledger()
        erasures = erasures or self._store.load_erasures()
        failed = []
        for delivery in {each.folder: each for each in deliveries}.values():
            source = self.source(delivery)
            # A day that was asked for by date may have been accepted before this machine's clock reached it.
            last_day = max([self._last_day, *delivery.days])
            parsed = source and parse_again(delivery, source, self._store, self._settings, last_day, erasures)
            if parsed and parsed.folder:
                replace_rows(ledger, delivery.folder, parsed)
            else:
                failed.append(delivery)
        self._store.save_ledger(ledger)
        tidy_deliveries(self._store, ledger)
        return failed
