"""Time a whole process, and watch its memory."""

import subprocess
import sys
import time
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


def peak_gb() -> float:
    """This process's peak resident memory since the last reset. Linux only."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024 / 1e9


def reset_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def run_python(*arguments: object) -> Measurement:
    """The peak is sampled from the child itself, since ``wait4`` would count this process's memory at the fork."""
    start, peak_kb = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as child:
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text().split("VmHWM:")
            peak_kb = max(peak_kb, int(status[1].split()[0])) if len(status) > 1 else peak_kb
            time.sleep(0.1)
        output = child.communicate()[0]
    if child.returncode:
        raise SystemExit(f"{arguments} failed with status {child.returncode}")
    return Measurement(time.perf_counter() - start, peak_kb * 1024 / 1e9, output)


def bare_parse_seconds(path: Path) -> float:
    """PyArrow's parse of a CSV file on all cores, without its start-up; the median of three."""
    return sorted(float(run_python("-c", BARE_PARSE, path).output) for _ in range(3))[1]
