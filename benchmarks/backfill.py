"""Backfill every table for a year, then time a run that has nothing to do."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import run_python
from benchmarks.province import Province

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1000)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--keep", type=Path, help="make the site in this new folder, and keep it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        province = Province.write(arguments.keep or Path(folder), arguments.meters, arguments.days)
        for number in range(arguments.days):
            province.deliver(number)
        for name in ("Backfill", "Nothing new"):
            run = run_python("-m", "lp_pipeline", "run", "--site", province.root)
            print(f"{name}: {run.seconds:.1f} s, {run.peak_gb:.2f} GB", flush=True)
