"""The ``demo`` command."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from lp_pipeline.cli.console import progress_bar, say
from lp_pipeline.cli.operate import run_and_report
from lp_pipeline.cli.options import day_option, open_site
from lp_pipeline.messages import Message
from lp_pipeline.site.site import DEMO_FOLDER


def demo(
    site: Annotated[
        Path, typer.Option("--site", metavar="DIR", envvar="LP_SITE", help="Where to make it.")
    ] = DEMO_FOLDER,
    end: Annotated[date | None, day_option("--end", "Its last day. Default: yesterday.")] = None,
) -> None:
    """Make a seeded synthetic province of about a month, build every day, and issue its orders, payments and bill."""
    from lp_pipeline.demo.writer import make_demo
    from lp_pipeline.orchestration.rehearsal import rehearse

    say(Message("command.making_demo", folder=site))
    province = make_demo(site, end)
    first_day, *_, last_day = province.days.dates
    with progress_bar() as progress:
        rehearse(open_site(site), province, progress)
    run_and_report(open_site(site), (first_day, last_day))
    built = Message(
        "command.demo_built",
        days=len(province.days.dates),
        event=province.ordered_event_id,
        month=f"{province.month_end:%Y-%m}",
        folder=site,
        report=site / "reports" / f"{last_day}.html",
    )
    say(built)
