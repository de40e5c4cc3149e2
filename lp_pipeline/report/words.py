"""The report's language. English text is its own key, and ``templates`` has a file of words for each language."""

import re
import tomllib
from functools import cache
from importlib.resources import files

FINDINGS = (
    "{least} to {most} kW drawn in {slots} slots outside charging",
    "unexplained load on {days} of its last {window} days in use",
    "not screened by the published rule: the meter is coarser than {minutes} minutes",
    "never below {floor} kW all day",
    "{slots} slots at charging power that hold no level",
    "it needs {needed} usable workdays in the last {window} days, and has {found}",
)


@cache
def translations(language: str) -> dict[str, str]:
    return tomllib.loads((files(__package__) / "templates" / f"{language}.toml").read_text(encoding="utf-8"))


class Words:
    def __init__(self, language: str) -> None:
        self.language, self._known = language, translations(language)

    def __call__(self, text: str, /, **values: object) -> str:
        return self._known.get(text, text).format(**values)

    def stored(self, text: object) -> str:
        """Text from a table, such as a level, a group's description or a charger's evidence."""
        if not isinstance(text, str):
            return ""
        if self.language == "en" or text in self._known:
            return self._known.get(text, text)
        for template in FINDINGS:
            if match := re.fullmatch(re.sub(r"\{(\w+)\}", r"(?P<\1>[-\\d.]+)", template), text):
                return self(template, **match.groupdict())
        for separator, joiner in (("; ", "；"), (", ", "、")):
            if separator in text:
                return joiner.join(map(self.stored, text.split(separator)))
        return text
