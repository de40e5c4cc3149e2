"""A new install compiles its kernels as it first needs them. Say so, and let a second core do the later ones."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from lp_pipeline.messages import Message
from lp_pipeline.methods.compiled import uncached_kernels
from lp_pipeline.orchestration.compute import usable_cores
from lp_pipeline.progress import Progress

UNREMARKED_SECONDS = 1
AHEAD = (sys.executable, "-m", "lp_pipeline.demo.warm_up", "--results-only")


class _Watcher(event.Listener):
    """Numba calls it around each compilation, also of what a kernel calls, and never for a kernel from its cache."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._depth = 0
        self._last_moment = 0.0
        self._seconds = 0.0
        self._has_spoken = False
        self.ahead: subprocess.Popen | None = None

    def on_start(self, _: event.Event) -> None:
        self._tick()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._tick()
        self._depth -= 1

    def _tick(self) -> None:
        now = time.monotonic()
        if self._depth:
            self._seconds += now - self._last_moment
        self._last_moment = now
        if self._seconds < UNREMARKED_SECONDS or self._has_spoken:
            return
        self._has_spoken = True
        self._progress.say(Message("run.compiling"))
        if usable_cores() > 1 and not uncached_kernels:
            # If it fails, the run compiles those kernels itself, and reports the error then.
            self.ahead = subprocess.Popen(AHEAD, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@contextmanager
def watching_compilation(progress: Progress) -> Iterator[None]:
    watcher = _Watcher(progress)
    try:
        with event.install_listener("numba:compile", watcher):
            yield
    finally:
        if watcher.ahead:
            watcher.ahead.terminate()
            watcher.ahead.wait()
