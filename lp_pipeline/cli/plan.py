"""The ``plan`` command: show an event's plan, issue it, or try one out."""

from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import pandas as pd
import pyarrow as pa
import typer

from lp_pipeline.cli.console import say, worded
from lp_pipeline.cli.options import SiteOption, day_option, open_site
from lp_pipeline.cli.output import EscapeFormulasOption, Format, print_rows, with_currency
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import SLOTS, clock, period_slots
from lp_pipeline.site import Site
from lp_pipeline.store import issued
from lp_pipeline.store.registry.response import DR_ORDERS

if TYPE_CHECKING:
    from lp_pipeline.orchestration.dispatch import EventPlan

MOST_KW = 1e12


class Direction(StrEnum):
    shed = "shed"
    fill = "fill"


def _what_if_option(name: str, metavar: str, description: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=f"What if: {description}", show_default=False)


def plan(
    event_id: Annotated[str | None, typer.Argument(metavar="[EVENT_ID]", show_default=False)] = None,
    issue: Annotated[bool, typer.Option("--issue", help="Make the plan the orders that are settled.")] = False,
    day: Annotated[date | None, day_option("--date", "What if: the event's day.")] = None,
    start: Annotated[str | None, _what_if_option("--start", "HH:MM", "when it starts.")] = None,
    end: Annotated[str | None, _what_if_option("--end", "HH:MM", "when it ends.")] = None,
    gap_kw: Annotated[float | None, _what_if_option("--gap-kw", "KW", "the load to shed or add.")] = None,
    region: Annotated[str | None, _what_if_option("--region", "NAME", "call only this region.")] = None,
    direction: Annotated[Direction | None, _what_if_option("--direction", "shed|fill", "default shed.")] = None,
    site: SiteOption = None,
    form: Annotated[Format, typer.Option("--format", help="json is one array of objects.")] = Format.table,
    escape_formulas: EscapeFormulasOption = False,
) -> None:
    """Show or issue an event's plan. With no EVENT_ID, plan an event that isn't in the file, and store nothing."""
    opened = open_site(site)
    if event_id is not None:
        if any(option is not None for option in (day, start, end, gap_kw, region, direction)):
            raise typer.BadParameter(worded(Message("plan_command.event_or_what_if")))
        found, remarks = _issue(opened, event_id) if issue else _show(opened, event_id)
    elif issue or day is None or start is None or end is None or gap_kw is None:
        raise typer.BadParameter(worded(Message("plan_command.event_or_what_if")))
    else:
        found, remarks = _what_if(opened, day, _window(start, end), gap_kw, direction, region)
    currency = opened.on(found.event.day).settings.site.currency_code
    print_rows(with_currency(_calls(found), form, currency), form, escape_formulas)
    for message in _summary(found):
        say(message)
    for message in remarks:
        say(message, "yellow")
    if opened.settings.site.synthetic:
        say(Message("command.synthetic_data"), "yellow")


def _window(start: str, end: str) -> slice:
    try:
        first, stop = period_slots(f"{start}-{end}")
    except ValueError:
        first = stop = SLOTS
    stop = stop or SLOTS  # an event that ends at 00:00 ends at 24:00
    if stop <= first:
        raise typer.BadParameter(worded(Message("plan_command.bad_window")), param_hint="--start, --end")
    return slice(first, stop)


def _show(site: Site, event_id: str) -> tuple["EventPlan", list[Message]]:
    from lp_pipeline.orchestration.dispatch import find_event, plan_partition, stored_plan
    from lp_pipeline.orchestration.planner import Planner

    event = find_event(site, event_id)
    planner = Planner(site)
    table, day = plan_partition(planner, event)
    found = stored_plan(site, event, day)
    remarks = _remarks(site, found, day)
    if found.calls_someone_erased:
        remarks.append(Message("plan_command.calls_someone_erased"))
    elif event.orders is None:
        remarks.append(Message("plan_command.not_issued"))
    elif changes := len(issued.differences(site.store, DR_ORDERS, event_id, found.orders)):
        remarks.append(Message("plan_command.differs", count=changes))
    else:
        remarks.append(Message("plan_command.as_issued"))
    if planner.is_pending((table, day)) or site.files_waiting():
        remarks.append(Message("dispatch.run_first"))
    return found, remarks


