"""Render sections as one self-contained HTML file."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup

from lp_pipeline.report.blocks import Chart, Row, Section, TableBlock
from lp_pipeline.report.day import Day
from lp_pipeline.store.files import write_text


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name, kind in {"chart": Chart, "table": TableBlock, "row": Row}.items():
        environment.tests[name] = lambda block, kind=kind: isinstance(block, kind)
    # Chart.js, under the MIT licence beside it. It is read as it stands, since it is no template.
    library = (files(__package__) / "templates" / "chart.umd.min.js").read_text(encoding="utf-8")
    return environment.get_template("page.html", globals={"chart_library": Markup(library)})


def write_page(path: Path, day: Day, title: str, lead: str, sections: list[Section]) -> None:
    """``lead`` heads the list of every section's points for attention."""
    page = _template().render(
        language=day.words.language,
        title=title,
        notice=day.notice,
        lead=lead,
        nothing=day.words("Nothing needs attention."),
        sections=sections,
    )
    write_text(path, page)
