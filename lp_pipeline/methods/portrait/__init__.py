"""The load-control portrait (Chen, Li and Shen): which businesses can shift, rest or avoid the peak.

``indices`` turns typical days into nine indices, ``scores`` turns those into a score for each of the three
potentials, and ``groups`` clusters the customers by their scores.
"""

from lp_pipeline.methods.portrait.groups import Grouping, group_customers
from lp_pipeline.methods.portrait.indices import load_indices, peak_period, temperature_correlation
from lp_pipeline.methods.portrait.scores import PotentialScores, score_potentials, weigh_indices

__all__ = [
    "Grouping",
    "PotentialScores",
    "group_customers",
    "load_indices",
    "peak_period",
    "score_potentials",
    "temperature_correlation",
    "weigh_indices",
]
