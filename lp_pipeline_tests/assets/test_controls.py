import numpy as np
import pytest

from lp_pipeline.assets.response.controls import runs_of_neighbours
from lp_pipeline.store.sorted_files import ROW_GROUP_ROWS


@pytest.mark.parametrize(("total", "most"), [(0, 200), (3, 200), (201, 200), (5000, 7), (5000, 0), (900_000, 200)])
def test_controls_are_distinct_and_in_order(total, most):
    sample = runs_of_neighbours(total, most)
    assert len(sample) == min(total, most)
    assert list(sample) == sorted(set(sample) & set(range(total)))


def test_controls_span_a_province_but_lie_in_few_row_groups():
    sample = runs_of_neighbours(900_000, 200)
    assert np.ptp(sample) > 890_000
    assert len(set(sample // ROW_GROUP_ROWS)) <= 20
