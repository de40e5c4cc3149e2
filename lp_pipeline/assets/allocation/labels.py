"""Each customer's behaviour labels, and the weights inside the two composite ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.allocation.categories import by_category, sample_of, side_by_side
from lp_pipeline.assets.batches import rows_of_batch
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.messages.message import SHOWN_IDS
from lp_pipeline.methods import allocation
from lp_pipeline.methods.allocation.labels import COMPOSITES, Composite, DailyLoad, own_labels, transfer_rates
from lp_pipeline.methods.parameters.allocation import Tariff
from lp_pipeline.methods.slots import Floats, Mask, period_mask
from lp_pipeline.site.references import UNLISTED_CATEGORY
from lp_pipeline.site.window import summaries_in, typical_system_kw, window_back, window_days
from lp_pipeline.store.columns import as_array, look_up, matrix, to_numpy
from lp_pipeline.store.precision import Precision
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


@dataclass(frozen=True)
class GridShape:
    """The system's mean day over the window, and its peak slots."""

    kw: Floats
    is_peak: Mask

    @classmethod
    def of(cls, build: Build) -> "GridShape":
        kw = typical_system_kw(build.site, build.day, workdays_only=False)
        peak_hours = build.settings.allocation.peak_hours
        return cls(kw, period_mask(peak_hours) if peak_hours else allocation.above_mean(kw))

    def measure(self, mean_day_kw: Floats) -> dict[str, Floats]:
        """All that the shares need to know of some customers' mean days."""
        return {
            "peak_kwh": allocation.peak_energy_kwh(mean_day_kw, self.is_peak),
            "deviation_kwh": allocation.deviation_kwh(mean_day_kw, self.kw, self.is_peak),
        }


@dataclass(frozen=True)
class _Window:
    """What every batch is labelled from."""

    typical_days: Path
    curves: list[Path | None]
    is_workday: Mask
    tariff: Tariff
    grid: GridShape
    precision: Precision


def _transfer_rates(customers: pa.Table, mean_day_kw: Floats, tariff: Tariff) -> dict[str, Floats]:
    names = COMPOSITES["price_sensitivity"]
    rates = np.zeros((len(names), len(customers)))
    for category, rows in by_category(customers):
        rates[:, rows] = transfer_rates(mean_day_kw[rows], tariff, getattr(tariff, category))
    return dict(zip(names, rates, strict=True))


def _label_batch(window: _Window, ids: IdRange, listed: pa.Table) -> tuple[pa.Table, pa.Array]:
    """All that doesn't depend on other customers; and those that are ``listed`` but have no usable day."""
    typical = read_range(window.typical_days, "customer_id", ids, ["mean_day_kw"])
    unmeasured = listed.filter(pc.invert(pc.is_in(listed["customer_id"], typical["customer_id"])))
    unmeasured = unmeasured.filter(pc.not_equal(unmeasured["category"], "charger"))

    details = look_up(listed, "customer_id", typical["customer_id"])
    customers = typical.append_column("category", details["category"].fill_null(UNLISTED_CATEGORY))
    customers = customers.append_column("contract_kw", details["contract_kw"])
    is_labelled = pc.not_equal(customers["category"], "charger")
    if not pc.all(is_labelled).as_py():
        customers = customers.filter(is_labelled)
    if len(customers) == 0:
        return customers, as_array(unmeasured["customer_id"])

    customer_id = as_array(customers["customer_id"])
    mean_kw, max_kw, min_kw, sd_kw = summaries_in(window.curves, customer_id, ["mean_kw", "max_kw", "min_kw", "sd_kw"])
    load = DailyLoad(mean_kw, max_kw, min_kw, sd_kw, window.is_workday)
    mean_day_kw = matrix(customers["mean_day_kw"])
    numbers = own_labels(load, mean_day_kw, to_numpy(customers["contract_kw"]))
    numbers |= _transfer_rates(customers, mean_day_kw, window.tariff)
    numbers |= window.grid.measure(mean_day_kw)
    columns = {
        "customer_id": customer_id,
        "category": customers["category"],
        "days_used": np.isfinite(mean_kw).sum(axis=1, dtype=np.int32),
        **{name: pa.array(window.precision.amounts(values), from_pandas=True) for name, values in numbers.items()},
    }
    return pa.table(columns), as_array(unmeasured["customer_id"])


def _label_everyone(build: Build, precision: Precision) -> list[pa.Table]:
    days = window_days(build.site, build.day)
    window = _Window(
        build.path("typical_days"),
        build.store.paths("customer_curves", days),
        build.references.are_workdays(days),
        build.settings.tariff,
        GridShape.of(build),
        precision,
    )
    listed = build.references.table("customers").select(["customer_id", "category", "contract_kw"])
    ranges = id_ranges([window.typical_days], "customer_id", build.settings.compute.batch_meters)
    found = list(
        build.map_batches(_label_batch, ((window, ids, rows_of_batch(listed, "customer_id", ids)) for ids in ranges))
    )
    unmeasured = pa.chunked_array([ids for _, ids in found])
    if len(unmeasured):
        named = examples(unmeasured[:SHOWN_IDS].to_pylist(), len(unmeasured))
        build.warn(Message("allocation.no_usable_day", ids=named))
    return [rows for rows, _ in found if len(rows)]


def _fit_composites(labels: pa.Table) -> dict[tuple[str, str], Composite]:
    """By category and label."""
    return {
        (category, label): Composite.fit(parts, sample_of(labels, rows, parts))
        for category, rows in by_category(labels)
        for label, parts in COMPOSITES.items()
    }


@stage(
    "typical_days",
    Read("customer_curves", window_back),
    Read("system_load", window_back),
    files=["customers", "calendar"],
    version=2,
)
def behavior_labels(build: Build) -> Iterator[pa.Table]:
    """Six labels of each customer's behaviour, from its mean day and its daily summaries over the window.

    Stability and price sensitivity are relative, so each category is labelled on its own.
    The equations are in ``methods.allocation.labels``.
    """
    precision = Precision.for_rows(build.row_count("typical_days"))
    batches = _label_everyone(build, precision)
    composites = _fit_composites(pa.concat_tables(batches)) if batches else {}
    for batch in batches:
        for label, names in COMPOSITES.items():
            parts = side_by_side(batch, names)
            values = np.zeros(len(batch))
            for category, rows in by_category(batch):
                values[rows] = composites[category, label].of(parts[rows])
            batch = batch.append_column(label, [precision.amounts(values)])
        yield batch


@stage("behavior_labels")
def label_weights(build: Build) -> pd.DataFrame:
    """The entropy weights with which each category's two composite labels add up their parts."""
    rows = []
    for label, names in COMPOSITES.items():
        labels = build.read("behavior_labels", ["category", *names])
        for category, members in by_category(labels):
            parts = sample_of(labels, members, names)
            if np.isnan(parts).all():
                continue  # the labels were stored before their parts were
            weights = Composite.fit(names, parts).weights
            rows += [(category, label, name, weight) for name, weight in zip(names, weights, strict=True)]
    return pd.DataFrame(rows, columns=["category", "label", "part", "weight"])
