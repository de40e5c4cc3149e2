"""The ``[compute]``, ``[operations]`` and ``[checks]`` tables."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from lp_pipeline.methods.parameters.base import Parameters, Share


class Compute(Parameters):
    """Where the work runs. Results don't depend on it."""

    scheduler: str | None = None
    """A Dask scheduler, such as `tcp://127.0.0.1:8786`, whose workers see the site at the same path."""
    threads: PositiveInt | None = None
    """How many batches run at once when there is no cluster. Unset: one for each core, up to 8."""
    batch_meters: PositiveInt = 32768
    """Meters in a batch. Memory grows with this and with `threads`."""
    parts_from_meters: PositiveInt = 20000
    """A day with this many meters or more is stored in parts, which are smaller, and written by the workers."""


class Operations(Parameters):
    """The schedule, the inbox sensor, alerts and retention."""

    nightly_at: Annotated[str, Field(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")] = "04:00"
    """When the nightly run starts, in the site's time."""
    late_after_hours: Annotated[int, Field(ge=1, le=12)] = 3
    """Dagster shows a night as late if its tables are not built this long after `nightly_at`."""
    settle_seconds: PositiveInt = 60
    """The sensor takes in files once they have not changed for this long."""
    webhook_url: Annotated[str, Field(pattern=r"^https?://\S+$")] | None = None
    """A run that meets a new problem posts it here. The address is a secret, and is never shown or stored."""
    webhook_kind: Literal["json", "wecom", "dingtalk", "feishu", "slack"] | None = None
    """`json`, `wecom`, `dingtalk`, `feishu` or `slack`. Unset: the service that the address names, else `json`."""
    webhook_secret: str | None = None
    """The key with which a DingTalk or Feishu robot checks signatures, if it does."""
    keep_days: PositiveInt | None = None
    """How many of the newest days stay open. Older ones are never rebuilt, and lose their curves. Unset: all."""

    @property
    def nightly_hour_and_minute(self) -> tuple[int, int]:
        hour, minute = self.nightly_at.split(":")
        return int(hour), int(minute)


class Checks(Parameters):
    """Limits on the quality of each day's readings."""

    min_completeness: Share = 0.65
    """A day's results are held back if its usable meters are under this share of the last week's median."""
    accept_incomplete_days: tuple[date, ...] = ()
    """Days to publish although they failed that check."""
    max_imputed_share: Share = 0.1
    """A warning is raised if more than this share of a day's slots are imputed."""
