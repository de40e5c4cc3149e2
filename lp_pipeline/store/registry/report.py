"""The record of the morning report."""

from lp_pipeline.store.registry.schema import daily, text

TABLES = (
    daily(
        "reports",
        "report",
        "The day's morning report and work lists.",
        (),
        text("html", "The report, relative to the site."),
        text("xlsx", "The work lists."),
    ),
)
