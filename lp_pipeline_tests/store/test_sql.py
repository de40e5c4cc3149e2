"""SQL on tables in memory."""

from functools import cache

import numpy as np
import pyarrow as pa

from lp_pipeline.store import sql
from lp_pipeline.store.sql import select


def test_a_sort_beyond_the_memory_limit_goes_through_the_disk(monkeypatch):
    monkeypatch.setattr(sql, "MEMORY_LIMIT", "40MB")
    monkeypatch.setattr(sql, "_connection", cache(sql._connection.__wrapped__))
    numbers = np.random.default_rng(0).permutation(3_000_000)
    rows = select("FROM numbers ORDER BY a", numbers=pa.table({"a": numbers, "b": numbers}))
    np.testing.assert_array_equal(rows["b"], np.arange(len(numbers)))
