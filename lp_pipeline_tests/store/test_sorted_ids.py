"""The walk over sorted ids, against Arrow's hashing."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from lp_pipeline.store.columns import look_up, positions, sorted_unique
from lp_pipeline.store.row_groups import IdRange
from lp_pipeline.store.sorted_ids import FEWEST_IDS, is_among_sorted


def some_ids(random, count):
    """Short, so that many repeat or begin another; with characters of one to four bytes; and a slice of more."""
    ids = ["".join(random.choice(list("0Aaé表😀"), random.integers(6))) for _ in range(count + 3)]
    return pa.array(ids).sort()[3:]


@pytest.mark.parametrize("seed", range(12))
def test_every_way_of_matching_ids_agrees_with_arrow(seed):
    random = np.random.default_rng(seed)
    ids = some_ids(random, 2 * FEWEST_IDS)
    among = some_ids(random, random.choice([0, 1, 50, 3 * FEWEST_IDS]))
    assert is_among_sorted(ids, among).tolist() == pc.is_in(ids, among).to_pylist()
    with_null = pa.concat_arrays([ids, pa.nulls(1, pa.string())])
    for first, second in [(ids, among), (ids[::-1], among), (ids, among[::-1]), (with_null, among)]:
        assert positions(first, second).tolist() == pc.index_in(first, second).fill_null(-1).to_pylist()

    for columns in [ids, among], [pc.unique(ids), among], [ids[:9], pc.unique(ids)]:
        assert sorted_unique(columns).equals(pc.unique(pa.chunked_array(columns)).sort())
    rows = pa.table({"id": pc.unique(among)})
    assert look_up(rows, "id", ids)["id"].is_valid().to_pylist() == pc.is_in(ids, among).to_pylist()

    first, end = sorted(some_ids(random, 2).to_pylist())
    assert ids[IdRange(first, end).among(ids)].to_pylist() == [each for each in ids.to_pylist() if first <= each < end]
