"""Every stage, in an order in which each comes after all that it reads."""

from lp_pipeline.assets import flexibility, portrait, report
from lp_pipeline.assets.allocation import groups, labels, shares
from lp_pipeline.assets.billing import determinants, drafts
from lp_pipeline.assets.chargers import cases, screening
from lp_pipeline.assets.curves import clean, customers, findings, raw, repairs, system, typical, weeks
from lp_pipeline.assets.response import features, forecast, selection, settlement

STAGES = {
    stage.name: stage
    for stage in (
        raw.raw_readings,
        weeks.meter_weeks,
        repairs.meter_repairs,
        clean.clean_curves,
        findings.meter_findings,
        system.system_load,
        customers.customer_curves,
        typical.typical_days,
        portrait.potential_indices,
        portrait.entropy_weights,
        portrait.topsis_scores,
        portrait.portrait_clusters,
        flexibility.flexibility,
        flexibility.flexibility_totals,
        labels.behavior_labels,
        labels.label_weights,
        groups.fuzzy_clusters,
        shares.allocation_shares,
        determinants.bill_determinants,
        drafts.bill_drafts,
        settlement.dr_settlement,
        features.dr_features,
        forecast.dr_models,
        forecast.dr_potential,
        selection.dr_plans,
        selection.dr_selection,
        screening.charger_evidence,
        screening.charger_flags,
        cases.charger_cases,
        report.reports,
    )
}
METER_TABLES = ("raw_readings", "meter_weeks", "meter_repairs", "clean_curves", "meter_findings")
"""Built for every day with readings. The rest wait for the completeness check."""
