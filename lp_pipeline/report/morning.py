"""The morning report and its work lists."""

from pathlib import Path

from lp_pipeline.report.day import Day
from lp_pipeline.report.page import write_page
from lp_pipeline.report.sections.allocation import allocation_section
from lp_pipeline.report.sections.chargers import charger_section
from lp_pipeline.report.sections.health import health_section
from lp_pipeline.report.sections.portraits import portrait_section
from lp_pipeline.report.sections.response import response_section
from lp_pipeline.report.workbook import write_workbook

SECTIONS = (health_section, portrait_section, allocation_section, response_section, charger_section)


def write_html(path: Path, day: Day) -> None:
    title = day.words("Morning report on the readings of {day}", day=day.date)
    write_page(path, day, title, day.words("Needs attention today"), [section(day) for section in SECTIONS])


def write_report(day: Day) -> tuple[Path, Path]:
    """Write both files from the stored tables, and return their paths."""
    html, xlsx = (day.site.reports / f"{day.date}.{suffix}" for suffix in ("html", "xlsx"))
    write_html(html, day)
    write_workbook(xlsx, day)
    return html, xlsx
