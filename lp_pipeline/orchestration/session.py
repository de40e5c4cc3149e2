"""The state that the steps of one run share."""

from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from lp_pipeline.assets.stage import MapBatches
from lp_pipeline.errors import describe_error
from lp_pipeline.orchestration.builder import refresh_partition
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.progress import Progress
from lp_pipeline.store.files import write_text


@dataclass
class Session:
    """Whoever makes a session holds the store's lock for as long as it is used."""

    planner: Planner
    map_batches: MapBatches
    progress: Progress = field(default_factory=Progress)
    forced: set[Partition] = field(default_factory=set)
    built: list[Partition] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def refresh(self, partition: Partition) -> bool:
        table, day = partition
        note = self.planner.site.store.failure_note(day)
        self.progress.begin(f"{table} {day}")
        try:
            was_built = refresh_partition(self.planner, partition, self.map_batches, partition in self.forced)
        except Exception as error:
            self.failures.append(f"{table} failed for {day}: {describe_error(error)}")
            with suppress(OSError):  # the disk may be what failed
                write_text(note, self.failures[-1])
            raise
        if was_built:
            self.built.append(partition)
        self.progress.advance()
        return was_built


planned_session: ContextVar[Session | None] = ContextVar("planned_session", default=None)
