"""Options that several commands share, and the site that they name."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from lp_pipeline.cli.console import worded
from lp_pipeline.cli.language import language_choice
from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.site.settings_file import declared_language
from lp_pipeline.site.site import SETTINGS_FILE, find_site_folder


def open_site(folder: Path | None, language: str | None = None) -> Site:
    """Open the site that ``--site`` names, or the default one. From here on the command speaks its language.

    ``language`` is the command's ``--language``, if it has one.
    """
    language_choice.option = language
    folder = find_site_folder(folder)
    # Read first, so that a fault in the settings or the store is also reported in the site's language.
    language_choice.site = declared_language(folder / SETTINGS_FILE)
    return Site.open(folder)


def _parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(worded(Message("command.not_a_date", text=repr(text)))) from None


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
