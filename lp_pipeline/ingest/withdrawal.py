"""Take a wrongly delivered file back out of the results, or have it read again."""

from pathlib import Path

from lp_pipeline.errors import UserError
from lp_pipeline.ingest.housekeeping import tidy_deliveries
from lp_pipeline.ingest.inbox import READINGS_FOLDER, name_in_inbox, scan_inbox
from lp_pipeline.messages import Message
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import Store


def _name_in_ledger(ledger: Ledger, inbox: Path, file: Path) -> str:
    """``file`` is a path, or a name relative to the inbox or to its ``readings`` folder."""
    names = [name_in_inbox(file, inbox), file.as_posix(), READINGS_FOLDER + file.as_posix()]
    latest = ledger.latest()
    name = next((name for name in names if name in latest), None)
    if name is None:
        raise UserError(Message("ledger.unknown_file", file=file, inbox=inbox))
    return name


def _newest_to_change(versions: list[Delivery], undo: bool) -> list[Delivery]:
    """So that asking twice goes back two nights, and a withdrawal can be undone after the next night has come."""
    return [version for version in versions if version.withdrawn == undo][-1:]


def withdraw(
    store: Store, inbox: Path, file: Path, *, earlier_only: bool = False, latest_only: bool = False, undo: bool = False
) -> list[Delivery]:
    """Mark a file's versions as withdrawn, and return them. Their parsed rows are kept, so this can be undone."""
    with store.writing():
        ledger = store.load_ledger()
        name = _name_in_ledger(ledger, inbox, file)
        versions = [delivery for delivery in ledger.deliveries if delivery.file == name]
        changed = versions[:-1] if earlier_only else versions
        if latest_only:
            changed = _newest_to_change(versions, undo)
        for delivery in changed:
            delivery.withdrawn = not undo
        store.save_ledger(ledger)
        tidy_deliveries(store, ledger)
    return changed


def ask_to_read_again(store: Store, inbox: Path, files: list[Path]) -> list[Delivery]:
    """Mark files to be parsed again by the next run, and return them. With no files, mark all that are in the inbox."""
    with store.writing():
        ledger = store.load_ledger()
        latest = ledger.latest()
        present = {file.name for file in scan_inbox(inbox)}
        available = [name for name, delivery in latest.items() if name in present and not delivery.withdrawn]
        names = [_name_in_ledger(ledger, inbox, file) for file in files] or available
        if unavailable := sorted(set(names) - set(available)):
            raise UserError(Message("ledger.cannot_read_again", file=unavailable[0]))
        marked = [latest[name] for name in dict.fromkeys(names)]
        for delivery in marked:
            delivery.read_again = True
        store.save_ledger(ledger)
    return marked
