"""Where an id appears in text: in stored messages, and in the files under ``reports``."""

import html
import re
import zipfile
from pathlib import Path

from lp_pipeline.messages import Message

PLACEHOLDER = "(erased)"


def _without(value: object, ids: list[str]) -> object:
    if isinstance(value, dict):
        return {key: item if key == "code" else _without(item, ids) for key, item in value.items()}
    if isinstance(value, list):
        return [_without(item, ids) for item in value]
    if isinstance(value, str):
        for name in ids:
            # The whole value, a quoted cell, or an item of a list in one of the first release's sentences.
            escaped = re.escape(name)
            value = re.sub(rf"^{escaped}$|'{escaped}'|(?:(?<=\()|(?<=, )){escaped}(?=[,)])", PLACEHOLDER, value)
    return value


def without_ids(message: Message, ids: list[str]) -> Message:
    """A message with a placeholder wherever it names one of these."""
    return Message.from_data(_without(message.to_data(), ids))


def mentions(path: Path, ids: list[str]) -> bool:
    """Whether a page, a workbook or any file of plain text has one of these as a whole word."""
    spellings = {spelling for name in ids for spelling in (name, html.escape(name, quote=False), html.escape(name))}
    choices = b"|".join(re.escape(spelling.encode()) for spelling in sorted(spellings))
    word = re.compile(rb"(?<![\w.-])(?:" + choices + rb")(?![\w-]|\.\d)")
    if not zipfile.is_zipfile(path):
        return word.search(path.read_bytes()) is not None
    with zipfile.ZipFile(path) as archive:
        return any(word.search(archive.read(name)) for name in archive.namelist())
