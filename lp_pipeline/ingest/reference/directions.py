"""The words for an event's direction."""

import pyarrow as pa

from lp_pipeline.ingest.cells import plain
from lp_pipeline.methods.slots import Mask
from lp_pipeline.store.columns import to_numpy

DIRECTIONS = {
    **dict.fromkeys("shed down reduce decrease peakshaving 削峰 削峰响应 下调 降负荷".split(), "shed"),
    **dict.fromkeys("fill up increase valleyfilling 填谷 填谷响应 上调 增负荷".split(), "fill"),
}


def read_directions(cells: pa.Array) -> tuple[pa.Array, Mask]:
    """``shed``, ``fill`` or null for each cell; and which cells hold some other word."""
    directions = pa.array([cell and DIRECTIONS.get(plain(cell)) for cell in cells.to_pylist()], pa.string())
    return directions, to_numpy(directions.is_null()) & to_numpy(cells.is_valid())
