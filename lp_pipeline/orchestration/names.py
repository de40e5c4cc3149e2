"""What a site's things are called in Dagster. A prefix lets several sites share one workspace."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message

TABLES_JOB = "all_tables"
CATCH_UP_JOB = "catch_up"
RECORD_JOB = "update_record"
TABLES_STEP = "tables"
SITE_RESOURCE = "site"

FORCE_TAG = "lp/force"
PLANNED_TAG = "lp/planned_for"
"""On a run that `lp-pipeline run` or the catch_up job launched in its own process."""
STARTED_BY_TAG = "lp/started_by"
"""The id of that catch_up run."""
ALERTED_TAG = "lp/alerted"
"""On a failed run about which an alert has been raised. It holds that run's id, since Re-execute copies tags."""
NO_RETRY_TAG = "lp/no_retry"
"""On a run that failed because of the data, so that another try would fail too. It also holds the run's id."""
ATTEMPT_TAG = "lp/attempt"
NIGHTLY_TAG = "lp/nightly"


@dataclass(frozen=True)
class Names:
    prefix: tuple[str, ...] = ()

    @classmethod
    def checked(cls, key_prefix: str | Sequence[str] | None) -> "Names":
        """From a prefix as Dagster takes one: a name, or a list of names."""
        parts = (key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix or ())
        if not all(isinstance(part, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", part) for part in parts):
            raise UserError(Message("site.bad_key_prefix", prefix=repr(key_prefix)))
        return cls(parts)

    def of(self, name: str) -> str:
        """A job, step, schedule, sensor, group or resource."""
        return "_".join((*self.prefix, name))

    def path(self, asset: str) -> list[str]:
        """The parts of an asset's key."""
        return [*self.prefix, asset]
