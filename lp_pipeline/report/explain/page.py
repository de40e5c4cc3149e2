"""Write one customer's page."""

import re
from pathlib import Path

import pandas as pd

from lp_pipeline.messages import Message
from lp_pipeline.report.blocks import Section
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.charger import evidence_section
from lp_pipeline.report.explain.curves import curves_section
from lp_pipeline.report.explain.customer import find_customer
from lp_pipeline.report.explain.fee import fee_section
from lp_pipeline.report.explain.flexibility import flexibility_section
from lp_pipeline.report.explain.rank import rank_section
from lp_pipeline.report.explain.response import response_section
from lp_pipeline.report.explain.statement import statement_section
from lp_pipeline.report.page import write_page
from lp_pipeline.store.files import digest

SECTIONS = (
    curves_section,
    flexibility_section,
    rank_section,
    statement_section,
    fee_section,
    response_section,
    evidence_section,
)


def _file_name(customer_id: str) -> str:
    """An id never becomes a path. The digest tells apart ids that differ only in what is dropped, or in case."""
    safe_id = re.sub(r"[^0-9A-Za-z]+", "_", customer_id)
    return f"{safe_id[:40]}-{digest(customer_id)[:6]}"


def write_explanation(day: Day, given_id: str) -> tuple[Path, str, list[Section]]:
    """The page's path, title and sections, whose points for attention are its summary."""
    customer = find_customer(day, given_id)
    sections = [section for make in SECTIONS if (section := make(day, customer))]
    if not day.site.references.covers([customer.customer_id]).all():
        sections[0].attention.append(day.words.message(Message("master.not_in_service", day=day.date)))
    name = customer.details["name"]
    label = f"{customer.customer_id} {name}" if pd.notna(name) else customer.customer_id
    title = day.words("{customer} on {day}", customer=label, day=day.date)
    path = day.site.reports / "explain" / f"{day.date}-{_file_name(customer.customer_id)}.html"
    write_page(path, day, title, day.words("In short"), sections)
    return path, title, sections
