import numpy as np
import pyarrow as pa
import pytest

from lp_pipeline.ingest.readings.rows import PACKED_FROM_ROWS, DayRows, stored_values
from lp_pipeline.store.columns import list_column
from lp_pipeline.store.parts.encoding import decode_marks, encode_curves, encode_marks
from lp_pipeline_tests.support.curves import awkward_curves


def bits(kw):
    return np.where(np.isnan(kw), np.float32(np.nan), kw).view(np.uint32)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_delivery_comes_back_to_the_bit(seed):
    kw = awkward_curves(PACKED_FROM_ROWS, seed)
    kw[::7, 3] = -np.inf
    zeros = np.zeros(len(kw), dtype=int)
    stored = DayRows(pa.array(np.arange(len(kw)).astype(str)), *[zeros] * 5, kw).to_table()
    assert 0 < stored["kw_whole"].null_count < len(kw)
    assert (bits(stored_values(stored[5:], "power")) == bits(kw[5:])).all()


def test_readings_of_few_decimals_need_no_exceptions():
    kw = np.random.default_rng(0).uniform(-20, 40, (50, 96)).round(3).astype(np.float32)
    stored = encode_curves(kw)
    assert (stored["kw_whole"].null_count, len(stored["kw_slots"].flatten())) == (50, 0)


def test_marks_come_back_with_their_null_lists():
    random = np.random.default_rng(0)
    marks = (random.integers(0, 10, (40, 96)) * (random.random((40, 96)) < 0.1)).astype(np.uint8)
    marks[:5] += 1
    for values in (marks, marks > 0):
        column = list_column(values, present=np.arange(40) % 3 > 0)
        assert decode_marks("x", pa.table(encode_marks("x", pa.chunked_array([column])))).equals(column)
