"""Commands that make a site or change its results."""

import time
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from lp_pipeline.cli.console import progress_bar, say, worded
from lp_pipeline.cli.options import SiteOption, day_option, open_site
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.site.site import SETTINGS_FILE, find_site_folder
from lp_pipeline.site.template import create_site


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", show_default=False)],
    first_day: Annotated[
        date | None, day_option("--first-day", "The first day of readings. Default: 1 January of last year.")
    ] = None,
) -> None:
    """Make an empty site, with commented settings and a template for each reference file."""
    first_day = first_day or date(date.today().year - 1, 1, 1)
    create_site(folder, first_day)
    settings = folder / SETTINGS_FILE
    readings = folder / "inbox" / "readings"
    say(Message("command.site_made", folder=folder, first_day=first_day, settings=settings, readings=readings))


def _open_or_alert(folder: Path | None) -> Site:
    """``run`` is often started by cron, where nobody would see that a typo in the settings had stopped it."""
    from lp_pipeline.orchestration.alerts import alert_on

    root = find_site_folder(folder).resolve()
    try:
        return open_site(folder)
    except UserError as error:
        alert_on(error, root)
        raise


def run_and_report(site: Site, span: tuple[date, date] | None, force: bool = False) -> None:
    from lp_pipeline.cli.summary import say_outcome
    from lp_pipeline.orchestration.run import bring_up_to_date

    started = time.monotonic()
    with progress_bar() as progress:
        outcome = bring_up_to_date(site, span, force, progress)
    say_outcome(outcome, time.monotonic() - started)
    if outcome.problems:
        raise typer.Exit(1)


def run(
    site: SiteOption = None,
    day: Annotated[
        date | None, day_option("--day", "Make every table for this day, and only what it needs from earlier ones.")
    ] = None,
    first: Annotated[date | None, day_option("--from", "Backfill from this day. Default: the site's first.")] = None,
    last: Annotated[date | None, day_option("--to", "Backfill up to this day. Default: yesterday.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also redo days that are up to date, under today's settings.")
    ] = False,
) -> None:
    """Take in new files, then bring every missing or stale day up to date."""
    if day and (first or last):
        raise typer.BadParameter(worded(Message("command.day_and_range")))
    if first and last and first > last:
        raise typer.BadParameter(worded(Message("command.range_reversed", first=first, last=last)))
    opened = _open_or_alert(site)
    span = None
    if day:
        span = (day, day)
    elif first or last:
        span = (first or opened.settings.site.first_day, last or opened.yesterday)
    run_and_report(opened, span, force)
