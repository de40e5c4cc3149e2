"""From a table of indices to each potential's weights, scores and levels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_instance, as_numbers, as_parameters
from lp_pipeline.methods.kmeans_1d import cluster_1d
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.indices import INDICES, LESS_IS_BETTER, POTENTIALS
from lp_pipeline.methods.ranking import Ranking, entropy_weights, normalise_indices, rank_by_entropy_topsis
from lp_pipeline.methods.slots import Floats, Mask

SCORE_LEVELS = np.array(["low", "medium", "high"])
LEVELS_OF_CLUSTERS = {1: ["medium"], 2: ["low", "high"], 3: ["low", "medium", "high"]}
WEIGHT_COLUMNS = ["potential", "index_name", "weight", "floored"]

IndexTable: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(frozen=True)
class PotentialScores:
    """One potential's ranking of the customers."""

    index_names: list[str]
    """The indices behind it, in the order of the ranking's columns."""
    ranking: Ranking
    """Its weights and scores."""
    levels: np.ndarray
    """For each customer: ``low``, ``medium`` or ``high``."""


def weigh_indices(indices: IndexTable, parameters: Portrait | None = None) -> pd.DataFrame:
    """Give each index its entropy weight within each potential.

    weight = (1 - e) / sum(1 - e), where e is the entropy of the index once it is rescaled and normalised. See
    :func:`rank_by_entropy_topsis` for those steps.

    Parameters
    ----------
    indices : DataFrame or dict of array-likes
        As for :func:`score_potentials`: those named ``_kw`` are in kW, and the rest are ratios.
    parameters : Portrait, optional
        Only ``rescale_mean`` is used.

    Returns
    -------
    DataFrame
        With ``potential``, ``index_name``, ``weight``, and how many values were ``floored`` at zero.

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    parameters = as_parameters("parameters", parameters, Portrait)
    rows = []
    for potential, columns, _ in _scorable_potentials(indices):
        normalised, floored = normalise_indices(columns.to_numpy(), parameters.rescale_mean)
        for name, weight, count in zip(columns, entropy_weights(normalised), floored, strict=True):
            rows.append((potential, name, weight, count))
    return pd.DataFrame(rows, columns=WEIGHT_COLUMNS)


def score_potentials(
    indices: IndexTable, parameters: Portrait | None = None, *, weights: pd.DataFrame | None = None
) -> dict[str, PotentialScores]:
    """Score each customer's potential to shift load, to rest on another day, and to avoid the peak.

    score = d_worst / (d_worst + d_best), by :func:`rank_by_entropy_topsis` on each potential's indices::

        shift: volatility, shiftable_kw, peak_valley_rate, output_per_kwh
        rest:  rest_kw, rest_rate, output_per_kwh
        avoid: peak_excess, temperature_corr, avoidable_kw, output_per_kwh

    Parameters
    ----------
    indices : DataFrame or dict of array-likes
        A row for each customer, with the columns above. Those named ``_kw`` are in kW, and the rest are ratios.
        An index that is absent or all NaN is dropped. One that only some customers lack is an error.
    parameters : Portrait, optional
        Gives ``rescale_mean``, and how scores are cut into levels.
    weights : DataFrame, optional
        As from :func:`weigh_indices`, which is the default.

    Returns
    -------
    dict of PotentialScores
        For ``shift``, ``rest`` and ``avoid``. One with no index but ``output_per_kwh`` is left out.

    References
    ----------
    Chen, Li and Shen, Electric Power Automation Equipment 41.
    """
    parameters = as_parameters("parameters", parameters, Portrait)
    if weights is not None:
        as_instance("weights", weights, pd.DataFrame)
    potentials = {}
    for potential, columns, more_is_better in _scorable_potentials(indices):
        names = list(columns)
        given = None if weights is None else _weights_of(weights, potential, names)
        ranking = rank_by_entropy_topsis(columns, more_is_better, parameters.rescale_mean, weights=given)
        thresholds = getattr(parameters, f"{potential}_thresholds") if parameters.levels == "thresholds" else None
        potentials[potential] = PotentialScores(names, ranking, score_levels(ranking.scores, thresholds))
    return potentials


def score_levels(scores: Floats, thresholds: tuple[float, float] | None = None) -> np.ndarray:
    """Low, medium or high, by the two thresholds or else by exact k-means. Equal scores are all medium."""
    if thresholds is not None:
        return SCORE_LEVELS[np.searchsorted(thresholds, scores, side="right")]
    clusters = cluster_1d(scores.round(12), 3)
    levels = np.array(LEVELS_OF_CLUSTERS[int(clusters.max()) + 1])
    return levels[clusters]


def criteria(indices: pd.DataFrame, potential: str) -> tuple[list[str], Mask]:
    """The potential's indices that anybody has, and for which of them more is better."""
    names = [name for name in POTENTIALS[potential] if name in indices and indices[name].notna().any()]
    return names, np.array([name != LESS_IS_BETTER for name in names])


def _index_table(indices: IndexTable) -> pd.DataFrame:
    """The columns that are indices, checked."""
    if not isinstance(indices, pd.DataFrame | Mapping):
        raise TypeError(f"indices must be a DataFrame or a dict of columns, not {type(indices).__name__}")
    columns = {}
    customers: int | str = "customers"
    for name in INDICES:
        if name in indices:
            column = as_numbers(f"indices[{name!r}]", indices[name], (customers,), allow_nan=True)
            if np.isnan(column).any() and not np.isnan(column).all():
                raise ValueError(f"indices[{name!r}] is NaN for some customers; fill it or leave them out")
            columns[name] = column.astype(float)
            customers = len(column)
    if not columns:
        raise ValueError(f"indices has none of the columns {', '.join(INDICES)}")
    return pd.DataFrame(columns)


def _scorable_potentials(indices: IndexTable) -> Iterator[tuple[str, pd.DataFrame, Mask]]:
    """Each potential that has an index of load, with its columns and for which of them more is better."""
    table = _index_table(indices)
    for potential in POTENTIALS:
        names, more_is_better = criteria(table, potential)
        if more_is_better.any():
            yield potential, table[names], more_is_better


def _weights_of(weights: pd.DataFrame, potential: str, names: list[str]) -> pd.Series:
    """One potential's weights, in the order of its indices."""
    if not {"potential", "index_name", "weight"} <= set(weights.columns):
        raise ValueError("weights must have the columns potential, index_name and weight")
    own = weights[weights.potential == potential].set_index("index_name").weight
    if sorted(own.index) != sorted(names):
        raise ValueError(f"weights must have one row for each index of {potential}: {', '.join(names)}")
    return own[names]
