"""Feeding MLflow from the journal in a thread, so that a slow or absent MLflow delays no trial."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING

from runners.config import MlflowConfig
from runners.errors import SweepError
from runners.journal import Journal
from runners.records import SweepRecord
from runners.trial import Job

if TYPE_CHECKING:
    from runners.tracking import Store, SweepRun

_RETRY_S = 1.0


class Feeder:
    """Holds the names of the trials that MLflow lacks; their results stay on disk."""

    def __init__(
        self,
        config: MlflowConfig,
        sweep: SweepRecord,
        seeds: dict[str, list[int]],
        journal: Journal,
        say: Callable[[str], None],
    ) -> None:
        self._journal, self._say = journal, say
        self._waiting: deque[tuple[Job, int]] = deque()
        self._opened: Future[tuple[Store, SweepRun]] = Future()
        self._ended = threading.Event()
        self._faults = 0
        self._down_since: float | None = None
        self._thread = threading.Thread(target=self._work, args=(config, sweep, seeds), daemon=True)
        self._thread.start()

    def opened(self) -> "tuple[Store, SweepRun]":
        """Wait for the sweep's own run. Raises SweepError if MLflow cannot be reached."""
        return self._opened.result()

    def add(self, job: Job, seed: int) -> None:
        self._waiting.append((job, seed))

    def __len__(self) -> int:
        return len(self._waiting)

    def drain(self, patience: float, tick: Callable[[], object]) -> None:
        """Wait until MLflow has every trial, or has been away for `patience` seconds more."""
        start = time.monotonic()
        while self._waiting and self._thread.is_alive():
            down = self._down_since
            if down is not None and time.monotonic() - max(start, down) > patience:
                break
            tick()
            time.sleep(0.05)
        tick()

    def stop(self) -> bool:
        """End the thread. True if MLflow was answering, and can be used from the caller's."""
        self._ended.set()
        self._thread.join(timeout=2.0)
        if self._thread.is_alive() or self._down_since is not None or self._opened.exception():
            return False
        if self._faults:  # a request that timed out may have created a run since the last look
            self.opened()[1].refresh()
        return True

    def _work(self, config: MlflowConfig, sweep: SweepRecord, seeds: dict[str, list[int]]) -> None:
        try:
            from runners.tracking import Store  # slow to import, so Ray starts meanwhile

            store = Store(config.tracking_uri, config.experiment, create=True)
            run = store.open(sweep, seeds)
        except BaseException as error:
            self._opened.set_exception(error)
            return
        self._opened.set_result((store, run))
        while not self._ended.is_set():
            if not self._waiting:
                self._ended.wait(0.02)
            elif not self._feed(run):
                self._ended.wait(_RETRY_S)

    def _feed(self, run: "SweepRun") -> bool:
        try:
            if self._down_since is not None:
                run.refresh()
            result = self._journal.read(*self._waiting[0])
            if result is not None:
                run.log(result)
        except (SweepError, OSError) as error:
            if self._down_since is None:
                self._down_since = time.monotonic()
                self._say(f"{error}; trials go on, and their results are safe on disk.")
            self._faults += 1
            self._waiting.rotate(-1)  # a trial that MLflow refuses must not hold up the rest
            return False
        self._waiting.popleft()
        if self._down_since is not None:
            self._down_since = None
            self._say("MLflow is back.")
        return True
