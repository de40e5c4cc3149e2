"""Why a day last failed, kept in ``store/failures`` so that ``status`` can show it."""

from contextlib import suppress
from datetime import date

from lp_pipeline.messages import Message
from lp_pipeline.store.files import write_text
from lp_pipeline.store.store import Store


def record_failure(store: Store, day: date, failure: Message) -> None:
    with suppress(OSError):  # the disk may be what failed
        write_text(store.failure_note(day), failure.to_json())


def recorded_failure(store: Store, day: date) -> Message | None:
    path = store.failure_note(day)
    if not path.exists():
        return None
    text = path.read_text(encoding="utf-8")
    try:
        return Message.from_json(text)
    except ValueError:
        # Stores of format 1 hold an English sentence.
        return Message.from_data(text)


def clear_failure(store: Store, day: date) -> None:
    store.failure_note(day).unlink(missing_ok=True)
