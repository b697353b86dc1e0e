"""Feeding MLflow from the journal in a thread, so that a slow or absent MLflow delays no trial."""

import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

from runners.config import MlflowConfig
from runners.errors import SweepError
from runners.journal import Journal
from runners.records import SweepRecord
from runners.trial import Job

if TYPE_CHECKING:
    from runners.tracking import Store, SweepRun

_RETRY_S = 1.0
_ROUND = 8
"""Each writer takes so many runs before all of them meet, which a look at MLflow needs."""
Item = tuple[Job, list[int]]
"""The trials of one run."""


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
        self._per, self._seeds, self._added = config.per, seeds, Counter[str]()
        self._waiting: deque[Item] = deque()
        self._given = self._sent = 0
        self._opened: Future[tuple[Store, SweepRun]] = Future()
        self._ended = threading.Event()
        self._faults = 0
        self._down_since: float | None = None
        # MLflow's import hides this, but not if the caller's thread resets the filters meanwhile.
        warnings.filterwarnings("ignore", "SOCKS support in urllib3")
        self._thread = threading.Thread(target=self._work, args=(config, sweep, seeds), daemon=True)

    def start(self) -> None:
        """Begin to open the store, if that has not begun."""
        if self._thread.ident is None:
            self._thread.start()

    def opened(self) -> "tuple[Store, SweepRun]":
        """Wait for the sweep's own run. Raises SweepError if MLflow cannot be reached."""
        self.start()
        return self._opened.result()

    def add(self, job: Job, seed: int) -> None:
        """With a run per job, the job waits for its last seed."""
        self._given, self._added[job.key] = self._given + 1, self._added[job.key] + 1
        if self._per == "trial":
            self._waiting.append((job, [seed]))
        elif self._added[job.key] == len(self._seeds[job.key]):
            self._waiting.append((job, self._seeds[job.key]))

    def __len__(self) -> int:
        return self._given - self._sent

    def drain(self, patience: float, tick: Callable[[], object]) -> None:
        """Wait until MLflow has every trial, or has been away for `patience` seconds more."""
        start = time.monotonic()
        while len(self) and self._thread.is_alive():
            down = self._down_since
            if down is not None and time.monotonic() - max(start, down) > patience:
                break
            tick()
            time.sleep(0.05)
        tick()

    def stop(self) -> bool:
        """End the thread. True if MLflow was answering, and can be used from the caller's."""
        self._ended.set()
        if self._thread.ident is None:
            return False
        self._thread.join(timeout=2.0)
        if self._thread.is_alive() or self._down_since is not None or self._opened.exception():
            return False
        if self._faults:  # a request that timed out may have created a run since the last look
            self.opened()[1].refresh()
        return True

    def _work(self, config: MlflowConfig, sweep: SweepRecord, seeds: dict[str, list[int]]) -> None:
        try:
            from runners.tracking import Store  # slow to import, so Ray starts meanwhile

            store = Store(
                config.tracking_uri,
                config.experiment,
                create=True,
                artifact_location=config.artifact_location,
            )
            run = store.open(sweep, seeds, config.per)
        except BaseException as error:
            self._opened.set_exception(error)
            return
        self._opened.set_result((store, run))
        if remark := run.remark():
            self._say(remark)
        with ThreadPoolExecutor(run.writers) as writers:
            while not self._ended.is_set():
                if not self._waiting:
                    self._ended.wait(0.02)
                elif not self._feed(run, writers):
                    self._ended.wait(_RETRY_S)

    def _feed(self, run: "SweepRun", writers: ThreadPoolExecutor) -> bool:
        """One round. After a fault, one run goes ahead to see whether MLflow is back."""
        down = self._down_since is not None
        count = min(1 if down else _ROUND * run.writers, len(self._waiting))
        items, errors = [self._waiting.popleft() for _ in range(count)], list[Exception]()

        def send(item: Item) -> bool:
            if errors or self._ended.is_set():
                return False
            try:
                if down:
                    run.refresh()
                run.log(filter(None, (self._journal.read(item[0], seed) for seed in item[1])))
            except (SweepError, OSError) as error:
                errors.append(error)
                return False
            return True

        done = list(writers.map(send, items))
        if errors:
            self._faults += 1
            if not down:
                self._down_since = time.monotonic()
                self._say(f"{errors[0]}; trials go on, and their results are safe on disk.")
        elif down and all(done):
            self._down_since = None
            self._say("MLflow is back.")
        for item, sent in zip(items, done, strict=True):
            if sent:
                self._sent += len(item[1])
            else:  # to the back, since a trial that MLflow refuses must not hold up the rest
                self._waiting.append(item)
        return not errors
