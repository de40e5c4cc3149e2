"""Make a month's bill final."""

from dataclasses import dataclass

import pyarrow as pa

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.builder import refresh_partition
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.planner import LAST_TABLE, Planner
from lp_pipeline.site import Site
from lp_pipeline.site.billing.drafts import Draft, Moves
from lp_pipeline.site.billing.months import month_of
from lp_pipeline.store import issued
from lp_pipeline.store.registry.billing import BILLS, WORKING


@dataclass(frozen=True)
class Issue:
    """What was recorded."""

    number: int
    moves: Moves
    overridden: list[Message]


def current_draft(site: Site, month: str) -> Draft:
    """The month's newest draft, or else an error that says how to get one."""
    if draft := Draft.latest(site, month):
        return draft
    days = [day for day in Planner(site).days if month_of(day) == month]
    if not days:
        raise UserError(Message("billing.no_readings", month=month))
    if site.store.existing("bill_drafts", days[-1]):
        raise UserError(Message("billing.nobody_in_service", month=month))
    raise UserError(Message("billing.no_draft", month=month))


def draft_earlier_month(site: Site, month: str) -> None:
    """Make the draft of a month that was built before there were bills, with its days' own files and settings."""
    days = [day for day in Planner(site).complete_days() if month_of(day) == month]
    if not days or site.store.existing("bill_drafts", days[-1]) or site.store.load_history() is None:
        return
    with site.store.writing(), batch_runner(site.settings.compute) as map_batches:
        planner = Planner(site.reopened())
        if planner.is_left_out(("bill_drafts", days[-1])):
            for partition in planner.plan([("bill_drafts", days[-1])], force=True):
                refresh_partition(planner, partition, map_batches)


def is_out_of_date(draft: Draft) -> bool:
    """Whether the next run may change the draft, or add a later one to its month."""
    planner = Planner(draft.site)
    days = [day for day in planner.complete_days() if month_of(day) == draft.month and day > draft.day]
    return any(planner.is_pending(("bill_drafts", day)) for day in [draft.day, *days])


def _check_currency(draft: Draft) -> None:
    if draft.issue_count:
        first = issued.first_row(draft.site.store, BILLS, draft.month, 1)["currency"]
        now = draft.terms["currency"]
        if now != first:
            raise UserError(Message("billing.other_currency", month=draft.month, first=first, now=now, day=draft.day))


def _record(draft: Draft, override: str | None) -> pa.Table | None:
    """Issue the draft, with how that came about."""
    overridden = Message("billing.obstacles", obstacles=draft.obstacles) if draft.obstacles else None
    return issued.issue(
        draft.site.store,
        BILLS,
        draft.month,
        draft.to_issue(*(column.name for column in WORKING)),
        currency=draft.terms["currency"],
        draft_day=draft.day,
        draft=draft.provenance.content,
        override=overridden and override,
        overridden=overridden and str(overridden),
        overridden_message=overridden and overridden.to_json(),
    )


def _rewrite_newest_report(site: Site) -> None:
    """So that it lists the issue, and goes stale if the issued draft moves. One that is stale is left to a run."""
    planner = Planner(site)
    for day in site.store.days(LAST_TABLE)[-1:]:
        if not planner.is_pending((LAST_TABLE, day)):
            with batch_runner(site.settings.compute) as map_batches:
                refresh_partition(planner, (LAST_TABLE, day), map_batches, force=True)


def issue_month(site: Site, month: str, override: str | None = None) -> Issue | None:
    """Record the month's current draft in ``bills``, or its differences from the last issue. None if there are none.

    A draft with obstacles raises a ``UserError`` that names them, unless ``override`` gives a reason to go ahead.
    """
    with site.store.writing():
        draft = current_draft(site.reopened(), month)
        if is_out_of_date(draft):
            raise UserError(Message("billing.not_issued_out_of_date", month=month))
        if draft.unapplied_pool:
            raise UserError(draft.unapplied_pool)
        _check_currency(draft)
        if draft.issue_count and len(draft.changes) == 0:
            return None
        obstacles = draft.obstacles
        if obstacles and not override:
            raise UserError(Message("billing.not_issued", month=month, obstacles=obstacles))
        recorded = _record(draft, override)
        assert recorded is not None
        _rewrite_newest_report(draft.site)
        return Issue(draft.issue_count + 1, Moves.of(recorded), obstacles)
