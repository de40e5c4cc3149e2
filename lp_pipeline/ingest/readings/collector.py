"""Where a layout puts one sheet's readings."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings.plausibility import check_measure
from lp_pipeline.ingest.readings.points import PointSpill, Readings
from lp_pipeline.ingest.readings.rows import Channel, DayRows
from lp_pipeline.ingest.readings.sink import RowSink
from lp_pipeline.ingest.times import number_of
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, Ints, Mask


class Collector:
    """Takes timestamped readings or whole days, checks that they are what their channel says, and stores them."""

    def __init__(self, context: Context, problems: Problems, sink: RowSink, scratch: Path) -> None:
        self._context = context
        self._problems = problems
        self._sink = sink
        self._scratch = scratch
        self._spills: dict[Channel, PointSpill] = {}
        self._is_believable: dict[Channel, bool] = {}
        self.check_days = sink.check_days
        self.has_2400 = False
        """Set this if some time is written as 24:00, which shows that times label the ends of intervals."""
        self.check_repeats: Callable[[Ints, Ints], None] = lambda earlier_lines, later_lines: None
        """Called with the lines of readings that contradict each other, before the later ones win. It may refuse."""

    def check_minutes(self, minutes: Ints, reject: Callable[[Mask, Message], None]) -> None:
        """Reject times outside the site's days. The midnight after the last may label that day's last interval."""
        is_closing = minutes == (number_of(self._context.last_day) + 1) * DAY_MINUTES
        self.check_days(minutes // DAY_MINUTES - is_closing, reject)

    def add_readings(self, channel: Channel, readings: Readings, rows: Mask | None = None) -> None:
        """Add readings, or some of their rows. They may come in any order, and are resampled when the sheet ends."""
        if rows is not None and not rows.any():
            return
        if channel not in self._spills:
            folder = self._scratch / str(len(self._spills))
            folder.mkdir()
            self._spills[channel] = PointSpill(folder, channel, self._context, self._problems)
        self._spills[channel].add(readings, slice(None) if rows is None or rows.all() else rows)

    def add_days(self, channel: Channel, day_rows: DayRows, rows: Mask | None = None) -> None:
        """Add days that are already in 96 slots, or some of them."""
        if rows is not None and not rows.all():
            day_rows = day_rows.take(np.flatnonzero(rows))
        # Currents by phase have no direction to add up.
        if len(day_rows.day) == 0 or (channel.is_export and channel.by_phase):
            return
        if channel not in self._is_believable:
            self._is_believable[channel] = self._check(channel, day_rows)
        if self._is_believable[channel]:
            self._sink.add(channel.kind, day_rows)

    def _check(self, channel: Channel, day_rows: DayRows) -> bool:
        """Doubtful load refuses the file. Doubtful export is only left out."""
        try:
            if self._context.source.check_values is not False and not channel.is_certain:
                check_measure(day_rows, channel.quantity)
        except Refusal as refusal:
            if not channel.is_export:
                raise
            self._problems.note(Message("delivery.export_left_out", cause=refusal.cause))
            return False
        return True

    def finish(self, has_ids: bool) -> None:
        """Resample the readings. Where nothing says how times are labelled, the first channel of load decides."""
        labels = None
        for channel in sorted(self._spills, key=lambda channel: channel.is_export):
            spill = self._spills[channel]
            spill.labels = labels if channel.stamp is None else None
            for day_rows in spill.day_rows(self.has_2400, has_ids, self.check_repeats):
                self.add_days(channel, day_rows)
            # This is asked last, since values that turn out to be a register need both midnights.
            if spill.has_spare_midnight:
                choices = [{"stamp": "start"}, {"stamp": "end"}]
                raise Refusal(Message("cause.times_at_both_midnights"), Message("remedy.set_stamp"), choices)
            labels = labels or spill.labels
