from .allocation.shares import (
    above_mean,
    blend,
    deviation_kwh,
    entropy_pay_weight,
    pay_shares,
    peak_energy_kwh,
    proportional_shares,
    split_pool,
)
from .chargers.evidence import Evidence, weigh_evidence
from .chargers.rule import RuleResult, published_rule
from .chargers.verdict import Verdict, misuse_score, screen_chargers
from .cleaning.day import CleanDay, clean_day
from .fuzzy import FuzzyGroups, fuzzy_c_means
from .parameters import Baseline, Chargers, Cleaning, Portrait, Response
from .portrait.groups import Grouping, group_customers
from .portrait.indices import load_indices, peak_period, temperature_correlation
from .portrait.scores import PotentialScores, score_potentials, weigh_indices
from .ranking import Ranking, entropy_weights, rank_by_entropy_topsis, topsis
from .response.baselines import BaselineDay, adjust_baseline, select_baseline
from .response.offers import Offers
from .response.ranked import ranked_rounds
from .response.reliable import reliable_rounds
from .response.rounds import Plan
from .response.settlement import Settlement, satisfaction, settle
from .response.steps import LoadShape, interruptible_kw, load_shape
from .response.stl import stl_decomposition
from .slots import Quality

__all__ = [
    "Baseline",
    "BaselineDay",
    "Chargers",
    "CleanDay",
    "Cleaning",
    "Evidence",
    "FuzzyGroups",
    "Grouping",
    "LoadShape",
    "Offers",
    "Plan",
    "Portrait",
    "PotentialScores",
    "Quality",
    "Ranking",
    "Response",
    "RuleResult",
    "Settlement",
    "Verdict",
    "above_mean",
    "adjust_baseline",
    "blend",
    "clean_day",
    "deviation_kwh",
    "entropy_pay_weight",
    "entropy_weights",
    "fuzzy_c_means",
    "group_customers",
    "interruptible_kw",
    "load_indices",
    "load_shape",
    "misuse_score",
    "pay_shares",
    "peak_energy_kwh",
    "peak_period",
    "proportional_shares",
    "published_rule",
    "rank_by_entropy_topsis",
    "ranked_rounds",
    "reliable_rounds",
    "satisfaction",
    "score_potentials",
    "screen_chargers",
    "select_baseline",
    "settle",
    "split_pool",
    "stl_decomposition",
    "temperature_correlation",
    "topsis",
    "weigh_evidence",
    "weigh_indices",
]
