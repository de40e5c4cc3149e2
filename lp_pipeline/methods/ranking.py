"""Entropy weights and TOPSIS, as in the portrait paper (Chen, Li and Shen)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from lp_pipeline.methods.arrays import ratio, varies
from lp_pipeline.methods.slots import Floats, Ints, Mask


def entropy_weights(matrix: Floats) -> Floats:
    """Weigh each column of a non-negative ``(rows, criteria)`` matrix by one minus its entropy.

    A constant column gets weight 0. If every column is constant, the weights are equal.
    """
    if not (matrix >= 0).all():
        raise ValueError("entropy weights need values that are all known and not negative")
    divergence = np.zeros(matrix.shape[1])
    informative = varies(matrix)
    if informative.any():
        shares = matrix[:, informative] / matrix[:, informative].sum(axis=0)
        divergence[informative] = np.maximum(1 - entr(shares).sum(axis=0) / np.log(len(matrix)), 0)
    return ratio(divergence, divergence.sum(), 1 / matrix.shape[1])


def topsis(weighted: Floats, more_is_better: Mask) -> Floats:
    """Each row's closeness to the best row possible, from 0 to 1. Rows that are all alike score 0.5."""
    highest, lowest = weighted.max(axis=0), weighted.min(axis=0)
    to_best = np.linalg.norm(weighted - np.where(more_is_better, highest, lowest), axis=1)
    to_worst = np.linalg.norm(weighted - np.where(more_is_better, lowest, highest), axis=1)
    return ratio(to_worst, to_worst + to_best, 0.5)


@dataclass(frozen=True)
class Ranking:
    """Scores, with the steps that led to them."""

    normalised: Floats
    weights: Floats
    scores: Floats
    floored: Ints
    """For each column, how many values the rescaling took below zero."""


def rank_by_entropy_topsis(indices: Floats, more_is_better: Mask, rescale_mean: float = 0.75) -> Ranking:
    """Rescale, normalise, weigh and score a ``(customers, indices)`` table.

    Each column's mean becomes ``rescale_mean`` and its maximum 1. On a skewed column that sends the
    lowest values below zero, where entropy is undefined, so they are floored at 0 and counted.
    """
    mean = indices.mean(axis=0)
    relative = np.where(varies(indices), ratio(indices - mean, indices.max(axis=0) - mean, 0.0), 0.0)
    rescaled = relative * (1 - rescale_mean) + rescale_mean
    floored = np.maximum(rescaled, 0)
    normalised = floored / np.linalg.norm(floored, axis=0)
    weights = entropy_weights(normalised)
    scores = topsis(weights * normalised, more_is_better)
    return Ranking(normalised, weights, scores, (rescaled < 0).sum(axis=0))


def ranks(scores: Floats) -> Ints:
    """1 for the highest score. Ties go to the earlier row."""
    return np.argsort(np.argsort(-scores, kind="stable")) + 1
