"""Messages in tables. Each takes two columns: ``reason`` in English, say, and ``reason_message`` as JSON."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Mask
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.registry.schema import MESSAGE_SUFFIX


@dataclass(frozen=True)
class MessageColumn:
    """A message or null for each row. Wording is slow, so each distinct message is worded only once."""

    english: pa.Array
    json: pa.Array

    @classmethod
    def of(cls, messages: Iterable[Message]) -> "MessageColumn":
        """A row for each of a few messages. ``take`` then spreads them over a table's rows."""
        messages = list(messages)
        english = [str(message) for message in messages]
        json = [message.to_json() for message in messages]
        return cls(text_array(english), text_array(json))

    @classmethod
    def where(cls, applies: Mask, make: Callable[..., Message], *arguments: np.ndarray) -> "MessageColumn":
        """``make`` of each row's arguments where it ``applies``, and null elsewhere."""
        values = [argument[applies].tolist() for argument in arguments]
        rows = zip(*values, strict=True) if values else [()] * int(applies.sum())
        distinct: dict[tuple, int] = {}
        positions = np.zeros(len(applies), dtype=int)
        positions[applies] = [distinct.setdefault(row, len(distinct)) for row in rows]
        messages = cls.of(make(*row) for row in distinct)
        return messages.take(pa.array(positions, mask=~applies))

    @classmethod
    def stored(cls, rows: pa.Table | pd.DataFrame, name: str) -> "MessageColumn":
        """From a table's two columns. Rows written before it had the second keep their English in any language."""
        english = text_array(rows[name])
        json = text_array(rows[name + MESSAGE_SUFFIX])
        if json.null_count > english.null_count:
            json = pc.coalesce(json, _map_distinct(english, lambda text: Message("verbatim", text=text).to_json()))
        return cls(english, json)

    def take(self, positions: np.ndarray | pa.Array) -> "MessageColumn":
        return MessageColumn(self.english.take(positions), self.json.take(positions))

    def only(self, keep: Mask) -> "MessageColumn":
        """Null in the other rows."""
        return self.take(pa.array(np.arange(len(keep)), mask=~keep))

    def named(self, name: str) -> dict[str, pa.Array]:
        """The two columns, to be stored."""
        return {name: self.english, name + MESSAGE_SUFFIX: self.json}

    def worded(self, language: str) -> pa.Array:
        if language == "en":
            return self.english
        return _map_distinct(self.json, lambda json: Message.from_json(json).worded(language))


def join_clauses(*columns: MessageColumn) -> MessageColumn:
    """Each row's messages as the clauses of one, or null if it has none.

    This equals ``Message("clauses", clauses=[...])`` for each row, but joins the text that is already worded.
    """
    separator = str(Message("clauses", clauses=["", ""]))
    english = _join_present([column.english for column in columns], separator)
    opening, closing = Message("clauses", clauses=[]).to_json().split("[]")
    items = _join_present([column.json for column in columns], ", ")
    json = pc.binary_join_element_wise(opening + "[", items, "]" + closing, "")
    return MessageColumn(english, json)


def _join_present(columns: list[pa.Array], separator: str) -> pa.Array:
    joined, *others = columns
    for column in others:
        both = pc.binary_join_element_wise(joined, column, separator)
        joined = pc.coalesce(both, joined, column)
    return joined


def _map_distinct(texts: pa.Array, convert: Callable[[str], str]) -> pa.Array:
    encoded = texts.dictionary_encode()
    converted = [convert(text) for text in encoded.dictionary.to_pylist()]
    return text_array(converted).take(encoded.indices)