def _issue(site: Site, event_id: str) -> tuple["EventPlan", list[Message]]:
    from lp_pipeline.orchestration.dispatch import issue_orders, plan_partition
    from lp_pipeline.orchestration.planner import Planner

    found, recorded = issue_orders(site, event_id)
    _, day = plan_partition(Planner(site), found.event)
    remarks = _remarks(site, found, day)
    if recorded is None:
        return found, [*remarks, Message("plan_command.as_issued")]
    number = issued.issue_count(site.store, DR_ORDERS, event_id)
    remarks.append(Message("plan_command.issued", number=number, count=len(recorded)))
    if site.store.existing("dr_settlement", found.event.day):
        remarks.append(Message("plan_command.already_settled", event=event_id))
    return found, remarks


def _what_if(
    site: Site, day: date, window: slice, gap_kw: float, direction: Direction | None, region: str | None
) -> tuple["EventPlan", list[Message]]:
    from lp_pipeline.assets.response.what_if import imagined_event, plan_what_if
    from lp_pipeline.orchestration.compute import batch_runner
    from lp_pipeline.orchestration.dispatch import EventPlan

    if not 0.001 <= gap_kw < MOST_KW:
        raise typer.BadParameter(worded(Message("file_command.gap_not_positive")), param_hint="--gap-kw")
    event = imagined_event(site, day, window, gap_kw, "fill" if direction is Direction.fill else "shed", region)
    with batch_runner(site.settings.compute) as map_batches:
        rounds, notes = plan_what_if(site, event, map_batches)
    return EventPlan.of(site, event, rounds), notes


def _remarks(site: Site, found: "EventPlan", day: date) -> list[Message]:
    """The night's notes on this event, and what bears on its orders."""
    from lp_pipeline.assets.response.money import is_priced_at_cap

    event = found.event
    provenance = site.store.provenance("dr_plans", day)
    notes = provenance.notes if provenance else []
    remarks = [note for note in notes if note.arguments.get("event") == event.event_id]
    if event.called_by == "awards":
        remarks.append(Message("plan_command.awards_come_first", event=event.event_id))
    accepted = found.calls[found.calls.accepted.ne(False)]
    if accepted.price.isna().any():
        remarks.append(Message("payment.no_price", event=event.event_id))
    elif len(accepted) and is_priced_at_cap(event, pd.Index(accepted.customer_id)):
        remarks.append(Message("payment.priced_at_cap", event=event.event_id))
    return remarks


def _calls(found: "EventPlan") -> pa.Table:
    calls = found.calls
    return pa.table(
        {
            "round": pa.array(calls["round"], pa.int32()),
            "customer_id": pa.array(calls.customer_id, pa.string()),
            "level": pa.array(calls.level, pa.string()),
            "order_kw": pa.array(calls.order_kw, pa.float64()),
            "expected_kw": pa.array(calls.kw.round(3), pa.float64()),
            "price": pa.array(calls.price.astype(float), pa.float64()),
            "accepted": pa.array(calls.accepted, pa.bool_()),
        }
    )


def _summary(found: "EventPlan") -> list[Message]:
    event = found.event
    last_round = found.rounds.iloc[-1]
    accepted = found.calls[found.calls.accepted.ne(False)]
    totals = Message(
        "plan_command.totals",
        event=event.event_id,
        day=event.day,
        start=clock(event.window.start),
        end=clock(event.window.stop),
        verb=Message("plan_command.add") if event.direction == "fill" else Message("plan_command.shed"),
        count=len(accepted),
        order_kw=accepted.order_kw.sum(),
        expected_kw=last_round.expected_kw,
        gap_kw=last_round.gap_kw,
        planned_on=last_round.planned_on,
    )
    if pd.isna(last_round.probability):
        return [totals, Message("plan_command.full_delivery")]
    return [totals, Message("plan_command.chance", chance=last_round.probability)]
