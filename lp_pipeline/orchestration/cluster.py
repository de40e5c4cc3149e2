"""A Dask cluster that shares the store. Its workers parse files, run stages and their batches, and write the rows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.ordering import in_order

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 15


class Cluster:
    """Call it to map batches. Dask runs a lost worker's tasks again, and nothing that one left is ever published."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address

    def require_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WORKERLESS_SECONDS)
        except (OSError, TimeoutError):
            raise UserError(Message("cluster.no_workers", address=self._address)) from None

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # partial() keeps Dask from reading the arguments as a task graph.
        # pure=False keeps it from reusing an earlier result, as the files may have changed since.
        return self._client.submit(partial(function, *arguments), pure=False)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=WORKERLESS_SECONDS)
            except TimeoutError:
                if future.done():
                    return future.result()
                self.require_workers()
            except (KilledWorker, FileNotFoundError) as error:
                raise UserError(Message("cluster.batch_failed", cause=error)) from None

    def __call__(self, function: Callable[..., Any], batches: Iterable[tuple]) -> Iterator[Any]:
        most_waiting = 2 * sum(self._client.nthreads().values())
        return in_order(self._submit, self._result, most_waiting)(function, batches)

    def run(self, job: Callable[..., Any], *arguments: Any) -> Any:
        """Call ``job(map_batches, *arguments)`` on a worker, from where its batches go to all of them."""
        return self._result(self._submit(_on_worker, self._address, job, *arguments))


def _on_worker(address: str, job: Callable[..., Any], *arguments: Any) -> Any:
    from distributed import worker_client

    with worker_client() as client:
        return job(Cluster(client, address), *arguments)


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise UserError(Message("cluster.dask_missing")) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(Message("cluster.unreachable", address=address, cause=error)) from None
    with client:
        cluster = Cluster(client, address)
        cluster.require_workers()
        yield cluster
