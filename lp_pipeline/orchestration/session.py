"""The state that the steps of one run share."""

from contextvars import ContextVar
from dataclasses import dataclass, field

from lp_pipeline.assets.stage import MapBatches
from lp_pipeline.errors import describe_error
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.builder import refresh_partition
from lp_pipeline.orchestration.failures import record_failure
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.progress import Progress


@dataclass
class Session:
    """Whoever makes a session holds the store's lock for as long as it is used."""

    planner: Planner
    map_batches: MapBatches
    progress: Progress = field(default_factory=Progress)
    forced: set[Partition] = field(default_factory=set)
    built: list[Partition] = field(default_factory=list)
    failures: list[Message] = field(default_factory=list)

    def refresh(self, partition: Partition) -> bool:
        """Build a partition if it needs it, and return whether it did. A failure is recorded, then raised."""
        table, day = partition
        self.progress.begin(f"{table} {day}")
        try:
            was_built = refresh_partition(self.planner, partition, self.map_batches, partition in self.forced)
        except Exception as error:
            failure = Message("run.table_failed", table=table, day=day, cause=describe_error(error))
            self.failures.append(failure)
            record_failure(self.planner.site.store, day, failure)
            raise
        if was_built:
            self.built.append(partition)
        self.progress.advance()
        return was_built


planned_session: ContextVar[Session | None] = ContextVar("planned_session", default=None)
"""The session of the run that our own launcher started. None in a run launched from Dagster's UI."""
