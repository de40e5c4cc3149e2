"""Run a large day's independent stages side by side, so that one that uses a single core leaves none idle.

Only the stages run on other threads. The caller's thread still asks the planner, and publishes.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from importlib import import_module
from typing import TypeAlias

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration.making import Made
from lp_pipeline.orchestration.memory import release_free_memory
from lp_pipeline.orchestration.planner import Partition, Planner

STAGES_AT_ONCE = 2  # each one more would add its memory to the peak
LATE_IMPORTS = ("scipy.signal", "scipy.stats", "sklearn.cluster", "sklearn.neighbors")

Begun: TypeAlias = Future[Made]


def import_what_stages_will() -> None:
    """Two threads that import these at once can each find the other's module half made."""
    for name in LATE_IMPORTS:
        import_module(name)


def _all_that_each_needs(planner: Planner, partitions: list[Partition]) -> dict[Partition, set[Partition]]:
    """Within their day, directly or through other tables."""
    _, day = partitions[0]
    needs: dict[Partition, set[Partition]] = {}
    for table in STAGES:
        direct = {needed for needed in planner.needs((table, day)) if needed in needs}
        needs[table, day] = direct.union(*(needs[needed] for needed in direct))
    return needs


def side_by_side(
    planner: Planner,
    partitions: list[Partition],
    may_begin: Callable[[Partition], bool],
    begin: Callable[[Partition], Begun],
) -> Iterator[tuple[Partition, Begun | None]]:
    """One day's partitions, each after all that it needs, and with its finished stage if that was run here.

    The caller must have published a partition, or given it up, before it asks for the next.
    """
    if not partitions:
        return
    needs = _all_that_each_needs(planner, partitions)
    waiting = list(partitions)
    running: dict[Partition, Begun] = {}
    while waiting or running:
        unfinished = {*waiting, *running}
        ready = [partition for partition in waiting if unfinished.isdisjoint(needs[partition])]
        if running or len(ready) > 1:
            for partition in ready:
                if len(running) < STAGES_AT_ONCE and may_begin(partition):
                    running[partition] = begin(partition)
                    waiting.remove(partition)
        if not running:
            yield waiting.pop(0), None
            release_free_memory()
            continue
        done, _ = wait(running.values(), return_when=FIRST_COMPLETED)
        if any(stage.exception() for stage in done):
            wait(running.values())  # mending a failure changes files that the others may be reading
        finished = next(partition for partition, stage in running.items() if stage in done)
        yield finished, running.pop(finished)
        release_free_memory()
