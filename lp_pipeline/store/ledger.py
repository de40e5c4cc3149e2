"""The record of every delivered file: what it was, when it was taken in, and what became of it."""

from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message, StoredMessage
from lp_pipeline.store.files import write_text

Stream = Literal["readings", "system", "reference"]
Kind = Literal["power", "phase", "register"]


class Delivery(BaseModel):
    """One version of one file."""

    file: str
    """Relative to the inbox."""
    stream: Stream
    sha256: str
    size: int
    modified_ns: int
    rule: str
    """A fingerprint of the settings under which it was read."""
    folder: str = ""
    """Its parsed rows, in ``store/deliveries``. Empty if it was refused."""
    refusal: StoredMessage | None = None
    withdrawn: bool = False
    named_by_file: bool = False
    """Whether the file's name gave the meter's id."""
    parts: dict[Kind, dict[date, int]] = {}
    """How many sorted files hold each day."""
    spill_day: date | None = None
    """A last day that has only its midnight reading, which closes the day before."""
    first_future_day: date | None = None
    """The earliest day that was rejected as being in the future."""
    rejected_rows: int = 0
    notes: list[StoredMessage] = []

    @property
    def in_use(self) -> bool:
        return bool(self.folder) and not self.withdrawn


def refusal_messages(deliveries: list[Delivery]) -> list[Message]:
    refused = (delivery for delivery in deliveries if delivery.refusal)
    return [Message("file.refused", file=delivery.file, why=delivery.refusal) for delivery in refused]


class Ledger(BaseModel):
    """Deliveries in the order taken in. Where two disagree, the later wins."""

    deliveries: list[Delivery] = []
    closed_before: date | None = None
    """Retention has closed the days before this; they are never rebuilt."""

    @classmethod
    def load(cls, path: Path) -> "Ledger":
        try:
            return cls.model_validate_json(path.read_bytes()) if path.exists() else cls()
        except ValidationError:
            raise UserError(Message("ledger.damaged", path=path)) from None

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json(exclude_defaults=True))

    def latest(self) -> dict[str, Delivery]:
        """Each file's newest version."""
        return {delivery.file: delivery for delivery in self.deliveries}

    def refused(self) -> list[Delivery]:
        return [delivery for delivery in self.latest().values() if delivery.refusal and not delivery.withdrawn]
