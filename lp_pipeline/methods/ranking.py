"""Entropy weights and TOPSIS, as in the portrait paper (Chen, Li and Shen). The allocation uses the weights too."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from lp_pipeline.methods.arguments import as_mask, as_number, as_numbers, one_or_each, require_values
from lp_pipeline.methods.arrays import ratio, varies
from lp_pipeline.methods.slots import Floats, Ints


def entropy_weights(matrix: ArrayLike) -> Floats:
    """Weigh each criterion by how unevenly its values are spread over the rows.

    For a column z of n rows, p = z / sum(z) and e = -sum(p * ln p) / ln n. Its weight is in proportion to 1 - e.

    Parameters
    ----------
    matrix : (rows, criteria) array-like
        Values in any unit. None may be negative or NaN.

    Returns
    -------
    (criteria,) array
        Weights that sum to 1. A constant column gets 0. If every column is constant, the weights are equal.

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    matrix = as_numbers("matrix", matrix, ("rows", "criteria"), at_least=0).astype(float, copy=False)
    require_values("matrix", matrix)
    rows, criteria = matrix.shape
    divergence = np.zeros(criteria)
    informative = varies(matrix)
    if informative.any():
        shares = matrix[:, informative] / matrix[:, informative].sum(axis=0)
        entropy = entr(shares).sum(axis=0) / np.log(rows)
        divergence[informative] = np.maximum(1 - entropy, 0)
    return ratio(divergence, divergence.sum(), 1 / criteria)


def topsis(weighted: ArrayLike, more_is_better: ArrayLike) -> Floats:
    """Score each row by its closeness to the best row possible.

    score = d_worst / (d_worst + d_best). The two are Euclidean distances to an ideal row with the best value of
    each criterion, and to one with the worst.

    Parameters
    ----------
    weighted : (rows, criteria) array-like
        Normalised values, which have no unit, each times its criterion's weight.
    more_is_better : bool or (criteria,) array-like of bool
        False for a criterion of which less is better.

    Returns
    -------
    (rows,) array
        Scores from 0 to 1. Rows that are all alike score 0.5.

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    weighted = as_numbers("weighted", weighted, ("rows", "criteria"))
    require_values("weighted", weighted)
    criteria = weighted.shape[1]
    more_is_better = as_mask("more_is_better", one_or_each(more_is_better, criteria), (criteria,))

    highest = weighted.max(axis=0)
    lowest = weighted.min(axis=0)
    best = np.where(more_is_better, highest, lowest)
    worst = np.where(more_is_better, lowest, highest)
    to_best = np.linalg.norm(weighted - best, axis=1)
    to_worst = np.linalg.norm(weighted - worst, axis=1)
    return ratio(to_worst, to_worst + to_best, 0.5)


@dataclass(frozen=True)
class Ranking:
    """Scores, with the steps that led to them."""

    normalised: Floats
    """``(customers, indices)``: each column rescaled, and divided by its Euclidean norm."""
    weights: Floats
    """For each index."""
    scores: Floats
    """For each customer, from 0 to 1."""
    floored: Ints
    """For each index, how many values the rescaling took below zero."""


def normalise_indices(indices: Floats, rescale_mean: float) -> tuple[Floats, Ints]:
    """The ``normalised`` and ``floored`` of a :class:`Ranking`."""
    mean = indices.mean(axis=0)
    above_mean = ratio(indices - mean, indices.max(axis=0) - mean, 0.0)
    above_mean = np.where(varies(indices), above_mean, 0.0)
    rescaled = above_mean * (1 - rescale_mean) + rescale_mean
    floored = np.maximum(rescaled, 0)
    return floored / np.linalg.norm(floored, axis=0), (rescaled < 0).sum(axis=0)


def rank_by_entropy_topsis(
    indices: ArrayLike, more_is_better: ArrayLike, rescale_mean: float = 0.75, *, weights: ArrayLike | None = None
) -> Ranking:
    """Rescale, normalise, weigh and score a table of indices.

    Each column y is rescaled to m = (y - mean) / (max - mean) * (1 - M) + M, and normalised to z = m / norm(m).
    :func:`entropy_weights` of z gives w, and :func:`topsis` of w * z the scores. On a skewed column m can fall below
    zero, where entropy is undefined. The paper is silent on this; we floor m at 0 and count how often.

    Parameters
    ----------
    indices : (customers, indices) array-like
        Values in any unit, with no NaN.
    more_is_better : bool or (indices,) array-like of bool
        False for an index of which less is better.
    rescale_mean : float, default 0.75
        M, between 0 and 1. The default reproduces the paper.
    weights : (indices,) array-like, optional
        Weights to use in place of the entropy weights.

    Returns
    -------
    Ranking

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    indices = as_numbers("indices", indices, ("customers", "indices")).astype(float, copy=False)
    require_values("indices", indices)
    rescale_mean = as_number("rescale_mean", rescale_mean, above=0, below=1)

    normalised, floored = normalise_indices(indices, rescale_mean)
    if weights is None:
        weights = entropy_weights(normalised)
    weights = as_numbers("weights", weights, (indices.shape[1],), at_least=0)
    if not weights.any():
        raise ValueError("weights must not all be 0")
    scores = topsis(weights * normalised, more_is_better)
    return Ranking(normalised, weights, scores, floored)


def ranks(scores: Floats) -> Ints:
    """1 for the highest score. Ties go to the earlier row."""
    best_first = np.argsort(-scores, kind="stable")
    return np.argsort(best_first) + 1
