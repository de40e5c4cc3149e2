"""Whose each meter was on each day. That seldom changes, so a month keeps one row for each stretch without a change."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.slots import Ints, Mask
from lp_pipeline.site.billing.roster import COLUMNS
from lp_pipeline.store.columns import ArrowColumn, positions, to_numpy


def _is_same(today: ArrowColumn, before: ArrowColumn) -> Mask:
    both_null = pc.and_(today.is_null(), before.is_null())
    return to_numpy(pc.coalesce(pc.equal(today, before), both_null))


class Stretches:
    """Numbers the stretches of days over which a meter keeps its customer, category, output and contract."""

    def __init__(self) -> None:
        self._begun: list[pa.Table] = []
        self._last_roster: pa.Table | None = None
        self._last_numbers: Ints = np.zeros(0, dtype=np.int32)

    def add_day(self, rows: pa.Table) -> Ints:
        """The stretch that each of the next day's rows continues or begins."""
        roster = rows.select(COLUMNS)
        last = self._last_roster
        if last is not None and roster.equals(last):
            return self._last_numbers
        numbers = np.full(len(roster), -1, dtype=np.int32)
        if last is not None and len(last):
            places = positions(roster["meter_id"], last["meter_id"])
            continues = places >= 0
            for name in COLUMNS[1:]:
                continues &= _is_same(roster[name], last[name].take(np.maximum(places, 0)))
            numbers[continues] = self._last_numbers[places[continues]]
        begins = numbers < 0
        numbers[begins] = sum(map(len, self._begun)) + np.arange(begins.sum())
        self._begun.append(roster.filter(begins))
        self._last_roster = roster
        self._last_numbers = numbers
        return numbers

    def table(self) -> pa.Table:
        """A row for each stretch, in the order in which they began."""
        return pa.concat_tables(self._begun).combine_chunks()
