"""Make an empty site, with its settings explained and a template of each reference file."""

import json
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from lp_pipeline.errors import UserError
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.site.settings_file import section_model
from lp_pipeline.site.site import SETTINGS_FILE


def toml_value(value: Any) -> str:
    if isinstance(value, BaseModel):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value) + " }"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return str(value) if isinstance(value, date | Decimal) else json.dumps(value)


def _default(field: FieldInfo) -> str | None:
    return None if field.is_required() or field.default is None else toml_value(field.default)


def setting_sections() -> Iterator[tuple[str, str, list[tuple[str, str | None, str]]]]:
    """Each table's header and description, with its keys, their defaults as TOML, and their meanings."""
    for name in Settings.model_fields:
        model = section_model(Settings, name)
        assert model is not None
        keys = [(key, _default(field), field.description or "") for key, field in model.model_fields.items()]
        yield f"[[{name}]]" if name == "sources" else f"[{name}]", model.__doc__ or "", keys


def _commented_settings(first_day: date) -> str:
    lines = ["# Only first_day is required. The other keys are shown at their defaults; remove the # to change one."]
    for header, description, keys in setting_sections():
        # An empty [[sources]] would be an entry, so that header is commented out too.
        is_repeatable = header.startswith("[[")
        lines += ["", f"# {description}", f"# {header}" if is_repeatable else header]
        for key, default, meaning in keys:
            lines.append(f"## {meaning}")
            if key == "first_day":
                lines.append(f"{key} = {first_day}")
            else:
                lines.append(f"# {key} = {default or '...'}")
    return "\n".join(lines) + "\n"


def create_site(root: Path, first_day: date) -> None:
    """Make the folders, the settings and the templates. Files that are already in the inbox are left as they are."""
    if (root / SETTINGS_FILE).exists():
        raise UserError(Message("site.already_exists", folder=root))
    (root / "inbox" / "readings").mkdir(parents=True, exist_ok=True)
    for spec in SPECS.values():
        if not any((root / "inbox").glob(f"{spec.name}.*")):
            (root / "inbox" / f"{spec.name}.csv").write_text(spec.header + "\n", encoding="utf-8")
    (root / SETTINGS_FILE).write_text(_commented_settings(first_day), encoding="utf-8")
