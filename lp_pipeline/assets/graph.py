"""Every stage, in an order in which each comes after all that it reads."""

from lp_pipeline.assets import allocation, flexibility, portrait, report
from lp_pipeline.assets.chargers import cases, screening
from lp_pipeline.assets.curves import clean, customers, raw, system, typical
from lp_pipeline.assets.response import features, forecast, selection, settlement

STAGES = {
    stage.name: stage
    for stage in (
        raw.raw_readings,
        clean.clean_curves,
        system.system_load,
        customers.customer_curves,
        typical.typical_days,
        portrait.potential_indices,
        portrait.entropy_weights,
        portrait.topsis_scores,
        portrait.portrait_clusters,
        flexibility.flexibility,
        flexibility.flexibility_totals,
        allocation.behavior_labels,
        allocation.label_weights,
        allocation.fuzzy_clusters,
        allocation.allocation_shares,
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
METER_TABLES = ("raw_readings", "clean_curves")
"""Built for every day with readings. The rest wait for the completeness check."""
