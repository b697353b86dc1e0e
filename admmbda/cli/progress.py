"""A line on standard error that says what a long fit is doing."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_DELAY_S, _ON_TERMINAL_S, _IN_LOG_S = 2.0, 0.25, 5.0


class Progress:
    """`tasks` are what is under way, each with the count of λ that it has tried."""

    def __init__(self) -> None:
        self.started, self.tasks = time.monotonic(), dict[str, int]()

    @contextmanager
    def task(self, name: str) -> Iterator[None]:
        self.tasks[name] = 0
        try:
            yield
        finally:
            del self.tasks[name]

    def step(self, name: str) -> None:
        self.tasks[name] += 1

    @contextmanager
    def shown(self) -> Iterator[None]:
        """From two seconds after the start: one line on a terminal, and a few in a log."""
        ended = threading.Event()
        thread = threading.Thread(target=self._tell, args=(ended,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _tell(self, ended: threading.Event) -> None:
        terminal, pause, width = sys.stderr.isatty(), self.started + _DELAY_S - time.monotonic(), 0
        while not ended.wait(max(pause, _ON_TERMINAL_S)):
            tasks = [name + f" (step {n})" * bool(n) for name, n in self.tasks.copy().items()]
            line = ", ".join([f"progress: {time.monotonic() - self.started:.0f} s", *tasks])
            if terminal:
                width = shutil.get_terminal_size().columns - 1
                line = f"{line[:width]:{width}}"
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            pause = _ON_TERMINAL_S if terminal else _IN_LOG_S
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)
