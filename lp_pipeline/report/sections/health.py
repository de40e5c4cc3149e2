"""Data health: coverage, imputation and refused files."""

from lp_pipeline.days import days_back
from lp_pipeline.report.blocks import Chart, Row, Section, Series, Table, figure
from lp_pipeline.report.day import TREND_DAYS, Day

SHOWN_FILES = 20
NOTABLE_COMPLETENESS = 0.95


def health_section(day: Day) -> Section:
    t, section = day.words, Section("health", day.words("Data health"))
    dates = days_back(day.date, TREND_DAYS)[::-1]
    history = [curves.metrics if (curves := day.site.store.provenance("clean_curves", date)) else {} for date in dates]
    today, labels = history[-1], [f"{date:%m-%d}" for date in dates]
    imputed = figure(today["imputed_share"], ".1%")
    section.add(
        t(
            "{usable} meters are usable and {rejected} were rejected for missing too much. {imputed} of the usable"
            " slots are imputed.",
            usable=figure(today["usable_meters"]),
            rejected=figure(today["rejected_meters"]),
            imputed=imputed,
        ),
        Row(
            [
                Chart(
                    t("Usable meters"),
                    t("meters"),
                    [Series(t("Usable meters"), [m.get("usable_meters") for m in history], "bar")],
                    labels,
                ),
                Chart(
                    t("Slots imputed"),
                    "%",
                    [Series(t("Slots imputed"), [100 * m["imputed_share"] if m else None for m in history], "dots")],
                    labels,
                ),
            ]
        ),
    )
    if today["completeness"] < NOTABLE_COMPLETENESS:
        section.attention.append(
            t("Usable meters are only {share} of the recent median.", share=figure(today["completeness"], ".0%"))
        )
    if today["imputed_share"] > day.site.settings.checks.max_imputed_share:
        section.attention.append(t("{share} of slots are imputed.", share=imputed))
    if today["unlisted_meters"]:
        section.attention.append(
            t(
                "Meters not in customers.csv, which count as industrial: {count}.",
                count=figure(today["unlisted_meters"]),
            )
        )

    refused = day.site.ledger.refused()
    partial = [delivery for delivery in day.site.readings.deliveries(day.date) if delivery.rejected_rows]
    files = [[delivery.file, t("Refused: {why}", why=delivery.refusal)] for delivery in refused]
    files += [[d.file, t("Rows in rejected_rows: {count}", count=figure(d.rejected_rows))] for d in partial]
    if refused:
        section.attention.append(t("Refused files: {count}. Their data is not in these results.", count=len(refused)))
    return section.add(
        Table(t("Files with problems"), [t("File"), t("Problem")], files[:SHOWN_FILES])
        if files
        else t("No file was refused.")
    )
