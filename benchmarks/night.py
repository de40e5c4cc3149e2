"""One night, as a whole process: from a new wide CSV file to every table and the report, through Dagster."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.measure import bare_parse_seconds, peak_gb, reset_peak, run_python
from lp_pipeline.progress import Progress

HISTORY_DAYS = 28
CHARGER_DAYS = 7


class _StageTimer(Progress):
    def __init__(self) -> None:
        self.stages: list[tuple[str, float, float]] = []
        self.highest_gb = 0.0

    def begin(self, step: str) -> None:
        self.highest_gb = max(self.highest_gb, peak_gb())
        reset_peak()
        self._name = "reading the file" if step.endswith(".csv") else step.split()[0]
        self._start = time.perf_counter()

    def advance(self) -> None:
        self.stages.append((self._name, time.perf_counter() - self._start, peak_gb()))


def _timed_night(root: Path) -> None:
    """What ``lp-pipeline run --day`` does for the last day, with a stopwatch in place of the progress bar."""
    from datetime import date

    from lp_pipeline.orchestration.run import bring_up_to_date
    from lp_pipeline.site import Site

    timer = _StageTimer()
    day = date.fromisoformat(max((root / "inbox" / "readings").iterdir()).stem)
    if problems := bring_up_to_date(Site.open(root), (day, day), progress=timer).problems:
        raise SystemExit("\n".join(map(str, problems)))
    print(json.dumps([timer.stages, max(timer.highest_gb, peak_gb())]))


def main(root: Path, meters: int) -> None:
    # Imported here, so that the timed process pays only for what a real run loads.
    from benchmarks.analyst import analyst_seconds
    from benchmarks.output import show
    from benchmarks.province import Province
    from benchmarks.sites import build

    print(f"Making {HISTORY_DAYS} days of synthetic history for {meters:,} meters.", flush=True)
    province = Province.write(root, meters, HISTORY_DAYS + 1)
    for number in range(HISTORY_DAYS):
        path = province.deliver(number, with_chargers=number >= HISTORY_DAYS - CHARGER_DAYS)
        build(root, ["customer_curves", "system_load", "dr_settlement", "charger_flags"], [province.days.dates[number]])
        path.unlink()
    build(root, days=province.days.dates[HISTORY_DAYS - 2 : HISTORY_DAYS])
    night_file = province.deliver(HISTORY_DAYS)
    baseline = analyst_seconds(province, night_file)
    floor_seconds = bare_parse_seconds(night_file)
    del province

    night = run_python("-m", "benchmarks.night", "--timed", root)
    stages, highest_gb = json.loads(night.output)
    table = pd.DataFrame(stages, columns=["stage", "seconds", "peak_gb"])
    rest = [
        ("start-up, planning and Dagster", night.seconds - table.seconds.sum(), None),
        ("whole process", night.seconds, highest_gb),
    ]
    show(
        f"The night, from a file of {night_file.stat().st_size / 1e6:,.0f} MB",
        pd.concat([table, pd.DataFrame(rest, columns=table.columns)]),
    )
    show("The analyst's baseline, extrapolated from a sample", baseline.rename_axis("step").reset_index(name="seconds"))
    print(f"\n{baseline.sum() / night.seconds:.0f} times faster than the baseline of {baseline.sum():,.0f} s.")
    print(f"{night.seconds / floor_seconds:.1f} times the floor of {floor_seconds:.2f} s, PyArrow's bare parse.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--keep", type=Path, help="make the site in this new folder, and keep it")
    parser.add_argument("--timed", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.timed:
        _timed_night(arguments.timed)
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(arguments.keep or Path(folder), arguments.meters)
