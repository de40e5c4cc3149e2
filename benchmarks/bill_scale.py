"""The last draft of a month, its issue and its workbook, from synthetic daily determinants. Each is a whole process."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.measure import run_python
from benchmarks.output import show
from benchmarks.sites import write_settings
from lp_pipeline.assets.billing.drafts import bill_drafts
from lp_pipeline.assets.stage import Build
from lp_pipeline.days import days_between
from lp_pipeline.orchestration.billing import issue_month
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.report.bill.month import BilledMonth
from lp_pipeline.report.bill.workbook import write_bill_workbook
from lp_pipeline.site import Site
from lp_pipeline.site.billing.drafts import Draft
from lp_pipeline.store.partitions import write_rows
from lp_pipeline.store.precision import Precision
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import TABLES

DAYS = days_between(date(2025, 6, 17), date(2025, 7, 31))
MONTH = "2025-07"
UNREAD_SHARE = 0.01
LEAVING_SHARE = 0.0001


def _store(site: Site, table: str, day: date, rows: Iterable[pa.Table], provenance: Provenance) -> None:
    path = site.store.partition(table, day)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_rows(path, TABLES[table], day, rows, provenance)


def write_determinants(root: Path, meters: int) -> None:
    """Nine tenths are homes, and each is a customer of its own. Every day some are unread, and some leave."""
    write_settings(root, DAYS[0], "[allocation]\npool = 100000000")
    site = Site.open(root)
    random = np.random.default_rng(0)
    ids = pc.utf8_lpad(pa.array(np.arange(meters)).cast(pa.string()), 10, "0")
    is_home = np.arange(meters) % 10 > 0
    usual_kwh = random.lognormal(np.where(is_home, 2, 6), 1)
    customers = {
        "meter_id": ids,
        "customer_id": ids,
        "category": pc.if_else(is_home, "residential", "industrial"),
        "annual_output": pa.array(usual_kwh * random.lognormal(8, 1, meters), mask=is_home),
        "contract_kw": pa.array(np.ceil(usual_kwh / 8), mask=is_home),
        "filled_kwh": np.zeros(meters),
    }
    in_service = np.ones(meters, dtype=bool)
    for day in DAYS:
        in_service &= random.random(meters) >= LEAVING_SHARE
        is_unread = random.random(meters) < UNREAD_SHARE
        kwh = usual_kwh * random.lognormal(0, 0.1, meters) * ~is_unread
        amounts = {"energy_kwh": kwh, "peak_kwh": kwh / 2, "weighted_kwh": kwh * 1.1, "peak_hour_kw": kwh / 12}
        amounts = {name: Precision.for_rows(meters).amounts(values) for name, values in amounts.items()}
        rows = pa.table(customers | amounts | {"status": pc.if_else(is_unread, "unread", "sound")})
        _store(site, "bill_determinants", day, [rows.filter(in_service)], Provenance())
        system = pa.table({"kw": [random.uniform(1, 2, 96)], "source": ["grid"]})
        _store(site, "system_load", day, [system], Provenance())


def _draft(site: Site) -> None:
    provenance = Provenance(inputs=[read.resolve(site, DAYS[-1]) for read in bill_drafts.reads])
    with batch_runner(site.settings.compute) as map_batches:
        rows = bill_drafts.make(Build(site, DAYS[-1], provenance, map_batches, bill_drafts.files))
        assert isinstance(rows, Iterable)
        _store(site, "bill_drafts", DAYS[-1], rows, provenance)


STEPS: dict[str, Callable[[Site], object]] = {
    "draft": _draft,
    "issue": lambda site: issue_month(site, MONTH),
    "workbook": lambda site: write_bill_workbook(BilledMonth(Draft.latest(site, MONTH))),
}


def main(root: Path, meters: int) -> None:
    write_determinants(root, meters)
    rows = []
    for step in STEPS:
        measured = run_python("-m", "benchmarks.bill_scale", "--step", step, root)
        rows.append((step, float(measured.output), measured.peak_gb))
    show(f"{meters:,} customers", pd.DataFrame(rows, columns=["step", "cpu_seconds", "peak_gb"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.step:
        name, folder = arguments.step
        start = time.process_time()
        STEPS[name](Site.open(Path(folder)))
        print(time.process_time() - start)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch), arguments.meters)
