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
    def __init__(self) -> None:
        self._start, self._import, self._lock = time.perf_counter(), __import__, threading.Lock()
        self._pauses: list[tuple[float, float]] = []
        self._compiling: list[float] = []

    def __call__(self) -> float:
        return self.at(time.perf_counter())

    def at(self, moment: float) -> float:
        """What it showed at this reading of `time.perf_counter`."""
        paused = sum(min(end, moment) - start for start, end in self._pauses if start < moment)
        return moment - self._start - paused

    @contextmanager
    def running(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            builtins.__import__, self._start = self._importing, time.perf_counter()
            try:
                yield
            finally:
                builtins.__import__ = self._import

    def on_start(self, _: event.Event) -> None:
        self._compiling.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        if self._compiling:
            self._leave_out(self._compiling.pop())

    def _importing(self, *arguments: Any, **keys: Any) -> Any:
        loaded, start = len(sys.modules), time.perf_counter()
        try:
            return self._import(*arguments, **keys)
        finally:
            if len(sys.modules) > loaded:
                self._leave_out(start)

    def _leave_out(self, start: float) -> None:
        """From `start` until now. Imports and compilations nest, so pauses that meet are joined."""
        with self._lock:
            while self._pauses and self._pauses[-1][1] > start:
                start = min(start, self._pauses.pop()[0])
            self._pauses.append((start, time.perf_counter()))
