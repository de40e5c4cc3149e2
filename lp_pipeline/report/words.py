"""The report's language. English text is its own key, and ``templates`` has a file of words for each language."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def translations(language: str) -> dict[str, Any]:
    """Phrases, and two tables of sentences that stages store already filled in: ``findings`` and ``notes``."""
    return tomllib.loads((files(__package__) / "templates" / f"{language}.toml").read_text(encoding="utf-8"))


@cache
def _patterns(language: str, table: str, field: str) -> list[tuple[re.Pattern[str], str]]:
    """For each sentence of a table, what matches it in English and its translation."""
    return [
        (re.compile(re.sub(r"\\\{(\w+)\\\}", rf"(?P<\1>{field})", re.escape(english))), translated)
        for english, translated in translations(language).get(table, {}).items()
    ]


class Words:
    def __init__(self, language: str) -> None:
        self.language = language
        self._known = {text: words for text, words in translations(language).items() if isinstance(words, str)}

    def __call__(self, text: str, /, **values: object) -> str:
        return self._known.get(text, text).format(**values)

    def _refilled(self, text: str, table: str, field: str) -> str | None:
        for pattern, translated in _patterns(self.language, table, field):
            if match := pattern.fullmatch(text):
                fields = match.groupdict()
                # Other fields hold users' own text, such as ids.
                if "category" in fields:
                    fields["category"] = self.stored(fields["category"])
                return translated.format(**fields)
        return None

    def note(self, text: str) -> str:
        """A stage's note. One that another release worded differently stays in English."""
        return self._refilled(text, "notes", "(?s:.+?)") or text

    def stored(self, text: object) -> str:
        """Text from a table, such as a level, a group's description or a charger's evidence."""
        if not isinstance(text, str):
            return ""
        if self.language == "en" or text in self._known:
            return self._known.get(text, text)
        if finding := self._refilled(text, "findings", "[-0-9.]+"):
            return finding
        for separator, joiner in (("; ", "；"), (", ", "、")):
            if separator in text:
                return joiner.join(map(self.stored, text.split(separator)))
        return text
