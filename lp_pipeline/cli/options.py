"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer


def _parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2025-07-13") from None


def day_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=_parse_day, metavar="YYYY-MM-DD", help=description, show_default=False)


SiteOption = Annotated[
    Path | None,
    typer.Option(
        "--site", metavar="DIR", help="The site. Default: LP_SITE, this folder, or data/demo.", show_default=False
    ),
]
LatestDayOption = Annotated[
    date | None, day_option("--day", "The day of the readings. Default: the latest that is built.")
]
FileArgument = Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]
