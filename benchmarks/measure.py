"""Time a call or a whole process, and watch its memory."""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

BARE_PARSE = (
    "import sys, time, pyarrow.csv; start = time.perf_counter(); pyarrow.csv.read_csv(sys.argv[1]);"
    " print(time.perf_counter() - start)"
)


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_gb: float
    output: str


def peak_gb(process: int | str = "self") -> float:
    """A process's peak resident memory since its last reset, or 0 once it has ended. Linux only."""
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    return int(peak[1]) * 1024 / 1e9 if peak else 0.0


def reset_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run_python(*arguments: object) -> Measurement:
    """The peak is sampled from the child itself, since ``wait4`` would count this process's memory at the fork."""
    start = time.perf_counter()
    highest_gb = 0.0
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as child:
        while child.poll() is None:
            highest_gb = max(highest_gb, peak_gb(child.pid))
            time.sleep(0.1)
        output = child.communicate()[0]
    if child.returncode:
        raise SystemExit(f"{arguments} failed with status {child.returncode}")
    return Measurement(time.perf_counter() - start, highest_gb, output)


def bare_parse_seconds(path: Path) -> float:
    """PyArrow's parse of a CSV file on all cores, without its start-up; the median of three."""
    return sorted(float(run_python("-c", BARE_PARSE, path).output) for _ in range(3))[1]
