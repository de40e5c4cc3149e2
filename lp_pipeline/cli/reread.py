"""The command that has files read again."""

from pathlib import Path
from typing import Annotated

import typer

from lp_pipeline.cli.console import say, worded
from lp_pipeline.cli.options import SiteOption, open_site
from lp_pipeline.ingest.withdrawal import ask_to_read_again
from lp_pipeline.messages import Message


def reread(
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", show_default=False)] = None,
    site: SiteOption = None,
    every_file: Annotated[bool, typer.Option("--all", help="Every file that is still in the inbox.")] = False,
) -> None:
    """Have the next run read files again, as this release reads them."""
    opened = open_site(site)
    if bool(files) == every_file:
        raise typer.BadParameter(worded(Message("file_command.files_or_all")))
    marked = ask_to_read_again(opened.store, opened.inbox, files or [])
    say(Message("file_command.will_read_again", count=len(marked)))
