"""Checks that need more than one file: of settings against the inbox, and of readings against the customer list."""

from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.ingest.inbox import InboxFile, matches, reference_name
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import REFERENCE_ROWS, Store

LISTED_IDS = {"customers": "customer_id", "meters": "meter_id"}


def stray_files(files: list[InboxFile]) -> list[Message]:
    """Warnings of files at the top of the inbox that are not read, and of reference files that are there twice."""
    messages = []
    for file in files:
        is_at_top = "/" not in file.name
        is_documentation = file.name.upper().startswith(("README", "LICENSE"))
        if file.stream is None and is_at_top and not is_documentation:
            messages.append(Message("intake.stray_file", file=file.name))
    names = [reference_name(file.name) for file in files if file.stream == "reference"]
    repeated = sorted({name for name in names if names.count(name) > 1})
    return messages + [Message("intake.repeated_reference", name=name) for name in repeated]


def unmatched_patterns(files: list[InboxFile], ledger: Ledger, settings: Settings) -> list[Message]:
    """A warning for each ``[[sources]]`` pattern that matches no file, whether in the inbox or since archived."""
    names = {file.name for file in files} | ledger.latest().keys()
    unmatched = [source.pattern for source in settings.sources if not any(matches(source, name) for name in names)]
    return [Message("intake.unmatched_pattern", pattern=pattern) for pattern in dict.fromkeys(unmatched)]


def _listed_ids(store: Store, ledger: Ledger, among: set[str]) -> set[str]:
    """Those of some ids that ``customers.csv`` or ``meters.csv`` lists."""
    listed: set[str] = set()
    for delivery in {each.file: each for each in ledger.deliveries if each.in_use}.values():
        column = LISTED_IDS.get(reference_name(delivery.file))
        if delivery.stream == "reference" and column:
            ids = pq.read_table(store.delivery_folder(delivery.folder) / REFERENCE_ROWS, columns=[column])[column]
            listed.update(ids.filter(pc.is_in(ids, pa.array(among, pa.string()))).to_pylist())
    return listed


def mistaken_id_columns(store: Store, ledger: Ledger, taken_in: list[Delivery]) -> list[Message]:
    """A warning for each file whose ids match no customer while another column's do. A new list checks every file."""
    has_new_list = any(each.stream == "reference" and reference_name(each.file) in LISTED_IDS for each in taken_in)
    deliveries = ledger.latest().values() if has_new_list else taken_in
    doubtful = [delivery for delivery in deliveries if delivery.in_use and delivery.id_samples]
    if not doubtful:
        return []
    samples = {value for delivery in doubtful for values in delivery.id_samples.values() for value in values}
    listed = _listed_ids(store, ledger, samples)
    files_by_column: dict[str, list[str]] = {}
    for delivery in doubtful:
        matching = [header for header, values in delivery.id_samples.items() if listed.intersection(values)]
        used = next(iter(delivery.id_samples))
        if matching and used not in matching:
            files_by_column.setdefault(matching[0], []).append(delivery.file)
    return [
        Message("intake.other_column_matches", count=len(files), file=files[-1], column=shown(header))
        for header, files in files_by_column.items()
    ]


def namesake_refusal(entry: Delivery, namesakes: list[Delivery]) -> Refusal | None:
    """Ask about a file that is named as its meter is, if one of that name in another folder has the same days.

    ``namesakes`` are the deliveries of that name whose files are still in the inbox.
    """
    folder = PurePosixPath(entry.file).parent
    for other in namesakes:
        if other.in_use and PurePosixPath(other.file).parent != folder and other.days & entry.days:
            choices = [{"id_from": "folder"}, {"id_from": "file"}]
            return Refusal(Message("cause.namesake", other=other.file), Message("remedy.choose_id_from"), choices)
    return None
