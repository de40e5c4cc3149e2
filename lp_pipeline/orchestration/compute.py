"""Where batches run: on this machine's threads, or on a Dask cluster that shares the store."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from lp_pipeline.assets.stage import MapBatches
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.settings import Compute

MOST_THREADS = 8
CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 15


def _in_order(submit: Callable[..., Any], result: Callable[[Any], Any], most_waiting: int) -> MapBatches:
    """Map batches in parallel and yield them in order. To bound memory, at most ``most_waiting`` run ahead."""

    def map_batches(function: Callable[..., Any], batches: Iterable[tuple]) -> Iterator[Any]:
        waiting: deque = deque()
        for arguments in batches:
            waiting.append(submit(function, *arguments))
            if len(waiting) > most_waiting:
                yield result(waiting.popleft())
        while waiting:
            yield result(waiting.popleft())

    return map_batches


@contextmanager
def _on_cluster(address: str) -> Iterator[MapBatches]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise UserError(Message("cluster.dask_missing")) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(Message("cluster.unreachable", address=address, cause=error)) from None

    def require_workers() -> None:
        try:
            client.wait_for_workers(1, timeout=WORKERLESS_SECONDS)
        except (OSError, TimeoutError):
            raise UserError(Message("cluster.no_workers", address=address)) from None

    def result(future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=WORKERLESS_SECONDS)
            except TimeoutError:
                require_workers()
            except (KilledWorker, FileNotFoundError) as error:
                raise UserError(Message("cluster.batch_failed", cause=error)) from None

    def submit(function: Callable[..., Any], *arguments: Any) -> Any:
        # partial() keeps Dask from reading the arguments as a task graph.
        # pure=False keeps it from reusing an earlier result, as the files may have changed since.
        return client.submit(partial(function, *arguments), pure=False)

    with client:
        require_workers()
        yield _in_order(submit, result, 2 * sum(client.nthreads().values()))


@contextmanager
def batch_runner(compute: Compute) -> Iterator[MapBatches]:
    if compute.scheduler:
        with _on_cluster(compute.scheduler) as map_batches:
            yield map_batches
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = compute.threads or min(cores, MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        yield _in_order(pool.submit, lambda future: future.result(), threads)
