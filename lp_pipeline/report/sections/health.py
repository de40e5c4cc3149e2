"""Data health: coverage, imputation, suspect meters and refused files."""

from datetime import date

from lp_pipeline.days import days_back
from lp_pipeline.report.blocks import Chart, Row, Section, Series, TableBlock, figure
from lp_pipeline.report.day import TREND_DAYS, Day
from lp_pipeline.report.sections.findings import finding_blocks

SHOWN_FILES = 20
NOTABLE_COMPLETENESS = 0.95

Metrics = dict[str, float]


def _trend_charts(day: Day, history: dict[date, Metrics]) -> Row:
    t = day.words
    labels = [f"{date:%m-%d}" for date in history]
    usable = [metrics.get("usable_meters") for metrics in history.values()]
    imputed = [100 * metrics["imputed_share"] if metrics else None for metrics in history.values()]
    return Row(
        [
            Chart(t("Usable meters"), t("meters"), [Series(t("Usable meters"), usable, "bar")], labels),
            Chart(t("Slots imputed"), "%", [Series(t("Slots imputed"), imputed, "dots")], labels),
        ]
    )


def _add_files(day: Day, section: Section) -> Section:
    t = day.words
    refused = day.site.ledger.refused()
    partial = [delivery for delivery in day.site.readings.deliveries(day.date) if delivery.rejected_rows]
    files = []
    for delivery in refused:
        if delivery.refusal:
            files.append([delivery.file, t("Refused: {why}", why=t.message(delivery.refusal))])
    for delivery in partial:
        files.append([delivery.file, t("Rows in rejected_rows: {count}", count=figure(delivery.rejected_rows))])
    if not files:
        return section.add(t("No file was refused."))
    if refused:
        section.attention.append(t("Refused files: {count}. Their data is not in these results.", count=len(refused)))
    section.add(TableBlock(t("Files with problems"), [t("File"), t("Problem")], files[:SHOWN_FILES]))
    if len(files) > SHOWN_FILES:
        section.add(t("There are {count} more; lp-pipeline status lists them all.", count=len(files) - SHOWN_FILES))
    return section


def health_section(day: Day) -> Section:
    t = day.words
    store = day.site.store
    section = Section("health", t("Data health"))
    dates = days_back(day.date, TREND_DAYS)[::-1]
    history = {}
    for recent_day in dates:
        provenance = store.provenance("clean_curves", recent_day)
        history[recent_day] = provenance.metrics if provenance else {}
    today = history[day.date]
    imputed = figure(today["imputed_share"], ".1%")
    coverage = t(
        "{usable} meters are usable and {rejected} were rejected for missing too much. {imputed} of the usable"
        " slots are imputed.",
        usable=figure(today["usable_meters"]),
        rejected=figure(today["rejected_meters"]),
        imputed=imputed,
    )
    meter_share = today.get("meter_completeness", today["completeness"])
    if meter_share < NOTABLE_COMPLETENESS:
        share = figure(meter_share, ".0%")
        section.attention.append(t("Usable meters are only {share} of the recent median.", share=share))
    if today["completeness"] < min(meter_share, NOTABLE_COMPLETENESS):
        share = figure(today["completeness"], ".0%")
        section.attention.append(t("Usable meters carry only {share} of the recent load.", share=share))
    if today["imputed_share"] > day.site.settings.checks.max_imputed_share:
        section.attention.append(t("{share} of slots are imputed.", share=imputed))
    return _add_files(day, section.add(coverage, _trend_charts(day, history), *finding_blocks(day)))
