"""Run batches side by side, and give their results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from lp_pipeline.assets.stage import MapBatches


def in_order(submit: Callable[..., Any], result: Callable[[Any], Any], most_waiting: int) -> MapBatches:
    """To bound memory, at most ``most_waiting`` run ahead."""

    def map_batches(function: Callable[..., Any], batches: Iterable[tuple]) -> Iterator[Any]:
        waiting: deque = deque()
        for arguments in batches:
            waiting.append(submit(function, *arguments))
            if len(waiting) > most_waiting:
                yield result(waiting.popleft())
        while waiting:
            yield result(waiting.popleft())

    return map_batches
