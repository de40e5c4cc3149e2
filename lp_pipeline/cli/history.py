"""Commands that take something out of a site, or confirm that it should go."""

import sys
from datetime import date
from typing import Annotated

import typer

from lp_pipeline.cli.console import progress_bar, say, worded
from lp_pipeline.cli.options import FileArgument, SiteOption, open_site
from lp_pipeline.ingest import withdrawal
from lp_pipeline.messages import Message, day_spans
from lp_pipeline.site import Site
from lp_pipeline.site.history import changes
from lp_pipeline.store.ledger import Delivery


def _say_days_affected(site: Site, versions: list[Delivery], undo: bool) -> None:
    days = {day for version in versions for day in version.days}
    if days:
        say(Message("withdraw.days", count=len(days), days=day_spans(days)))
    closed = {day for day in days if day < (site.ledger.closed_before or date.min)}
    if closed:
        say(Message("run.days_closed", day=site.ledger.closed_before), "yellow")
    if undo:
        return
    if kept := changes.days_built_with(site, versions):
        say(Message("withdraw.days_keep_it", days=day_spans(kept), first=kept[0], last=kept[-1]), "yellow")
    if versions and versions[-1].stream == "readings" and (emptied := days.difference(site.readings.days, closed)):
        say(Message("withdraw.days_emptied", days=day_spans(emptied)), "yellow")
    if versions and versions[-1].copy_of:
        say(Message("withdraw.only_a_copy", file=versions[-1].file, original=versions[-1].copy_of), "yellow")


def withdraw(
    file: FileArgument,
    site: SiteOption = None,
    earlier: Annotated[
        bool, typer.Option("--earlier", help="Withdraw only the versions that the file has overwritten.")
    ] = False,
    latest: Annotated[
        bool, typer.Option("--latest", help="Withdraw only its newest version in use, as of a nightly file.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Put a withdrawn file back.")] = False,
) -> None:
    """Take a wrongly delivered file out of the results, and show the days affected. The inbox is not changed."""
    from lp_pipeline.orchestration.run import update_record

    if earlier and latest:
        raise typer.BadParameter(worded(Message("withdraw.earlier_and_latest")))
    opened = open_site(site)
    versions = withdrawal.withdraw(
        opened.store, opened.inbox, file, earlier_only=earlier, latest_only=latest, undo=undo
    )
    if undo:
        say(Message("command.put_back", count=len(versions), file=file))
    else:
        say(Message("command.withdrew", count=len(versions), file=file))
    _say_days_affected(opened.reopened(), versions, undo)
    if len(versions) > 1 and not (earlier or undo):
        say(Message("withdraw.every_version"), "yellow")
    with progress_bar() as progress:
        update_record(opened, progress)


def confirm(file: FileArgument, site: SiteOption = None) -> None:
    """Accept a reference file that is gone or has lost rows, or a new first_day or timezone in settings.toml."""
    say(changes.confirm(open_site(site), file.name))


def erase(
    customer: Annotated[str, typer.Argument(metavar="CUSTOMER_ID", show_default=False)],
    site: SiteOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Don't ask first. Only a terminal is ever asked.")] = False,
) -> None:
    """Remove a customer's readings and personal details from the store and the reports, for good."""
    from lp_pipeline.orchestration.erasure import erase as erasure

    opened = open_site(site)
    if sys.stdin.isatty() and not yes:
        typer.confirm(worded(Message("erase.question", id=customer)), abort=True, err=True)
    erased = erasure.erase(opened, customer)
    meter_ids = erased.meter_ids or [customer]
    say(Message("erase.done", id=customer, meters=meter_ids, count=erased.rewritten_reports))
    if erased.deleted_reports:
        say(Message("erase.reports_deleted", count=erased.deleted_reports), "yellow")
    left = [Message("erase.left.inbox", folder=opened.inbox), Message("erase.left.backups")]
    left += [Message("erase.left.issued", record=name, subjects=subjects) for name, subjects in erased.issued.items()]
    left += [Message("erase.left.days", id=name, days=day_spans(days)) for name, days in erased.other_days.items()]
    left += [Message("erase.left.file", path=path) for path in erased.other_files]
    say(Message("erase.left", places=left), "yellow")
