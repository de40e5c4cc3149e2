"""The monthly bill: this month's draft so far, the months that are issued, and whether their drafts have moved."""

from lp_pipeline.report.bill.month import BilledMonth
from lp_pipeline.report.bill.tables import adjustment_table, category_table, issue_table, moves_table
from lp_pipeline.report.blocks import Row, Section
from lp_pipeline.report.day import Day
from lp_pipeline.site.billing.drafts import Draft, watched_months
from lp_pipeline.store import issued
from lp_pipeline.store.registry.billing import BILLS


def billing_section(day: Day) -> Section:
    """A moved draft opens the report."""
    t = day.words
    section = Section("billing", t("Monthly bill"))
    if draft := Draft.on(day.site, day.date):
        billed = BilledMonth(draft, t.language)
        section.add(t.sentences(*billed.summary()), category_table(billed))
    else:
        section.add(t("There is no draft bill for this day."))

    months = watched_months(day.site, day.date)
    if months:
        section.add(issue_table(day, months))
    adjusted = [month for month in months if issued.issue_count(day.site.store, BILLS, month) > 1]
    moved = [adjustment_table(day, month) for month in adjusted[-1:]]
    for month in months:
        draft = Draft.latest(day.site, month, day.date)
        if draft and len(draft.changes):
            billed = BilledMonth(draft, t.language)
            section.attention.append(billed.standing())
            moved.append(moves_table(billed))
    return section.add(Row(moved)) if moved else section
