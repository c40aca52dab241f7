"""Loading the kernels when they are first needed, and telling that time apart from fitting."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from recsys_mc.errors import inform


class _Meter:
    """The seconds that this process has spent loading and compiling. Spans may nest or overlap."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._open: list[float] = []

    def start(self) -> None:
        self._open.append(time.perf_counter())

    def stop(self) -> None:
        began = self._open.pop()
        if not self._open:
            self.seconds += time.perf_counter() - began


_EVERY_RUN = (
    "on every run, since the result cannot be kept. Set NUMBA_CACHE_DIR to a writable folder."
)

uncached: list[str] = []  # the kernels whose compiled code cannot be kept on disk
_meter = _Meter()
# Two threads that import numba at once can leave LLVM's lock held for ever.
_importing = threading.RLock()


def fit_clock() -> float:
    """Return seconds on a clock that stops while kernels are loaded or compiled."""
    if "numba" in sys.modules:  # a user's solver may have kernels of its own
        with _importing:
            watch_numba()
    return time.perf_counter() - _meter.seconds


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Run a slow import, one thread at a time, and count it as compiling and not as fitting."""
    _meter.start()
    try:
        with _importing:
            yield
    finally:
        _meter.stop()


@cache
def _announce() -> None:
    when = _EVERY_RUN if uncached else "on first use only."
    inform(f"Compiling the solvers' inner loops. This takes some seconds, {when}")


@cache
def watch_numba() -> None:
    """Import numba, and from now on clock and announce its work."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, what: event.Event) -> None:
            _meter.start()
            if what.kind == "numba:compile":
                _announce()

        def on_end(self, _: event.Event) -> None:
            _meter.stop()

    # numba holds this lock both to compile a kernel and to read one from its cache.
    event.register("numba:compiler_lock", Listener())
    event.register("numba:compile", Listener())
