"""A message, how it is worded, and how it is stored."""

import json
import string
from collections.abc import Collection
from datetime import date
from itertools import groupby, islice
from numbers import Integral, Real
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from lp_pipeline.messages.catalogue import translations

SHOWN_IDS = 3

Argument: TypeAlias = "Message | tuple[Argument, ...] | str | int | float"


class Message:
    """Something to tell a person: the code of a catalogue entry, and the values of its fields.

    An argument is a number, another message, a list of arguments, or anything else, which is kept as its text.
    An argument named ``count`` chooses between an entry's singular and plural.
    """

    def __init__(self, code: str, /, **arguments: object) -> None:
        self.code = code
        self.arguments = {name: _as_argument(value) for name, value in arguments.items()}

    def worded(self, language: str) -> str:
        """The message as a person reads it."""
        catalogue = translations(language)
        wording = self.code
        count = self.arguments.get("count")
        if isinstance(count, int):
            wording = catalogue.ngettext(self.code, self.code, count)
        if wording == self.code:
            wording = catalogue.gettext(self.code)
        if wording == self.code:
            # Another release stored it. Its code and arguments still say something.
            return self.to_json()
        return _Formatter(language).vformat(wording, (), self.arguments)

    def to_data(self) -> dict[str, Any]:
        """The code and arguments, as values that JSON can hold."""
        arguments = {name: _to_data(value) for name, value in self.arguments.items()}
        return {"code": self.code, "arguments": arguments}

    @classmethod
    def from_data(cls, data: object) -> "Message":
        """The reverse of ``to_data``. Stores of format 1 hold English sentences, which are shown as they are."""
        if isinstance(data, Message):
            return data
        if isinstance(data, str):
            return Message("verbatim", text=data)
        if not isinstance(data, dict) or data.keys() != {"code", "arguments"}:
            raise ValueError("a stored message is a code and arguments")
        arguments = {name: _from_data(value) for name, value in data["arguments"].items()}
        return cls(data["code"], **arguments)

    def to_json(self) -> str:
        return json.dumps(self.to_data(), ensure_ascii=False, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "Message":
        return cls.from_data(json.loads(text))

    def __str__(self) -> str:
        """In English, as logs and the tables' text columns have it."""
        return self.worded("en")

    def __repr__(self) -> str:
        return f"Message({self.code!r}, **{self.arguments!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and (self.code, self.arguments) == (other.code, other.arguments)

    def __hash__(self) -> int:
        return hash((self.code, frozenset(self.arguments.items())))


StoredMessage = Annotated[Message, PlainValidator(Message.from_data), PlainSerializer(Message.to_data)]
"""A message as a field of a Pydantic model."""


def term(name: str) -> Message:
    """The words for one of the fixed names in the tables, such as ``commercial`` or ``peak_valley_rate``."""
    return Message(f"term.{name}")


def examples(ids: Collection[object], count: int | None = None) -> Message:
    """A count of ids with the first few. Give ``count`` if the ids are themselves only a sample."""
    count = len(ids) if count is None else count
    first = [str(name) for name in islice(ids, SHOWN_IDS)]
    if count > len(first):
        first.append("...")
    return Message("examples", count=count, first=first)


def day_spans(days: Collection[date]) -> list[Message | date]:
    """Days in order, with each run of them as its first and last."""
    spans: list[Message | date] = []
    for _, numbered in groupby(enumerate(sorted(days)), lambda pair: pair[1].toordinal() - pair[0]):
        run = [day for _, day in numbered]
        spans.append(Message("run.day_range", first=run[0], last=run[-1]) if len(run) > 1 else run[0])
    return spans


def _as_argument(value: object) -> Argument:
    if isinstance(value, Message):
        return value
    if isinstance(value, list | tuple):
        return tuple(map(_as_argument, value))
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    return str(value)


def _to_data(value: Argument) -> object:
    if isinstance(value, tuple):
        return [_to_data(item) for item in value]
    return value.to_data() if isinstance(value, Message) else value


def _from_data(value: object) -> object:
    if isinstance(value, list):
        return [_from_data(item) for item in value]
    return Message.from_data(value) if isinstance(value, dict) else value


class _Formatter(string.Formatter):
    """Fills in fields as ``str.format`` does, and words inner messages in the same language.

    A list is joined as its field says: ``{names}`` by commas, ``{findings:clauses}`` by semicolons,
    ``{notes:sentences}`` by spaces, and ``{problems:lines}`` a line each.
    """

    def __init__(self, language: str) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Message):
            return value.worded(self._language)
        if isinstance(value, tuple):
            first_and_next = translations(self._language).gettext(f"join.{format_spec or 'items'}")
            separator = first_and_next.format(first="", next="")
            return separator.join(self.format_field(item, "") for item in value)
        return format(value, format_spec)
