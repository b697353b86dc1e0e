"""A trial's clock, which stands still while a module is imported or Numba compiles.

Our own code is ready before any clock starts. A user's may do either on its first call.
"""

import builtins
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class Stopwatch(event.Listener):
    """Counts the seconds inside `running`, less the pauses for imports and compilation."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._pauses: list[tuple[float, float]] = []
        self._pauses_lock = threading.Lock()
        self._compilation_starts: list[float] = []
        self._plain_import = builtins.__import__

    @contextmanager
    def running(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            builtins.__import__ = self._import_with_pause
            self._start = time.perf_counter()
            try:
                yield
            finally:
                builtins.__import__ = self._plain_import

    def elapsed(self) -> float:
        return self.elapsed_at(time.perf_counter())

    def elapsed_at(self, moment: float) -> float:
        """What the stopwatch showed at this reading of `time.perf_counter`."""
        paused = sum(min(end, moment) - start for start, end in self._pauses if start < moment)
        return moment - self._start - paused

    def on_start(self, _: event.Event) -> None:
        """Numba calls this when it begins to compile."""
        self._compilation_starts.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        """Numba calls this when it has compiled."""
        if self._compilation_starts:
            self._record_pause(self._compilation_starts.pop())

    def _import_with_pause(self, *arguments: Any, **kwargs: Any) -> Any:
        n_modules = len(sys.modules)
        start = time.perf_counter()
        try:
            return self._plain_import(*arguments, **kwargs)
        finally:
            if len(sys.modules) > n_modules:
                self._record_pause(start)

    def _record_pause(self, start: float) -> None:
        """Pause from `start` until now. Imports and compilations nest, so overlaps are joined."""
        with self._pauses_lock:
            while self._pauses and self._pauses[-1][1] > start:
                start = min(start, self._pauses.pop()[0])
            self._pauses.append((start, time.perf_counter()))
