"""Meters' summaries of a day or a week, as ``raw_readings`` and ``meter_weeks`` store them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.cleaning.summaries import BLOCKS, NAN, Summary, closing_gap_slots, summarise_day
from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.store.columns import list_column, matrix, positions, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_range

SUMMARY_COLUMNS = ("profile_kw", "min_kw", "max_kw", "zero_slots")
CLOSING_GAP = "closing_gap_slots"


def summary_columns(summary: Summary) -> dict[str, pa.Array]:
    """A day's or a week's summary, to be stored."""
    profile_kw, *figures = summary.arrays
    columns = [list_column(profile_kw, ~np.isnan(summary.level_kw)), *(pa.array(f, from_pandas=True) for f in figures)]
    return dict(zip(SUMMARY_COLUMNS, columns, strict=True))


def _stored_rows(path: Path, ids: IdRange) -> pa.Table:
    if path.parent.name != "raw_readings":
        rows = read_range(path, "meter_id", ids, SUMMARY_COLUMNS)
        return rows.append_column(CLOSING_GAP, pa.repeat(0, len(rows)))
    rows = read_range(path, "meter_id", ids, [*SUMMARY_COLUMNS, CLOSING_GAP])
    if rows[CLOSING_GAP].null_count == 0:
        return rows
    # An earlier release stored the curves alone.
    kw = matrix(read_range(path, "meter_id", ids, ["kw"])["kw"])
    columns = {"meter_id": rows["meter_id"], **summary_columns(summarise_day(kw)), CLOSING_GAP: closing_gap_slots(kw)}
    return pa.table(columns)


@dataclass(frozen=True)
class StoredSummaries:
    """Some meters' summaries from one file. They stay as they were read, since few are needed in full."""

    rows: pa.Table | None
    places: Ints
    """Each meter's row, or -1 if it was silent."""

    @classmethod
    def read(cls, path: Path | None, ids: IdRange, meter_id: pa.Array) -> "StoredSummaries":
        """Of meters that lie in the range."""
        if path is None:
            return cls(None, np.full(len(meter_id), -1))
        rows = _stored_rows(path, ids)
        return cls(rows, positions(meter_id, rows["meter_id"]))

    def __getitem__(self, meters: Ints) -> "StoredSummaries":
        return StoredSummaries(self.rows, self.places[meters])

    def _column(self, name: str, if_silent: np.number) -> np.ndarray:
        stored = to_numpy(self.rows[name]) if self.rows is not None else np.zeros(0)
        return np.append(stored.astype(if_silent.dtype, copy=False), if_silent)[self.places]

    def max_kw(self) -> Floats:
        return self._column("max_kw", NAN)

    def closing_gap_slots(self) -> Ints:
        return self._column(CLOSING_GAP, np.int32(SLOTS))

    def summary(self) -> Summary:
        if self.rows is None:
            return Summary.unknown(len(self.places))
        profiles = self.rows["profile_kw"].take(pa.array(self.places, mask=self.places < 0))
        return Summary(matrix(profiles, BLOCKS), *(self._column(name, NAN) for name in SUMMARY_COLUMNS[1:]))
