"""Keep Dagster's SQLite event log connected during a run.

Dagster makes a new engine for each event, so each one compiles its SQL again and syncs the file. A backfill logs
an event for every table and day, which would take as long as the work itself. Postgres needs none of this.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from unittest.mock import patch

import sqlalchemy
from dagster import DagsterInstance
from dagster._core.storage.event_log import SqliteEventLogStorage

BUSY_SECONDS = 60


@contextmanager
def pooled_event_log(instance: DagsterInstance) -> Iterator[None]:
    storage = instance.event_log_storage
    if not isinstance(storage, SqliteEventLogStorage):
        yield
        return
    connect_once = storage.run_connection
    with ExitStack() as stack:

        @cache
        def engine(shard: str) -> sqlalchemy.Engine:
            with connect_once(shard):  # creates the shard's tables
                pooled = sqlalchemy.create_engine(
                    storage.conn_string_for_shard(shard), connect_args={"timeout": BUSY_SECONDS}
                )
            # In WAL mode this can lose the last events in a power cut, but never corrupts the log.
            sqlalchemy.event.listen(
                pooled, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL")
            )
            stack.callback(pooled.dispose)
            return pooled

        def connection(run_id: str) -> object:
            return engine(run_id).begin()

        stack.enter_context(patch.object(storage, "run_connection", connection))
        stack.enter_context(patch.object(storage, "index_connection", partial(connection, "index")))
        yield
