"""The load manager's sheets of the workbook."""

import pandas as pd

from lp_pipeline.methods.portrait.flexibility import KW_INDICES
from lp_pipeline.report.day import Day
from lp_pipeline.report.spreadsheet import TEXT, WorkList
from lp_pipeline.site.curtailment import CALL_COLUMNS

WHOLE = "0"
ONE_PLACE = "#,##0.0"
HOURS = "+0.00;-0.00"
SCORE = "0.000"


def flexible_load_list(day: Day) -> WorkList:
    """A row for each business, with the most avoidable kW first."""
    t = day.words
    flexibility = day.table("flexibility")
    scores = day.table("topsis_scores")
    rows = flexibility[flexibility.potential == "avoid"].sort_values("rank")
    columns = [
        (t("Customer"), rows.customer_id, TEXT),
        (t("Name"), rows.name, TEXT),
        (t("Region"), rows.region, TEXT),
        (t("Industry"), rows.industry, TEXT),
    ]
    for name in KW_INDICES:
        own = flexibility[flexibility.potential == name].set_index("customer_id").reindex(rows.customer_id)
        score = scores[scores.potential == name].set_index("customer_id").score.reindex(rows.customer_id)
        potential = t.term(name).capitalize()
        columns += [
            (f"{potential} (kW)", own.kw, ONE_PLACE),
            (t("{potential}, firm (kW)", potential=potential), own.firm_kw, ONE_PLACE),
            (t("{potential} rank by kW", potential=potential), own["rank"], WHOLE),
            (t("{potential} level by kW", potential=potential), t.terms(own.level), TEXT),
            (t("{potential} score", potential=potential), score, SCORE),
        ]
    return WorkList(t("Flexible load"), [*columns, (t("Left out as"), t.terms(rows.left_out), TEXT)])


def curtailment_list(day: Day) -> WorkList:
    """The calls of the report's plan."""
    t = day.words
    calls = day.curtailment.calls if day.curtailment else pd.DataFrame(columns=CALL_COLUMNS)
    columns = [
        (t("Customer"), calls.customer_id, TEXT),
        (t("Name"), calls.name, TEXT),
        (t("Region"), calls.region, TEXT),
        (t("Industry"), calls.industry, TEXT),
        (t("Measure"), t.terms(calls.measure), TEXT),
        (t("Counted on (kW)"), calls.kw, ONE_PLACE),
        (t("Day moves by (h)"), calls.shift_hours, HOURS),
        (t("Hours to avoid"), calls.avoid_hours, TEXT),
    ]
    return WorkList(t("Curtailment"), columns)
