"""Where the work runs: on this machine's threads, or on a Dask cluster that shares the store."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from lp_pipeline.assets.stage import MapBatches
from lp_pipeline.orchestration.cluster import Cluster, connected
from lp_pipeline.orchestration.ordering import in_order
from lp_pipeline.settings import Compute

MOST_THREADS = 8

Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def batch_runner(compute: Compute) -> Iterator[MapBatches]:
    if compute.scheduler:
        with connected(compute.scheduler) as map_batches:
            yield map_batches
        return
    threads = compute.threads or min(usable_cores(), MOST_THREADS)
    # The cores are taken already, and a matrix product's last digit depends on how many threads share it.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield in_order(pool.submit, lambda future: future.result(), threads)


def run_job(map_batches: MapBatches, job: Callable[..., Result], *arguments: Any) -> Result:
    """Call ``job(map_batches, *arguments)``: on a worker if there is a cluster, and otherwise here."""
    if isinstance(map_batches, Cluster):
        return map_batches.run(job, *arguments)
    return job(map_batches, *arguments)
