"""Compile the kernels at install time, so that the first real run doesn't have to."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from lp_pipeline.methods.slots import SLOTS


def _meter_kernels() -> None:
    import pyarrow as pa

    from lp_pipeline.methods.cleaning.day import clean_day
    from lp_pipeline.store.parts.encoding import encode_curves
    from lp_pipeline.store.sorted_ids import walk_positions

    history_kw = np.ones((2, 3, SLOTS), dtype=np.float32)
    encode_curves(history_kw[:, 0])
    walk_positions(pa.array(["a"]), pa.array(["a"]))
    clean_day(np.where(np.arange(SLOTS) < 9, np.nan, history_kw[:, 0]), history=history_kw)


def _result_kernels() -> None:
    from lp_pipeline.methods import chargers, parameters
    from lp_pipeline.methods.chargers import evidence
    from lp_pipeline.methods.response import steps

    load_kw = np.random.default_rng(0).random((4, 3, SLOTS), dtype=np.float32)
    steps.load_shape(load_kw, parameters.Response())
    chargers.published_rule(load_kw[:, 0])
    evidence.weigh_evidence(load_kw[:, 0])


def main() -> None:
    if "--results-only" in sys.argv:  # a run is compiling the others
        _result_kernels()
        return
    with ProcessPoolExecutor(2) as pool:
        for task in [pool.submit(_meter_kernels), pool.submit(_result_kernels)]:
            task.result()


if __name__ == "__main__":
    main()
