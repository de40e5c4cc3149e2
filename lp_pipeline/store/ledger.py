"""The record of every delivered file: what it was, when it was taken in, and what became of it."""

from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message, StoredMessage
from lp_pipeline.store.files import write_text

Stream = Literal["readings", "system", "reference"]
"""What a file holds: meters' readings, the grid's total load, or reference data."""
Kind = Literal["power", "phase", "register", "export_power", "export_register"]
"""How readings are stored: as a meter's power, the power of each phase, or register readings; and so for export."""
REGISTER_KINDS: tuple[Kind, ...] = ("register", "export_register")
EXPORT_KINDS: dict[Kind, Kind] = {"export_power": "power", "export_register": "register"}
"""Each kind of export, and the kind of load that is stored in the same way."""


class Delivery(BaseModel):
    """The ledger's entry for one version of one file."""

    file: str
    """Relative to the inbox."""
    stream: Stream
    sha256: str
    size: int
    modified_ns: int
    rule: str
    """A fingerprint of the settings under which it was read."""
    folder: str = ""
    """Its parsed rows, in ``store/deliveries``. Empty if it was refused, or is a copy."""
    copy_of: str = ""
    """The earlier file whose bytes it repeats. A copy changes nothing."""
    refusal: StoredMessage | None = None
    withdrawn: bool = False
    named_by_file: bool = False
    """Whether the file's name gave the meter's id."""
    has_local_times: bool = False
    """Whether its readings are known to stay where they are under any time zone of the site."""
    id_samples: dict[str, list[str]] = {}
    """If several columns could be the id: a few values of each, by header. The one in use is first."""
    read_again: bool = False
    """Whether the user has asked for it to be parsed again."""
    parts: dict[Kind, dict[date, int]] = {}
    """For each kind of reading and each day, how many Parquet files in ``folder`` hold it."""
    spill_day: date | None = None
    """A last day that has only its midnight reading, which closes the day before."""
    first_future_day: date | None = None
    """The earliest day that was rejected as being in the future."""
    rejected_rows: int = 0
    notes: list[StoredMessage] = []

    @property
    def days(self) -> set[date]:
        """The days of which it has readings."""
        return {day for days in self.parts.values() for day in days if day != self.spill_day}

    @property
    def in_use(self) -> bool:
        """Whether its rows count in the results: it was neither refused nor withdrawn."""
        return bool(self.folder) and not self.withdrawn


def refusal_messages(deliveries: list[Delivery]) -> list[Message]:
    """A message for each refused delivery, naming its file."""
    refused = (delivery for delivery in deliveries if delivery.refusal)
    return [Message("file.refused", file=delivery.file, why=delivery.refusal) for delivery in refused]


class Ledger(BaseModel):
    """Deliveries in the order taken in. Where two disagree, the later wins."""

    deliveries: list[Delivery] = []
    closed_before: date | None = None
    """Retention has closed the days before this; they are not rebuilt."""
    is_reopening: bool = False
    """Days have been opened again, and may need curves of closed days that retention had deleted."""

    @classmethod
    def load(cls, path: Path) -> "Ledger":
        """The stored ledger, or an empty one for a new store."""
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
        """The files whose newest version was refused and has not been withdrawn."""
        return [delivery for delivery in self.latest().values() if delivery.refusal and not delivery.withdrawn]
