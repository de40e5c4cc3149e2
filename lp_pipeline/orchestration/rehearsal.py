"""Do on the demo what an operator does in a month: order and pay an event, issue a bill, and adjust it."""

from datetime import date

from lp_pipeline.days import ONE_DAY
from lp_pipeline.demo.province import Province
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.billing import issue_month
from lp_pipeline.orchestration.dispatch import issue_orders, issue_payments
from lp_pipeline.orchestration.planner import Partition, all_tables
from lp_pipeline.orchestration.session import open_session
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline.site.billing.months import month_of


def rehearse(site: Site, province: Province, progress: Progress) -> None:
    """Leave every day built but the last, which an ordinary run then builds as it tells Dagster of them all.

    Each step builds only what it needs, outside Dagster. A run for each would build and log most days several times.
    """
    first_day, *_, last_day = province.days.dates
    event_id = province.ordered_event_id
    month = month_of(province.month_end)
    draft = ("bill_drafts", province.month_end)
    is_whole_month = first_day <= province.month_end.replace(day=1)
    override = None if is_whole_month else f"The demo begins on {first_day}"

    eve = province.ordered_event.day - ONE_DAY
    _build(site, [("dr_plans", eve)], last_day, progress, Message("demo.ordering", event=event_id))
    plan, _ = issue_orders(site, event_id)
    province.hold_event(plan.orders["customer_id"].to_pylist())

    _build(site, [draft], last_day, progress, Message("demo.billing", month=month))
    issue_month(site, month, override)
    province.review_meter()
    _build(site, [draft], last_day, progress, Message("demo.adjusting", month=month))
    issue_month(site, month, override)

    issue_payments(site, event_id)
    _build(site, list(all_tables(province.days.dates[:-1])), last_day, progress, Message("run.building_tables"))


def _build(site: Site, wanted: list[Partition], last_day: date, progress: Progress, task: Message) -> None:
    """Take in the inbox, and build some partitions after whatever they read."""
    with open_session(site.reopened(), last_day, progress) as session:
        plan = session.planner.plan(wanted)
        progress.start(task, len(plan))
        for _ in session.build(plan, redo=()):
            if problems := session.outcome.failures:
                raise UserError(problems[0])
