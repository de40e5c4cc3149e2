"""Commands that read a site's results."""

from datetime import date
from enum import StrEnum
from typing import Annotated

import pyarrow as pa
import typer

from lp_pipeline.cli.console import printable, progress_bar, say, worded
from lp_pipeline.cli.options import LatestDayOption, SiteOption, open_site
from lp_pipeline.cli.output import EscapeFormulasOption, Format, print_rows, print_table
from lp_pipeline.errors import UserError
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.messages import Message
from lp_pipeline.site import Site
from lp_pipeline.store import catalog


class Language(StrEnum):
    en = "en"
    zh = "zh"


LanguageOption = Annotated[Language | None, typer.Option(help="Default: the site's.", show_default=False)]


def built_day(site: Site, day: date | None) -> date:
    """The day asked for, or the latest, provided that all its tables are there."""
    from lp_pipeline.orchestration.planner import Planner
    from lp_pipeline.orchestration.status import day_state

    built = site.store.days("reports")
    if day and day not in built:
        raise UserError(Message("command.day_not_built", day=day))
    if not built:
        raise UserError(Message("command.nothing_built"))
    day = day or built[-1]
    if day_state(Planner(site), day).name not in ("done", "closed"):
        say(Message("command.day_stale", day=day), "yellow")
    return day


def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", show_default=False)],
    site: SiteOption = None,
    form: Annotated[Format, typer.Option("--format", help="json is one array of objects.")] = Format.table,
    escape_formulas: EscapeFormulasOption = False,
) -> None:
    """Run read-only SQL on the tables."""
    print_rows(catalog.query(open_site(site).store, sql), form, escape_formulas)


def report(site: SiteOption = None, day: LatestDayOption = None, language: LanguageOption = None) -> None:
    """Write a day's morning report and work lists."""
    from lp_pipeline.report.day import Day
    from lp_pipeline.report.morning import write_report

    opened = open_site(site, language)
    day = built_day(opened, day)
    if opened.store.existing("typical_days", day) is None:
        raise UserError(Message("command.curves_deleted", day=day))
    print(*write_report(Day(opened, day, language)), sep="\n")


def explain(
    customer: Annotated[
        str, typer.Argument(metavar="ID", help="A customer, or one of its meters.", show_default=False)
    ],
    site: SiteOption = None,
    day: LatestDayOption = None,
    language: LanguageOption = None,
) -> None:
    """Say why a customer got its rank, fee, forecast or flag, and write a page with its curves."""
    from lp_pipeline.report.day import Day
    from lp_pipeline.report.explain.page import write_explanation

    opened = open_site(site, language)
    day = built_day(opened, day)
    path, title, sections = write_explanation(Day(opened, day, language), customer)
    points = [(section.title, point) for section in sections for point in section.attention]
    print_table(["", ""], points, title)
    print(printable(str(path)))


def evaluate(
    site: SiteOption = None,
    day: LatestDayOption = None,
    days: Annotated[int, typer.Option(min=1, max=366, help="How many days to try imputation and baselines on.")] = 14,
    form: Annotated[
        Format, typer.Option("--format", help="csv and json give every test's rows in one table.")
    ] = Format.table,
) -> None:
    """Back-test imputation, baselines, response forecasts and charger flags on the site's own data."""
    from lp_pipeline.evaluation.suite import evaluate_site

    opened = open_site(site)
    with progress_bar() as progress:
        day = built_day(opened, day)
        findings = evaluate_site(opened.on(day), day, days, progress)
    if opened.settings.site.synthetic:
        say(Message("command.synthetic_data"), "yellow")
    if form is Format.table:
        _print_each_finding(findings)
    else:
        _print_findings_as_one_table(findings, form)


def _print_each_finding(findings: list[Finding]) -> None:
    for finding in findings:
        print(worded(Message("backtest.heading", title=finding.title, explanation=finding.explanation)))
        if len(finding.table):
            print_rows(pa.Table.from_pandas(finding.table, preserve_index=False), Format.table)
        print()


def _print_findings_as_one_table(findings: list[Finding], form: Format) -> None:
    """The explanations go to standard error, so that standard output is only data."""
    tables = []
    for finding in findings:
        say(Message("backtest.named", name=finding.name, explanation=finding.explanation))
        table = pa.Table.from_pandas(finding.table, preserve_index=False)
        tables.append(table.add_column(0, "test", pa.repeat(finding.name, len(table))))
    print_rows(pa.concat_tables(tables, promote_options="permissive"), form)
