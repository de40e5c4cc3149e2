"""The gettext catalogues in ``locale``: a folder for each language, and in it a file for each part of the program."""

import gettext
import io
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Literal

from babel.messages import Catalog, mofile, pofile

Language = Literal["en", "zh"]


def catalogues(language: str) -> Iterator[Catalog]:
    """Each of a language's files, parsed."""
    folder = files(__package__) / "locale" / language
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        if path.name.endswith(".po"):
            with path.open("rb") as file:
                yield pofile.read_po(file, abort_invalid=True)


@cache
def translations(language: str) -> gettext.NullTranslations:
    """All of a language's wordings. They are compiled in memory, so there are no .mo files to go stale."""
    merged = gettext.NullTranslations()
    for catalogue in catalogues(language):
        compiled = io.BytesIO()
        mofile.write_mo(compiled, catalogue)
        compiled.seek(0)
        merged.add_fallback(gettext.GNUTranslations(compiled))
    return merged
