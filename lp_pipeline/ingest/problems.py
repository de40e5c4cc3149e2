"""What can go wrong with a file: it is refused whole, or some of its rows are rejected."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints

SHOWN_CHARACTERS = 40
SHOWN_COLUMNS = 12
MAX_EXAMPLES = 5
EMPTY_FILE = (Message("cause.empty"), Message("remedy.deliver_or_remove"))
# Marks a field in a worded reason. It is a lone surrogate, which no decoded file can contain.
PLACEHOLDER = "\ud800"

Choices = list[dict[str, Any]]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


class Refusal(Exception):
    """The file can't be read safely.

    ``settings`` are ``[[sources]]`` keys that people will paste unread, so they must be beyond doubt. Whatever the file
    can't tell goes in ``choices``: alternative sets of keys, which are shown commented out.
    """

    def __init__(self, cause: Message, remedy: Message, choices: Choices | None = None, **settings: Any) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.choices = choices or []
        self.settings = settings

    def in_sheet(self, sheet_name: Message | str) -> "Refusal":
        """The same refusal, naming its sheet if the file has named sheets."""
        if not sheet_name:
            return self
        cause = Message("cause.in_sheet", sheet=sheet_name, cause=self.cause)
        return Refusal(cause, self.remedy, self.choices, **self.settings)

    def explain(self, pattern: str | None) -> Message:
        """The cause and the remedy, then any suggested settings as TOML.

        ``pattern`` is how ``[[sources]]`` names the file. It is None where there is no site to hold settings.
        """
        if not self.settings and not self.choices:
            return Message("refusal.plain", cause=self.cause, remedy=self.remedy)
        if pattern is None:
            return Message("refusal.without_site", cause=self.cause)
        lines = ["[[sources]]"]
        lines += [f"{key} = {_toml(value)}" for key, value in {"pattern": pattern, **self.settings}.items()]
        has_long_choice = any(len(choice) > 1 for choice in self.choices)
        for choice in self.choices:
            lines += ["#"] * has_long_choice
            lines += [f"# {key} = {_toml(value)}" for key, value in choice.items()]
        toml = "\n".join(f"  {line}" for line in lines)
        if self.choices:
            return Message("refusal.with_choices", cause=self.cause, remedy=self.remedy, toml=toml)
        return Message("refusal.with_settings", cause=self.cause, remedy=self.remedy, toml=toml)


class NoCurves(Refusal):
    """The sheet can't hold load curves. If others in its file do, it is only left out."""


def shown(value: object) -> str:
    """A cell as it is quoted in a message."""
    text = str(value)
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")


def listing(header: list[str]) -> Message:
    """A header's first columns, as they are quoted in a message."""
    names = [shown(name) for name in header[:SHOWN_COLUMNS]]
    if len(header) > SHOWN_COLUMNS:
        names.append("...")
    return Message("header.columns", names=names)


class Problems:
    """Collects one file's rejected rows and notes.

    Rejected rows may be millions, so they go straight to ``write``, with their reasons in English. Only a few
    examples are kept as messages.
    """

    def __init__(self, write: Callable[[pa.Table], None] = lambda rows: None) -> None:
        self._write = write
        self.rejected = 0
        self.examples: list[Message] = []
        self.notes: list[Message] = []
        self.place: Message | str = ""
        """The sheet or archive member being read."""

    def reject(self, lines: Ints | list[int], reason: Message) -> None:
        """Reject lines that all have the same reason."""
        if len(lines) == 0:
            return
        reason = self._with_place(reason)
        self._record(lines, pa.repeat(str(reason), len(lines)), reason)

    def reject_each(
        self, lines: Ints | list[int], details: Sequence[object], reason_for: Callable[[object], Message]
    ) -> None:
        """Reject lines whose reasons differ in one detail, such as the cell at fault.

        The reason is worded once and each detail is put into that text, as wording every row's would be slow.
        """
        if len(lines) == 0:
            return
        wording = str(self._with_place(reason_for(PLACEHOLDER)))
        before, after = wording.split(PLACEHOLDER)
        texts = pa.array([f"{before}{detail}{after}" for detail in details])
        self._record(lines, texts, self._with_place(reason_for(details[0])))

    def note(self, message: Message) -> None:
        """Keep a remark on how the file was read, once."""
        if message not in self.notes:
            self.notes.append(message)

    def _with_place(self, reason: Message) -> Message:
        return Message("row.in_sheet", sheet=self.place, reason=reason) if self.place else reason

    def _record(self, lines: Ints | list[int], texts: pa.Array, first_reason: Message) -> None:
        self._write(pa.table({"line": np.asarray(lines, dtype=np.int64), "reason": texts}))
        self.rejected += len(lines)
        if len(self.examples) < MAX_EXAMPLES:
            self.examples.append(Message("row.at_line", line=lines[0], reason=first_reason))
