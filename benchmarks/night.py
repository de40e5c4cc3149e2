"""Three nights through the installed command: each from a new wide CSV file to every table and the report."""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.analyst import analyst_seconds
from benchmarks.cluster import night_on_cluster
from benchmarks.measure import Measurement, bare_parse_seconds, run_command
from benchmarks.output import show
from benchmarks.province import MIXES, Province
from benchmarks.sites import build
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.site import Site

HISTORY_DAYS = 26
DAYS_WITHOUT_EVENTS = 8  # baselines need these first
TIMED_NIGHTS = 3  # after the default history, a Sunday and two workdays
CHARGER_DAYS = 11  # of the history, so that the last night has two weeks


def store_gb(root: Path) -> float:
    """Less the cache, which holds three or four weeks and doesn't grow."""
    files = (path for path in (root / "store").rglob("*") if path.is_file())
    return sum(path.stat().st_size for path in files if not path.is_relative_to(root / "store" / "cache")) / 1e9


def make_history(province: Province, days: int) -> None:
    """The last of its nights goes through the command, so that Dagster's record is up to date too."""
    last = days - 1
    for number in range(last + 1):
        path = province.deliver(number, with_chargers=number > last - CHARGER_DAYS, as_parquet=True)
        build(province.root, tables=[])
        path.unlink()
    run_command("run", "--site", province.root, "--day", province.days.dates[last])


def stage_table(root: Path, day: date, night: Measurement) -> pd.DataFrame:
    """Each step ends when its file is written, so the run needs no stopwatch. Two stages may share the time."""
    store = Site.open(root).store
    ends = {"start-up and reading the file": (store.root / "ledger.json").stat().st_mtime}
    ends |= {table: store.partition(table, day).stat().st_mtime for table in STAGES}
    ends["finishing"] = night.memory_gb[-1][0]
    rows = []
    start = night.memory_gb[0][0]
    for step, end in sorted(ends.items(), key=lambda item: item[1]):
        peak_gb = max((gb for moment, gb in night.memory_gb if start <= moment <= end), default=None)
        rows.append({"step": step, "seconds": end - start, "peak_gb": peak_gb})
        start = end
    return pd.DataFrame(rows)


def timed_night(province: Province, number: int) -> tuple[dict, Measurement]:
    day = province.days.dates[number]
    path = province.deliver(number)
    before_gb = store_gb(province.root)
    parse_seconds = bare_parse_seconds(path)
    night = run_command("run", "--site", province.root, "--day", day)
    figures = {
        "night": f"{day:%A}",
        "file_gb": path.stat().st_size / 1e9,
        "bare_parse_seconds": parse_seconds,
        "seconds": night.seconds,
        "times_bare_parse": night.seconds / parse_seconds,
        "cpu_seconds": night.cpu_seconds,
        "peak_gb": night.peak_gb,
        "store_growth_gb": store_gb(province.root) - before_gb,
    }
    return figures, night


def main(root: Path, meters: int, mix: str, history_days: int, on_cluster: bool) -> None:
    print(f"Making {history_days} days of synthetic history for {meters:,} meters.", flush=True)
    days = history_days + TIMED_NIGHTS
    events = max((days - DAYS_WITHOUT_EVENTS) // 2, 1)
    province = Province.write(root, meters, days + on_cluster, events, mix)
    make_history(province, history_days)
    nights = [timed_night(province, number) for number in range(history_days, days)]
    day = province.days.dates[days - 1]
    show("The nights", pd.DataFrame([figures for figures, _ in nights]))
    show("The last one's steps", stage_table(root, day, nights[-1][1]))
    examples = {"a business": province.ids[0], "a home or charger": province.ids[len(province.business_kw)]}
    commands = {f"explain {kind}": ("explain", each) for kind, each in examples.items()} | {"report": ("report",)}
    runs = {name: run_command(*command, "--site", root) for name, command in commands.items()}
    rows = [{"command": name, "seconds": run.seconds, "peak_gb": run.peak_gb} for name, run in runs.items()]
    show("Commands", pd.DataFrame(rows))
    baseline = analyst_seconds(province, root / "inbox" / "readings" / f"{day}.csv")
    show("The analyst's baseline, extrapolated from a sample", baseline.rename_axis("step").reset_index(name="seconds"))
    if on_cluster:
        province.deliver(days)
        show("The next night, on a local cluster", night_on_cluster(root, province.days.dates[days]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--mix", choices=list(MIXES), default="homes")
    parser.add_argument("--history-days", type=int, default=HISTORY_DAYS, help="at least 6")
    parser.add_argument("--cluster", action="store_true", help="also run a night on a local Dask cluster")
    parser.add_argument("--keep", type=Path, help="make the site in this new folder, and keep it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(arguments.keep or Path(folder), arguments.meters, arguments.mix, arguments.history_days, arguments.cluster)
