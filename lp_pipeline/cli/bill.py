"""The ``bill`` command."""

from typing import Annotated

import typer

from lp_pipeline.cli.console import printable, say, worded
from lp_pipeline.cli.options import SiteOption, open_site
from lp_pipeline.cli.output import print_table
from lp_pipeline.cli.results import LanguageOption
from lp_pipeline.messages import Message, money_text
from lp_pipeline.methods.parameters.billing import checked_month
from lp_pipeline.site import Site


def _parse_month(text: str) -> str:
    try:
        return checked_month(text)
    except ValueError as error:
        raise typer.BadParameter(worded(error.args[0])) from None


def _issue(site: Site, month: str, override: str | None) -> None:
    from lp_pipeline.orchestration.billing import current_draft, issue_month

    with site.store.writing(lambda: say(Message("run.waiting_for_lock"))):
        issue = issue_month(site, month, override)
    if issue is None:
        say(Message("billing.nothing_to_issue", month=month))
        return
    currency = current_draft(site, month).terms["currency"]
    rises = money_text(issue.moves.rises, currency)
    if issue.number == 1:
        say(Message("billing.issued", month=month, count=issue.moves.customers, total=rises), "green")
    else:
        falls = money_text(-issue.moves.falls, currency)
        count = issue.moves.customers
        say(
            Message("billing.adjusted", month=month, number=issue.number, count=count, rises=rises, falls=falls),
            "green",
        )
    if issue.overridden:
        say(Message("billing.override_recorded", obstacles=issue.overridden), "yellow")


def bill(
    month: Annotated[str, typer.Argument(metavar="YYYY-MM", parser=_parse_month, show_default=False)],
    site: SiteOption = None,
    issue: Annotated[bool, typer.Option("--issue", help="Make it final. Again later: record the differences.")] = False,
    override: Annotated[
        str | None, typer.Option(metavar="REASON", help="Issue in spite of obstacles. The reason is recorded.")
    ] = None,
    language: LanguageOption = None,
) -> None:
    """Show a month's capacity bill and write its workbook."""
    from lp_pipeline.orchestration.billing import current_draft, draft_earlier_month, is_out_of_date
    from lp_pipeline.report.bill.month import BilledMonth
    from lp_pipeline.report.bill.tables import overview
    from lp_pipeline.report.bill.workbook import write_bill_workbook

    opened = open_site(site, language)
    if override is not None and not (issue and override.strip()):
        raise typer.BadParameter(worded(Message("billing.override_needs_issue")), param_hint="--override")
    if opened.files_waiting():
        say(Message("billing.files_waiting"), "yellow")
    draft_earlier_month(opened, month)
    if issue:
        _issue(opened, month, override)

    billed = BilledMonth(current_draft(opened.reopened(), month), language)
    # Before any output, or a pipe that closes early would leave an older draft's workbook in place.
    workbook = write_bill_workbook(billed)
    if billed.day.notice:
        say(Message("command.synthetic_data"), "yellow")
    if not issue:
        if is_out_of_date(billed.draft):
            say(Message("billing.out_of_date"), "yellow")
        if obstacles := billed.obstacles_to_next_issue:
            say(Message("billing.cannot_issue_yet", obstacles=obstacles), "yellow")
    for remark in billed.draft.remarks:
        say(remark, "yellow")
    print(*map(printable, billed.summary()), sep="\n")
    for table in overview(billed):
        figures = [number for number in range(len(table.headers)) if table.is_figures(number)]
        print_table(table.headers, table.rows, table.title, figures)
        if table.caption:
            print(table.caption)
    print(f"\n{printable(str(workbook))}")
