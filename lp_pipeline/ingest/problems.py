"""What can go wrong with a file: a refusal of the whole, or rejected rows."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.slots import Ints

SHOWN_CHARACTERS, SHOWN_COLUMNS = 40, 12
EMPTY_FILE = ("it is empty", "Deliver it again, or remove it")


class Refusal(Exception):
    """The file can't be read safely. ``settings`` are the ``[[sources]]`` keys that would settle it."""

    def __init__(self, cause: str, remedy: str, **settings: Any) -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.settings = cause, remedy, settings

    def explain(self, pattern: str | None) -> str:
        """The message for a user. Without a pattern there is no site, so no settings are offered."""
        if not self.settings:
            return f"{self.cause}. {self.remedy}."
        if pattern is None:
            return f"{self.cause}. Save it again as UTF-8 CSV with plain decimal points."
        keys = {"pattern": pattern, **self.settings}
        lines = "".join(f"\n  {key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
        return f"{self.cause}. {self.remedy}, in settings.toml:\n  [[sources]]{lines}"


def shown(value: object) -> str:
    """A cell as it is quoted in a message."""
    text = str(value)
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")


def listing(header: list[str]) -> str:
    """A header as it is quoted in a message."""
    more = ", ..." if len(header) > SHOWN_COLUMNS else ""
    return f"its columns are {', '.join(map(shown, header[:SHOWN_COLUMNS]))}{more}"


class Problems:
    """Collects one file's rejected rows and notes. Rows go straight to ``write``, as they may be millions."""

    def __init__(self, write: Callable[[pa.Table], None] = lambda rows: None) -> None:
        self._write = write
        self.rejected = 0
        self.examples: list[str] = []
        self.notes: list[str] = []
        self.place = ""
        """The sheet or archive member being read."""

    def reject(self, lines: Ints | list[int], reasons: str | list[str]) -> None:
        if len(lines) == 0:
            return
        prefix = f"{self.place}: " if self.place else ""
        if isinstance(reasons, str):
            texts = pa.repeat(prefix + reasons, len(lines))
        else:
            texts = pa.array([prefix + reason for reason in reasons])
        self._write(pa.table({"line": np.asarray(lines, dtype=np.int64), "reason": texts}))
        self.rejected += len(lines)
        if len(self.examples) < 5:
            self.examples.append(f"line {lines[0]}: {texts[0]}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
