"""Take in a large wide file and a large long one, against PyArrow's bare parse of each."""

import argparse
import shutil
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import bare_parse_seconds, run_python
from benchmarks.output import show
from benchmarks.province import meter_ids
from benchmarks.sites import write_settings
from lp_pipeline.ingest.intake import take_in
from lp_pipeline.methods.slots import SLOTS, clock
from lp_pipeline.site import Site

DAY = date(2025, 7, 13)
METERS = {"wide": 1_000_000, "long": 104_167}
CHUNK = 50_000


def write_file(path: Path, form: str, meters: int) -> None:
    """Write one day of random readings as a wide or a long CSV file, with the meters in random order."""
    random = np.random.default_rng(0)
    numbers = random.permutation(meters)
    stamps = pa.array([f"{DAY} {clock(slot)}" for slot in range(SLOTS)])
    with path.open("wb") as file:
        for first in range(0, meters, CHUNK):
            ids = pa.array(meter_ids(numbers[first : first + CHUNK]))
            kw = random.lognormal(1, 1.5, (len(ids), SLOTS)).round(2)
            if form == "wide":
                columns = {"meter_id": ids, "date": pa.repeat(DAY, len(ids))}
                columns |= {f"p{n + 1}": pa.array(kw[:, n], mask=random.random(len(ids)) < 0.03) for n in range(SLOTS)}
            else:
                meter, slot = np.divmod(np.arange(kw.size), SLOTS)
                columns = {"meter_id": ids.take(meter), "timestamp": stamps.take(slot), "kw": kw.ravel()}
            options = pyarrow.csv.WriteOptions(include_header=first == 0, quoting_style="none", quoting_header="none")
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def _timed_intake(root: Path) -> None:
    """Print the seconds taken to hash, parse, sort, store and sync a site's inbox.

    The bare parse leaves out start-up, so this does too: tiny files are taken in first, to load the kernels.
    """
    with tempfile.TemporaryDirectory() as folder:
        write_settings(Path(folder), DAY)
        for form in METERS:
            write_file(Path(folder) / "inbox" / "readings" / f"{form}.csv", form, 10)
        warm_up = Site.open(Path(folder))
        take_in(warm_up.inbox, warm_up.store, warm_up.settings, warm_up.today)
    site = Site.open(root)
    start = time.perf_counter()
    report = take_in(site.inbox, site.store, site.settings, site.today)
    seconds = time.perf_counter() - start
    if any(delivery.refusal or delivery.rejected_rows for delivery in report.taken_in):
        raise SystemExit(str(report))
    print(seconds)


def measure(form: str, scale: int) -> dict:
    """One row of the results: the time and memory to take in a file of this form, at ``scale`` times the usual size."""
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        runs = []
        write_settings(root, DAY)
        path = root / "inbox" / "readings" / "large.csv"
        write_file(path, form, METERS[form] * scale)
        for _ in range(3 if scale == 1 else 1):
            shutil.rmtree(root / "store", ignore_errors=True)
            runs.append(run_python("-m", "benchmarks.ingest", "--timed", root))
        seconds = float(np.median([float(run.output) for run in runs]))
        floor = bare_parse_seconds(path) if scale == 1 else np.nan
        size = {"file": form, "meters": METERS[form] * scale, "mb": round(path.stat().st_size / 1e6)}
    return size | {
        "seconds": seconds,
        "bare_parse": floor,
        "ratio": seconds / floor,
        "peak_gb": max(run.peak_gb for run in runs),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10], help="multiples of the usual size")
    parser.add_argument("--timed", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.timed:
        _timed_intake(arguments.timed)
    else:
        show(
            "Intake of one synthetic file",
            pd.DataFrame(measure(form, scale) for scale in arguments.scales for form in METERS),
        )
