"""What made a partition. It is kept in the Parquet footer, so it can't be separated from the rows."""

from bisect import bisect_left, bisect_right
from datetime import date
from pathlib import Path

import pyarrow.parquet as pq
from pydantic import BaseModel

from lp_pipeline.messages import StoredMessage
from lp_pipeline.store.parts.folders import folder_behind

FOOTER_KEY = "lp_pipeline.provenance"


class Input(BaseModel, frozen=True):
    """Days of one source that a partition read, and their fingerprint at the time."""

    source: str
    first_day: date
    last_day: date
    only: tuple[date, ...] | None = None
    """The days read, if not all of the range: those of events, say."""
    digest: str = ""

    def among(self, days: list[date]) -> list[date]:
        """Those of the sorted days that this input covers."""
        inside = days[bisect_left(days, self.first_day) : bisect_right(days, self.last_day)]
        return inside if self.only is None else sorted(set(self.only).intersection(inside))


class Provenance(BaseModel):
    content: str = ""
    """A fingerprint of the rows. A rebuild that gives the same rows leaves later tables fresh."""
    rows: int = 0
    in_parts: bool = False
    """Whether its file is only a head, which names a folder of parts."""
    inputs: list[Input] = []
    references: dict[str, str] = {}
    """The SHA-256 of each reference file in force."""
    settings: str = ""
    """Names a copy of the settings in ``store/settings``."""
    revision: int = 0
    """Of its day's master data and settings. See ``history.Edition``."""
    code_version: str = ""
    """The release and the stage's version, such as ``0.1.0/2``."""
    provisional: bool = False
    """Built while a reference file stood refused, so to be redone once it is put right."""
    metrics: dict[str, float] = {}
    notes: list[StoredMessage] = []
    warnings: list[StoredMessage] = []
    """Those of the notes that call for action."""

    @property
    def stage_version(self) -> str:
        return self.code_version.rpartition("/")[2]


def read_provenance(path: Path) -> Provenance | None:
    """None if the file is absent or damaged. Either way the partition has to be built."""
    try:
        provenance = Provenance.model_validate_json(pq.read_metadata(path).metadata[FOOTER_KEY.encode()])
        folder = folder_behind(path) if provenance.in_parts else None
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return provenance if folder is None or folder.is_whole() else None
