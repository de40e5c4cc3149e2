"""Labels, groups and shares are all relative to a customer's category."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.parameters.allocation import CATEGORIES
from lp_pipeline.methods.sampling import seeded_sample
from lp_pipeline.methods.slots import Floats, Ints
from lp_pipeline.store.columns import to_numpy

SAMPLE_CUSTOMERS = 20_000


def by_category(customers: pa.Table) -> Iterator[tuple[str, Ints]]:
    """Each category that has customers, in alphabetical order, with their row numbers."""
    for category in sorted(CATEGORIES):
        rows = np.flatnonzero(to_numpy(pc.equal(customers["category"], category)))
        if len(rows):
            yield category, rows


def side_by_side(customers: pa.Table, names: Sequence[str]) -> Floats:
    """``(customers, names)``, with NaN for null."""
    return np.column_stack([to_numpy(customers[name]) for name in names])


def sample_of(customers: pa.Table, rows: Ints, names: Sequence[str]) -> Floats:
    """``(customers, names)`` of these rows, or of a sample of them that spans the same ranges if they are many."""
    columns = (to_numpy(customers[name])[rows] for name in names)
    sampled = rows[seeded_sample(len(rows), SAMPLE_CUSTOMERS, columns)]
    return np.column_stack([to_numpy(customers[name])[sampled] for name in names])
