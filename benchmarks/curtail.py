"""How long ``curtail`` takes on a synthetic province of businesses, and how near its plans are to the fewest."""

import argparse
import io
import resource
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.output import show
from benchmarks.sites import build, write_reference, write_settings
from lp_pipeline.demo.climate import simulate_days
from lp_pipeline.demo.customers import simulate_businesses
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.site import Site
from lp_pipeline.site.curtailment import grid_of

FIRST_DAY = date(2025, 7, 7)
DAYS = 7
BLOCK_BUSINESSES = 10_000
CUT_SHARES = (0.001, 0.03, 0.15, 0.9)


def write_site(root: Path, businesses: int) -> Site:
    """A week of readings, with its last day built."""
    random = np.random.default_rng(0)
    days = simulate_days(FIRST_DAY, DAYS, random)
    write_settings(root, FIRST_DAY, '[[sources]]\nunit = "kW"')
    customers = []
    for first in range(0, businesses, BLOCK_BUSINESSES):
        traits, load_kw = simulate_businesses(min(BLOCK_BUSINESSES, businesses - first), days, random)
        ids = [f"B{first + number:07d}" for number in range(len(traits))]
        readings = pd.DataFrame(load_kw.reshape(-1, SLOTS), columns=[f"p{slot + 1}" for slot in range(SLOTS)])
        readings.insert(0, "date", days.dates * len(ids))
        readings.insert(0, "meter_id", np.repeat(ids, DAYS))
        readings.to_parquet(root / "inbox" / "readings" / f"{first}.parquet")
        customers.append(traits.assign(customer_id=ids))
    write_reference(root, customers=pd.concat(customers))
    return build(root, days=days.dates[-1:])


def time_plans(site: Site) -> pd.DataFrame:
    """The whole command, from the start of Python to the last line of CSV."""
    day = site.store.days("flexibility_totals")[-1]
    peak_kw = np.nanmax(grid_of(site, day).week_kw)
    rows = []
    for share in CUT_SHARES:
        command = [
            sys.executable,
            "-m",
            "lp_pipeline",
            "curtail",
            "--site",
            site.root,
            "--kw",
            f"{share * peak_kw:.0f}",
        ]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        seconds = time.perf_counter() - start
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu_seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        rows.append((share, len(pd.read_csv(io.StringIO(done.stdout))), seconds, cpu_seconds))
        print(done.stderr)
    return pd.DataFrame(rows, columns=["cut / peak", "called", "seconds", "CPU seconds"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--businesses", type=int, default=100_000)
    with tempfile.TemporaryDirectory() as scratch:
        show("Plans", time_plans(write_site(Path(scratch), parser.parse_args().businesses)))
