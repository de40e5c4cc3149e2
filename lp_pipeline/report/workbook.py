"""The work lists: a sheet for each reader, with ids as text and units in the headers."""

from datetime import datetime, time
from pathlib import Path

import pandas as pd

from lp_pipeline.methods.portrait.indices import POTENTIALS
from lp_pipeline.report.day import Day
from lp_pipeline.report.groups import group_names
from lp_pipeline.report.load_control_lists import curtailment_list, flexible_load_list
from lp_pipeline.report.sections.findings import finding_list
from lp_pipeline.report.spreadsheet import TEXT, WorkList, write_spreadsheet
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.sql import select

# Excel's number formats.
WHOLE = "0"
ONE_PLACE = "#,##0.0"
MONEY = "#,##0.00"
SCORE = "0.000"
SHARE = "0.0000%"


def _customer(day: Day, rows: pd.DataFrame) -> list[tuple[str, pd.Series, str]]:
    return [(day.words("Customer"), rows.customer_id, TEXT), (day.words("Name"), rows.name, TEXT)]


def _load_control(day: Day) -> WorkList:
    t = day.words
    rows = day.table("potential_indices")
    scores = day.table("topsis_scores")
    groups = day.table("portrait_clusters").set_index("customer_id").cluster
    columns = [
        *_customer(day, rows),
        (t("Industry"), rows.industry, TEXT),
        (t("Group"), rows.customer_id.map(groups), WHOLE),
    ]
    for name, size in zip(POTENTIALS, ("shiftable_kw", "rest_kw", "avoidable_kw"), strict=True):
        own = scores[scores.potential == name].set_index("customer_id").reindex(rows.customer_id)
        potential = t.term(name)
        columns += [
            (t("{potential} rank", potential=potential).capitalize(), own["rank"], WHOLE),
            (t("{potential} score", potential=potential).capitalize(), own.score, SCORE),
            (t("{potential} level", potential=potential).capitalize(), t.terms(own.level), TEXT),
            (t("{potential} load", potential=potential).capitalize() + " (kW)", rows[size], ONE_PLACE),
        ]
    columns += [
        (t("Why there is no score"), t.column(rows, "reason"), TEXT),
        (t("Group's name"), rows.customer_id.map(groups).map(group_names(day)), TEXT),
    ]
    return WorkList(t("Load control"), columns)


def _fees(day: Day) -> WorkList:
    t = day.words
    # Excel has no decimals. Arrow's own cast of one to a float may be off in the last digit.
    money = select("SELECT fee::DOUBLE AS fee, change::DOUBLE AS change FROM fees", fees=day.fees).to_pandas()
    rows = day.fees.select(["customer_id", "name", "category", "cluster", "pay_share", "deviation_share", "share"])
    rows = rows.to_pandas(categories=["category"], split_blocks=True)
    columns = [
        (t("Category"), t.terms(rows.category), TEXT),
        (t("Group"), rows.cluster, WHOLE),
        (t("Ability to pay (% of category)"), rows.pay_share, SHARE),
        (t("Deviation (% of category)"), rows.deviation_share, SHARE),
        (t("Share (% of pool)"), rows.share, SHARE),
        (t("Fee ({currency})", currency=day.currency), money.fee, MONEY),
        (t("Against a flat rate ({currency})", currency=day.currency), money.change, MONEY),
    ]
    return WorkList(t("Fees"), _customer(day, rows) + columns)


def _dispatch(day: Day) -> WorkList:
    t = day.words
    rows = day.calls
    columns = [
        (t("Event"), rows.event_id, TEXT),
        (t("Round"), rows["round"], WHOLE),
        (t("Level"), t.terms(rows.level), TEXT),
        (t("Order (kW)"), rows.order_kw, ONE_PLACE),
        (t("Planned (kW)"), rows.kw, ONE_PLACE),
        (t("Bid (kW)"), rows.declared_kw, ONE_PLACE),
        (t("Lower (kW)"), rows.lower_kw, ONE_PLACE),
        (t("Upper (kW)"), rows.upper_kw, ONE_PLACE),
        (t("Answer"), rows.accepted.map({True: t("accepted"), False: t("refused")}), TEXT),
    ]
    return WorkList(t("Dispatch"), _customer(day, rows) + columns)


def _visits(day: Day) -> WorkList:
    t = day.words
    rows = day.table("charger_cases").sort_values(["region", "rank"])
    references = day.site.references
    owner_ids = look_up_meters(text_array(rows.meter_id), references.meters)["customer_id"]
    owners = references.describe(owner_ids).reset_index()
    columns = [
        (t("Meter"), rows.meter_id, TEXT),
        (t("Rank"), rows["rank"], WHOLE),
        *_customer(day, owners),
        (t("Region"), rows.region, TEXT),
        (t("To visit today"), rows.visit_today.map({True: t("yes"), False: t("no")}), TEXT),
        (t("Kind"), t.terms(rows.kind), TEXT),
        (t("Since the last inspection"), t.terms(rows.history), TEXT),
        (t("Days flagged"), rows.days_flagged, WHOLE),
        (t("Other load (kWh)"), rows.foreign_kwh, ONE_PLACE),
        (t("To recover ({currency})", currency=day.currency), rows.recoverable, MONEY),
        (t("Last flagged"), rows.last_flagged.astype(str), TEXT),
        (t("Evidence"), t.column(rows, "reason"), TEXT),
    ]
    return WorkList(t("Visits"), columns)


def write_workbook(path: Path, day: Day) -> None:
    lists = [
        make(day)
        for make in (_load_control, _fees, _dispatch, _visits, flexible_load_list, curtailment_list, finding_list)
    ]
    write_spreadsheet(path, lists, f"{day.date} {day.notice}".strip(), datetime.combine(day.date, time()))
