"""Read ``settings.toml``, and say what is wrong with it."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import holidays
from pydantic import BaseModel, ValidationError

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Language, Message
from lp_pipeline.settings import Operations, Settings

LANGUAGE_LINE = re.compile(r"""^\s*language\s*=\s*["']?(?P<language>\w+)""", re.MULTILINE)
KEY_LINE = re.compile(
    r"""^[ \t]*(?:operations\.)?(?P<key>[\w-]+)[ \t]*[=:][ \t]*["'“]?(?P<value>[^\s"'”]+)""", re.MULTILINE
)
WEBHOOK_KEYS = ("webhook_url", "webhook_kind", "webhook_secret")
SECRET_KEYS = ("operations.webhook_url", "operations.webhook_secret")


def section_model(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """The model of a nested table, or None if the key holds a plain value."""
    annotation = model.model_fields[key].annotation
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def _unknown_key(path: list[str]) -> Message:
    """Names the table in which the key belongs or, failing that, the nearest key of the table that it is in."""
    *tables, key = path
    for section in Settings.model_fields:
        if key in (section_model(Settings, section) or Settings).model_fields:
            return Message("settings.misplaced_key", key=".".join(path), section=section)
    model: type[BaseModel] = Settings
    for table in tables:
        model = section_model(model, table) or model
    (nearest,) = difflib.get_close_matches(key, model.model_fields, n=1, cutoff=0)
    return Message("settings.misspelt_key", key=".".join(path), nearest=nearest)


def _why_invalid(fault: Any) -> Message | str:
    """What a value should be, by Pydantic's code for the fault. Rare faults keep Pydantic's English."""
    context = fault.get("ctx", {})
    match fault["type"]:
        case "value_error":
            return context["error"].args[0]  # what one of our own validators said
        case "greater_than":
            return Message("settings.above", limit=_plain(context["gt"]))
        case "greater_than_equal":
            return Message("settings.at_least", limit=_plain(context["ge"]))
        case "less_than":
            return Message("settings.below", limit=_plain(context["lt"]))
        case "less_than_equal":
            return Message("settings.at_most", limit=_plain(context["le"]))
        case "literal_error":
            return Message("settings.one_of", choices=re.findall(r"'[^']*'|\d+", context["expected"]))
        case "string_pattern_mismatch":
            return Message("settings.pattern", pattern=context["pattern"])
        case "int_type" | "int_parsing" | "int_from_float":
            return Message("settings.whole_number")
        case "float_type" | "float_parsing" | "decimal_type" | "decimal_parsing" | "finite_number":
            return Message("settings.number")
        case "bool_type" | "bool_parsing":
            return Message("settings.boolean")
        case "string_type":
            return Message("settings.text")
        case "date_type" | "date_parsing" | "date_from_datetime_parsing" | "date_from_datetime_inexact":
            return Message("settings.date")
        case "tuple_type":
            return Message("settings.list")
    return fault["msg"]


def _plain(limit: object) -> str:
    """A limit as a person would write it: 1, and not 1.0."""
    return str(limit).removesuffix(".0")


def _explain(fault: Any) -> Message:
    """One of the faults that Pydantic found."""
    path = [part for part in fault["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        return _unknown_key(path)
    if fault["type"] == "missing" and path[0] == "site":
        return Message("settings.missing_first_day", key=key)
    if fault["type"] == "missing":
        return Message("settings.missing_key", key=key)
    if fault["type"] == "tuple_type" and key == "sources":
        return Message("settings.single_brackets")
    value = repr(fault["input"])
    # A fault in a whole table quotes all its keys.
    if key in SECRET_KEYS or "webhook_" in value or "://" in value:
        value = "***"
    return Message("settings.bad_value", key=key, value=value, why=_why_invalid(fault))


def _truths_taken_for_numbers(given: Any, read: Any, key: str = "") -> Iterator[Message]:
    """Pydantic reads ``true`` as 1, so that ``keep_days = true`` would keep one day."""
    if isinstance(given, bool) and not isinstance(read, bool):
        yield Message("settings.bad_value", key=key, value=str(given).lower(), why=Message("settings.number"))
    elif isinstance(given, dict) and isinstance(read, dict):
        for name in sorted(given.keys() & read.keys()):
            yield from _truths_taken_for_numbers(given[name], read[name], f"{key}.{name}".lstrip("."))
    elif isinstance(given, list) and isinstance(read, list | tuple):
        for item, read_item in zip(given, read, strict=False):
            yield from _truths_taken_for_numbers(item, read_item, key)


def _faults_in(path: Path, faults: Iterable[Message]) -> UserError:
    return UserError(Message("settings.faults", faults=[Message("settings.fault", file=path, fault=f) for f in faults]))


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


def _webhook_lines(text: str) -> dict[str, str]:
    """The webhook's keys, picked from a faulty file line by line. The typo may be in one of them."""
    found = {}
    for line in KEY_LINE.finditer(text):
        for key in difflib.get_close_matches(line["key"].lower(), WEBHOOK_KEYS, n=1, cutoff=0.75):
            found[key] = line["value"]
    return found


def declared_webhook(path: Path) -> Operations:
    """The webhook's settings, even of a file that can't be loaded, so that its fault can be reported."""
    if not path.is_file():
        return Operations()
    with suppress(UserError):
        return load_settings(path).operations
    keys = _webhook_lines(_read_text(path, errors="replace"))
    try:
        return Operations.model_validate(keys)
    except ValidationError as error:
        faulty = {fault["loc"][0] for fault in error.errors()}
        return Operations.model_validate({key: value for key, value in keys.items() if key not in faulty})


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. Every fault is named, with its remedy."""
    try:
        given = tomllib.loads(_read_text(path))
        settings = Settings.model_validate(given)
        holidays.country_holidays(settings.site.country, settings.site.subdivision)
    except UnicodeDecodeError:
        raise UserError(Message("settings.not_utf8", file=path)) from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(Message("settings.not_toml", file=path, cause=error)) from None
    except ValidationError as error:
        raise _faults_in(path, map(_explain, error.errors())) from None
    except NotImplementedError as error:
        raise UserError(Message("settings.unknown_subdivision", file=path, cause=error)) from None
    if faults := list(_truths_taken_for_numbers(given, settings.model_dump())):
        raise _faults_in(path, faults)
    return settings
