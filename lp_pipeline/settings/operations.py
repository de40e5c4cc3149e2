"""The ``[compute]``, ``[operations]`` and ``[checks]`` tables."""

from datetime import date
from typing import Annotated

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


class Operations(Parameters):
    """The schedule, the inbox sensor, alerts and retention."""

    nightly_at: Annotated[str, Field(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")] = "04:00"
    """When the nightly run starts, in the site's time."""
    settle_seconds: PositiveInt = 60
    """The sensor takes in files once they have not changed for this long."""
    webhook_url: Annotated[str, Field(pattern=r"^https?://\S+$")] | None = None
    """A run that meets a new problem posts it here, as JSON."""
    keep_days: PositiveInt | None = None
    """How many of the newest days stay open. Older ones are never rebuilt, and lose their curves. Unset: all."""


class Checks(Parameters):
    """Limits on the quality of each day's readings."""

    min_completeness: Share = 0.65
    """A day's results are held back if its usable meters are under this share of the last week's median."""
    accept_incomplete_days: tuple[date, ...] = ()
    """Days to publish although they failed that check."""
    max_imputed_share: Share = 0.1
    """A warning is raised if more than this share of a day's slots are imputed."""
