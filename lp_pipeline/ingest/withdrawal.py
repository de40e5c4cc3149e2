"""Take a wrongly delivered file back out of the results."""

from pathlib import Path

from lp_pipeline.errors import UserError
from lp_pipeline.ingest.housekeeping import tidy_deliveries
from lp_pipeline.ingest.inbox import READINGS_FOLDER, name_in_inbox
from lp_pipeline.messages import Message
from lp_pipeline.store.ledger import Delivery
from lp_pipeline.store.store import Store


def withdraw(
    store: Store, inbox: Path, file: Path, *, earlier_only: bool = False, undo: bool = False
) -> list[Delivery]:
    """Mark a file's versions as withdrawn, and return them. Their parsed rows are kept, so this can be undone.

    ``file`` is a path, or a name relative to the inbox or to its ``readings`` folder.
    """
    names = [name_in_inbox(file, inbox), file.as_posix(), READINGS_FOLDER + file.as_posix()]
    with store.writing():
        ledger = store.load_ledger()
        name = next((name for name in names if name in ledger.latest()), None)
        if name is None:
            raise UserError(Message("ledger.unknown_file", file=file, inbox=inbox))
        versions = [delivery for delivery in ledger.deliveries if delivery.file == name]
        changed = versions[:-1] if earlier_only else versions
        for delivery in changed:
            delivery.withdrawn = not undo
        store.save_ledger(ledger)
        tidy_deliveries(store, ledger)
    return changed
