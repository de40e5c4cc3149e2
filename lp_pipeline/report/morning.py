"""The morning report and its work lists."""

from pathlib import Path

from lp_pipeline.report.blocks import Section
from lp_pipeline.report.day import Day
from lp_pipeline.report.page import write_page
from lp_pipeline.report.sections.allocation import allocation_section
from lp_pipeline.report.sections.billing import billing_section
from lp_pipeline.report.sections.chargers import charger_section
from lp_pipeline.report.sections.flexibility import flexibility_section
from lp_pipeline.report.sections.health import health_section
from lp_pipeline.report.sections.master_data import add_master_data
from lp_pipeline.report.sections.portraits import portrait_section
from lp_pipeline.report.sections.response import response_section
from lp_pipeline.report.workbook import write_workbook
from lp_pipeline.store.registry import TABLES

SECTIONS = {
    "flexibility": flexibility_section,
    "curves": health_section,
    "portrait": portrait_section,
    "allocation": allocation_section,
    "billing": billing_section,
    "response": response_section,
    "chargers": charger_section,
}
"""A section for each group of tables, and one to lead for two of the portrait's."""
OWN_SECTIONS = {"flexibility": "flexibility", "flexibility_totals": "flexibility"}


def _with_notes(section: Section, day: Day, group: str) -> Section:
    """Add what the group's stages said when they ran, which today's settings and files may no longer show."""
    for table in TABLES.values():
        is_own = OWN_SECTIONS.get(table.name, table.group) == group
        if is_own and (made := day.site.store.provenance(table.name, day.date)):
            for note in made.notes:
                place = section.attention if note in made.warnings else section.notes
                place.append(day.words.message(note))
    return section


def write_html(path: Path, day: Day) -> None:
    title = day.words("Morning report on the readings of {day}", day=day.date)
    sections = [_with_notes(make(day), day, group) for group, make in SECTIONS.items()]
    add_master_data(sections[list(SECTIONS).index("curves")], day)
    write_page(path, day, title, day.words("Needs attention today"), sections)


def write_report(day: Day) -> tuple[Path, Path]:
    """Write both files from the stored tables, and return their paths."""
    html = day.site.reports / f"{day.date}.html"
    xlsx = day.site.reports / f"{day.date}.xlsx"
    # One after the other: side by side, they would be the night's peak of memory.
    write_html(html, day)
    write_workbook(xlsx, day)
    return html, xlsx
