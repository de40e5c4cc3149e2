"""Each customer's fuzzy group within its category."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.assets.allocation.categories import by_category, sample_of, side_by_side
from lp_pipeline.assets.stage import Build, stage
from lp_pipeline.messages import Message, term
from lp_pipeline.methods.allocation.labels import LABELS, LabelScale, group_traits
from lp_pipeline.methods.fuzzy import fuzzy_c_means, memberships_of
from lp_pipeline.methods.slots import Floats, Ints
from lp_pipeline.store.columns import ragged_column, to_numpy
from lp_pipeline.store.message_columns import MessageColumn
from lp_pipeline.store.precision import Precision


@dataclass(frozen=True)
class _Groups:
    """One category's, numbered from the smallest customers up."""

    rows: Ints
    memberships: Floats
    """``(rows, groups)``."""
    cluster: Ints
    descriptions: list[Message]


def _describe_group(traits: list[str]) -> Message:
    return Message("allocation.group_traits", traits=[term(trait) for trait in traits])


def _group_category(build: Build, category: str, labels: pa.Table, rows: Ints) -> _Groups:
    rules = build.settings.allocation
    sample = sample_of(labels, rows, LABELS)
    scale = LabelScale.fit(sample)
    scaled = scale.of(sample)
    groups = fuzzy_c_means(scaled, None if rules.groups == "auto" else rules.groups, rules.fuzzifier)
    if groups.collapsed:
        build.note(Message("allocation.groups_collapsed", category=term(category)))
    if not groups.converged:
        build.note(Message("allocation.groups_not_converged", category=term(category)))

    memberships = groups.memberships
    if len(sample) < len(rows):
        memberships = np.zeros((len(rows), len(groups.centres)))
        for batch in build.batch_slices(len(rows)):
            first, last = rows[batch][[0, -1]]
            points = side_by_side(labels[first : last + 1], LABELS)[rows[batch] - first]
            memberships[batch] = memberships_of(scale.of(points), groups.centres, rules.fuzzifier)

    nearest = memberships.argmax(axis=1)
    size_kw = pd.Series(to_numpy(labels["size_kw"])[rows])
    # A group that is nobody's nearest has no size, and comes last.
    mean_size_kw = size_kw.groupby(nearest).mean().reindex(range(len(groups.centres)))
    number_by_size = mean_size_kw.rank(method="first", na_option="bottom").astype(int).to_numpy()
    order = number_by_size.argsort()
    descriptions = [_describe_group(group_traits(centre, scaled)) for centre in groups.centres[order]]
    return _Groups(rows, memberships[:, order], number_by_size[nearest], descriptions)


def _columns(categories: list[_Groups], batch: slice, precision: Precision) -> dict[str, pa.Array | np.ndarray]:
    """A batch of customers, whose categories may have different numbers of groups."""
    count = batch.stop - batch.start
    memberships = np.full((count, max(len(groups.descriptions) for groups in categories)), np.nan)
    cluster = np.zeros(count, dtype=int)
    described_by = np.zeros(count, dtype=int)
    descriptions: list[Message] = []
    for groups in categories:
        inside = slice(*np.searchsorted(groups.rows, [batch.start, batch.stop]))
        places = groups.rows[inside] - batch.start
        memberships[places, : len(groups.descriptions)] = precision.amounts(groups.memberships[inside])
        cluster[places] = groups.cluster[inside]
        described_by[places] = len(descriptions) + groups.cluster[inside] - 1
        descriptions += groups.descriptions
    return {
        "cluster": cluster,
        "membership": np.nanmax(memberships, axis=1),
        "memberships": ragged_column(memberships, ~np.isnan(memberships)),
        **MessageColumn.of(descriptions).take(described_by).named("description"),
    }


@stage("behavior_labels", version=2)
def fuzzy_clusters(build: Build) -> Iterator[pa.Table]:
    """Group each category's customers by their scaled behaviour labels, and describe each group.

    A large category's groups are fitted on a sample. The equations are in ``methods.fuzzy.fuzzy_c_means``.
    """
    labels = build.read("behavior_labels", ["customer_id", "category", *LABELS])
    categories = [_group_category(build, category, labels, rows) for category, rows in by_category(labels)]
    precision = Precision.for_rows(len(labels))
    for batch in build.batch_slices(len(labels)):
        customers = {name: labels[name][batch] for name in ("customer_id", "category")}
        yield pa.table(customers | _columns(categories, batch, precision))
