"""One day's rows of ``bill_determinants``, for some of the meters: as stored, or worked out from the curves."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import days_back
from lp_pipeline.methods.allocation.determinants import (
    DETERMINANTS,
    day_determinants,
    imports_kw,
    slot_weights,
    time_of_use_factors,
)
from lp_pipeline.methods.slots import SLOT_HOURS, Floats, is_imputed, is_suspect
from lp_pipeline.site import Site
from lp_pipeline.site.billing.roster import Meters, Roster, recent_days, roster_on
from lp_pipeline.site.curves import is_usable
from lp_pipeline.store.columns import as_array, matrix, positions, sorted_unique, to_numpy
from lp_pipeline.store.precision import Precision
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import IdRange, read_ids, read_range

PEAK_SLOT_DAYS = 7
STATUSES = ("sound", "suspect", "unread")
SOUND, SUSPECT, UNREAD = range(len(STATUSES))
SCHEMA = TABLES["bill_determinants"].schema.remove(0)


def read_meters(path: Path, meters: Meters, columns: list[str]) -> pa.Table:
    """Some meters' rows of a file, with their id first."""
    if isinstance(meters, IdRange):
        return read_range(path, "meter_id", meters, columns)
    return read_ids(path, "meter_id", meters, columns)


def _ids_in(paths: list[Path], meters: Meters) -> pa.Array:
    return sorted_unique([read_meters(path, meters, ["interval_minutes"])["meter_id"] for path in paths])


@dataclass(frozen=True)
class StoredDay:
    """A day that has the table."""

    path: Path

    def narrowed(self, meters: Meters) -> "StoredDay":
        """All that a batch needs, which here is no less."""
        return self

    def rows(self, meters: Meters) -> pa.Table:
        """The meters that were in service, sorted."""
        return read_meters(self.path, meters, SCHEMA.names[1:])


@dataclass(frozen=True)
class MeteredDay:
    """A day's master data and curves. With no curves, every meter in service is unread."""

    roster: Roster
    curves: Path | None
    recent_readings: list[Path]
    weights: Floats
    precision: Precision

    @classmethod
    def of(cls, site: Site, day: date, system_day: date) -> "MeteredDay":
        """``site`` has that day's master data and settings. The peaks are those of ``system_day``."""
        week = site.store.read_days("system_load", days_back(system_day, PEAK_SLOT_DAYS), ["kw", "source"])
        week_kw = matrix(week["kw"])
        is_grid = to_numpy(pc.equal(week["source"], "grid"))
        settings = site.settings
        factors = time_of_use_factors(day.month, settings.billing, settings.tariff)
        weights = slot_weights(
            week_kw[0], week_kw[is_grid] if is_grid.any() else week_kw, settings.allocation.peak_hours, factors
        )
        recent = [path for path in site.store.paths("raw_readings", recent_days(site, day)) if path]
        curves = site.store.provenance("clean_curves", day)
        precision = Precision.for_rows(curves.rows if curves else 0)
        return cls(roster_on(site, day), site.store.existing("clean_curves", day), recent, weights, precision)

    def narrowed(self, meters: Meters) -> "MeteredDay":
        """All that a batch needs, so that no more is sent to a cluster."""
        return replace(self, roster=self.roster.narrowed(meters))

    def rows(self, meters: Meters) -> pa.Table:
        """The meters that were in service, sorted."""
        read_today = _ids_in([self.curves] if self.curves else [], meters)
        rows = self.roster.narrowed(meters).in_service(read_today, _ids_in(self.recent_readings, meters))
        amounts = np.zeros((len(DETERMINANTS), len(rows)))
        filled_kwh = np.zeros(len(rows))
        status = np.full(len(rows), UNREAD)
        if self.curves is not None:
            curves = read_ids(self.curves, "meter_id", as_array(rows["meter_id"]), ["status", "kw", "quality"])
            places = positions(curves["meter_id"], rows["meter_id"])
            kw = imports_kw(matrix(curves["kw"]))
            quality = matrix(curves["quality"])
            amounts[:, places] = self.precision.amounts(day_determinants(kw, self.weights))
            filled_kwh[places] = self.precision.amounts(SLOT_HOURS * np.einsum("ms,ms->m", kw, is_imputed(quality)))
            status[places] = np.select([~is_usable(curves), is_suspect(quality).any(axis=1)], [UNREAD, SUSPECT], SOUND)
        columns = dict(zip(DETERMINANTS, amounts, strict=True))
        columns |= {"filled_kwh": filled_kwh, "status": pc.take(pa.array(STATUSES), status)}
        return pa.table({name: rows[name] for name in rows.column_names} | columns, schema=SCHEMA)


DaySource: TypeAlias = StoredDay | MeteredDay
