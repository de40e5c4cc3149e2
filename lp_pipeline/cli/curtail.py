"""The ``curtail`` command."""

import math
from typing import Annotated

import pyarrow as pa
import typer

from lp_pipeline.cli.console import say, worded
from lp_pipeline.cli.options import LatestDayOption, SiteOption, open_site
from lp_pipeline.cli.output import EscapeFormulasOption, Format, print_rows
from lp_pipeline.cli.results import built_day
from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.messages import Message
from lp_pipeline.site import Site

LEAST_CUT_KW = 0.001


def curtail(
    kw: Annotated[float, typer.Option(metavar="N", help="How far the grid's peak must fall.", show_default=False)],
    site: SiteOption = None,
    day: LatestDayOption = None,
    region: Annotated[
        str | None, typer.Option(metavar="R", help="Call only on this region's businesses.", show_default=False)
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Add the hours of each measure, and each name, region and industry.")
    ] = False,
    escape_formulas: EscapeFormulasOption = False,
) -> None:
    """List, as CSV, the fewest businesses that must shift, rest or avoid to cut the peak firmly."""
    from lp_pipeline.site import curtailment

    if not LEAST_CUT_KW <= kw < math.inf:
        raise typer.BadParameter(worded(Message("curtail.not_a_cut", least_kw=LEAST_CUT_KW)), param_hint="--kw")
    opened = open_site(site)
    day = built_day(opened, day)
    planned = curtailment.curtail(opened, day, kw, region)
    calls = planned.calls if details else planned.calls[["customer_id", "measure", "kw"]]
    print_rows(pa.Table.from_pandas(calls, preserve_index=False), Format.csv, escape_formulas)
    if opened.settings.site.synthetic:
        say(Message("command.synthetic_data"), "yellow")
    for sentence in planned.summary():
        say(sentence)
    if not details and (planned.calls.measure == "shift").any():
        say(Message("curtail.see_details"))
    for warning in (*planned.warnings(), *_customer_list_warnings(opened)):
        say(warning, "yellow")


def _customer_list_warnings(site: Site) -> list[Message]:
    """A customer list that is not in force may protect someone whom the plan would call."""
    waiting = [file.name for file in site.files_waiting() if file.stream == "reference"]
    refused = [delivery.file for delivery in site.ledger.refused() if delivery.stream == "reference"]
    names = sorted(name for name in {*waiting, *refused} if reference_name(name) == "customers")
    return [Message("curtail.customers_not_taken_in", file=name) for name in names]
