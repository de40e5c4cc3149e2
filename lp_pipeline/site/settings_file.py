"""Read ``settings.toml``, and say what is wrong with it."""

import codecs
import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, get_args

import holidays
from pydantic import BaseModel, ValidationError

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Language
from lp_pipeline.settings import Settings

LANGUAGE_LINE = re.compile(r"""^\s*language\s*=\s*["']?(?P<language>\w+)""", re.MULTILINE)


def section_model(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """The model of a nested table, or None if the key holds a plain value."""
    annotation = model.model_fields[key].annotation
    candidates = (annotation, *get_args(annotation))
    return next((c for c in candidates if isinstance(c, type) and issubclass(c, BaseModel)), None)


def _suggestion(path: list[str]) -> str:
    """The nearest known key: in the same table if one is close, otherwise in any."""
    model: type[BaseModel] = Settings
    for key in path[:-1]:
        model = section_model(model, key) or model
    for section in Settings.model_fields:
        if path[-1] in (section_model(Settings, section) or Settings).model_fields:
            return f"It belongs under [{section}]"
    return f"Did you mean {difflib.get_close_matches(path[-1], model.model_fields, 1, 0)[0]}?"


def _explain(error: Any) -> str:
    path = [part for part in error["loc"] if isinstance(part, str)]
    name = ".".join(path)
    if error["type"] == "extra_forbidden":
        return f"unknown key {name}. {_suggestion(path)}"
    if error["type"] == "missing":
        return f"{name} is missing. Add it" + (", as in [site] first_day = 2025-06-01" if path[0] == "site" else "")
    if path == ["sources"] and error["type"] == "tuple_type":
        return "write [[sources]], with double brackets"
    return f"{name} = {error['input']!r}: {error['msg'].removeprefix('Value error, ')}"


def _read_text(path: Path, errors: str = "strict") -> str:
    """Windows editors save "Unicode" as UTF-16, and may start UTF-8 with a byte order mark."""
    content = path.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_utf16 else "utf-8-sig", errors)


def declared_language(path: Path) -> str | None:
    """The ``language`` of a settings file, even of one that can't be loaded. None if that can't be told."""
    if not path.is_file():
        return None
    text = _read_text(path, errors="replace")
    try:
        language = tomllib.loads(text)["site"]["language"]
    except (tomllib.TOMLDecodeError, KeyError, TypeError):
        line = LANGUAGE_LINE.search(text)
        language = line["language"] if line else None
    return language if language in get_args(Language) else None


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. Every fault is named, with its remedy."""
    try:
        settings = Settings.model_validate(tomllib.loads(_read_text(path)))
        holidays.country_holidays(settings.site.country, settings.site.subdivision)
    except UnicodeDecodeError:
        raise UserError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Correct that line; text needs quotes.") from None
    except ValidationError as error:
        raise UserError("\n".join(f"{path}: {_explain(fault)}" for fault in error.errors())) from None
    except NotImplementedError as error:
        raise UserError(f"{path}: site.subdivision: {error}. Correct it or remove it.") from None
    return settings
