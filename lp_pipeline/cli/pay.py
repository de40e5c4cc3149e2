"""The ``pay`` command: show an event's payments, write its statements, and make them final."""

from decimal import Decimal
from typing import Annotated

import pyarrow as pa
import pyarrow.compute as pc
import typer

from lp_pipeline.cli.console import printable, say, worded
from lp_pipeline.cli.language import language_choice
from lp_pipeline.cli.options import SiteOption, open_site
from lp_pipeline.cli.output import EscapeFormulasOption, Format, print_rows, print_table, with_currency
from lp_pipeline.cli.results import LanguageOption
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message, money_text
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event
from lp_pipeline.store import issued
from lp_pipeline.store.message_columns import MessageColumn
from lp_pipeline.store.registry.response import DR_PAYMENTS


def pay(
    event_id: Annotated[str, typer.Argument(metavar="EVENT_ID", show_default=False)],
    issue: Annotated[bool, typer.Option("--issue", help="Make them final, or record what has changed since.")] = False,
    customer: Annotated[
        str | None, typer.Option(metavar="ID", help="Show this customer's statement, and write it as a page.")
    ] = None,
    site: SiteOption = None,
    language: LanguageOption = None,
    form: Annotated[Format, typer.Option("--format", help="json is one array of objects.")] = Format.table,
    escape_formulas: EscapeFormulasOption = False,
) -> None:
    """Show an event's payments, and write a workbook with each customer's statement."""
    from lp_pipeline.orchestration.dispatch import find_event, issue_payments, stored_settlement
    from lp_pipeline.orchestration.planner import Planner
    from lp_pipeline.report.day import Day
    from lp_pipeline.report.statements import write_statement, write_statements

    if issue and customer is not None:
        raise typer.BadParameter(worded(Message("pay_command.issue_is_for_all")))
    opened = open_site(site, language)
    event = find_event(opened, event_id)
    recorded = issue_payments(opened, event_id) if issue else None
    settled = stored_settlement(opened, event)
    day = Day(opened, event.day, language)
    if customer is None:
        _print_payments(with_currency(_payments(settled), form, day.currency), form, escape_formulas)
        say(Message("pay_command.workbook", path=write_statements(day, event, settled)))
    elif customer in settled["customer_id"].to_pylist():
        path, statement = write_statement(day, event, settled.filter(pc.equal(settled["customer_id"], customer)))
        print_table(["", ""], statement.rows, statement.title)
        print(printable(str(path)))
    else:
        raise UserError(Message("pay_command.not_called", customer=customer, event=event_id))

    for message in _remarks(opened, event):
        say(message, "yellow")
    say(_state(opened, event, settled, recorded))
    if not issue and (Planner(opened).is_pending(("dr_settlement", event.day)) or opened.files_waiting()):
        say(Message("dispatch.run_first"), "yellow")


def _payments(settled: pa.Table) -> pa.Table:
    columns = {name: settled[name] for name in ("customer_id", "award_kw")}
    columns |= {name: pc.round(settled[name], 3) for name in ("response_kw", "verified_kw")}
    columns |= {"is_valid": settled["is_valid"], "price": settled["price"].cast(pa.string()).cast(pa.float64())}
    columns |= {name: settled[name] for name in ("penalty", "payment")}
    columns["review"] = MessageColumn.stored(settled, "review").worded(language_choice.spoken)
    return pa.table(columns)


def _print_payments(payments: pa.Table, form: Format, escape_formulas: bool) -> None:
    """On a screen the reviews get a table of their own, since they are sentences."""
    if form is not Format.table:
        print_rows(payments, form, escape_formulas)
        return
    print_rows(payments.drop_columns("review"), form)
    if len(reviews := payments.select(["customer_id", "review"]).drop_null()):
        print()
        print_rows(reviews, form)


def _remarks(site: Site, event: Event) -> list[Message]:
    """The settlement's notes on this event. Whether its payments are final is worked out afresh."""
    provenance = site.store.provenance("dr_settlement", event.day)
    notes = provenance.notes if provenance else []
    remarks = [note for note in notes if note.arguments.get("event") == event.event_id and note.code != "payment.moved"]
    if site.settings.site.synthetic:
        remarks.append(Message("command.synthetic_data"))
    return remarks


def _state(site: Site, event: Event, settled: pa.Table, recorded: pa.Table | None) -> Message:
    from lp_pipeline.assets.response.money import corrections_due, moved_payments

    currency = site.on(event.day).settings.site.currency_code

    def total(rows: pa.Table, signed: bool = False) -> str:
        return money_text(pc.sum(rows["payment"]).as_py() or Decimal(0), currency, signed)

    number = issued.issue_count(site.store, DR_PAYMENTS, event.event_id)
    if recorded is not None:
        return Message("pay_command.issued", number=number, count=len(recorded), total=total(recorded, number > 1))
    corrections = corrections_due(site.store, event.event_id, settled, currency)
    if corrections is None:
        return Message("pay_command.draft", total=total(settled))
    if len(corrections):
        return moved_payments(event.event_id, corrections, currency)
    return Message("pay_command.final", total=total(issued.standing(site.store, DR_PAYMENTS, event.event_id)))
