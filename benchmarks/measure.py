"""Time a call or a whole process, and watch its memory."""

import os
import re
import subprocess
import sys
import tempfile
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
    cpu_seconds: float
    peak_gb: float
    output: str
    memory_gb: list[tuple[float, float]]
    """The resident memory now and then, each with its ``time.time()``."""


def _memory_gb(process: int | str, field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) * 1024 / 1e9 if found else 0.0


def cpu_seconds(process: int | str) -> float:
    """A running process's user and system time so far."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_gb(process: int | str = "self") -> float:
    """A process's peak resident memory since its last reset, or 0 once it has ended. Linux only."""
    return _memory_gb(process, "VmHWM")


def reset_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run_process(*command: object) -> Measurement:
    """The peak is sampled from the child itself, since ``wait4`` would count this process's memory at the fork."""
    start = time.perf_counter()
    before = os.times()
    highest_gb = 0.0
    memory_gb = []
    with tempfile.TemporaryFile("w+") as output, subprocess.Popen(list(map(str, command)), stdout=output) as child:
        while child.poll() is None:
            highest_gb = max(highest_gb, peak_gb(child.pid))
            memory_gb.append((time.time(), _memory_gb(child.pid, "VmRSS")))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        output.seek(0)
        printed = output.read()
    if child.returncode:
        raise SystemExit(f"{command} failed with status {child.returncode}")
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Measurement(seconds, cpu, highest_gb, printed, memory_gb)


def run_python(*arguments: object) -> Measurement:
    return run_process(sys.executable, *arguments)


def run_command(*arguments: object) -> Measurement:
    """The installed ``lp-pipeline``."""
    return run_process(Path(sys.executable).with_name("lp-pipeline"), *arguments)


def bare_parse_seconds(path: Path) -> float:
    """PyArrow's parse of a CSV file on all cores, without its start-up; the median of three."""
    return sorted(float(run_python("-c", BARE_PARSE, path).output) for _ in range(3))[1]
