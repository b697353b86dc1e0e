"""Feeding MLflow from the journal in a thread, so that a slow or absent MLflow delays no trial."""

import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

from runners.config.options import MlflowConfig
from runners.console import Say
from runners.errors import SweepError
from runners.store.journal import Journal
from runners.store.records import SweepRecord
from runners.trial.job import Job

if TYPE_CHECKING:
    from runners.tracking import Store, SweepRun

_RETRY_S = 1.0
_IDLE_S = 0.02
_STOP_TIMEOUT_S = 2.0
_RUNS_PER_WRITER = 8
"""Runs are sent in batches, since after a fault MLflow must be checked while nothing is written."""


class _Unsent(NamedTuple):
    """The trials that one run will hold."""

    job: Job
    seeds: list[int]


class Feeder:
    """Sends trials to MLflow. It holds only their names; the results stay in the journal."""

    def __init__(
        self,
        config: MlflowConfig,
        sweep: SweepRecord,
        seeds: dict[str, list[int]],
        journal: Journal,
        say: Say,
    ) -> None:
        self._config = config
        self._sweep = sweep
        self._seeds = seeds
        self._journal = journal
        self._say = say
        self._queue: deque[_Unsent] = deque()
        self._added_by_job = Counter[str]()
        self._n_added = 0
        self._n_sent = 0
        self._opened: Future[tuple[Store, SweepRun]] = Future()
        self._stopping = threading.Event()
        self._has_had_a_fault = False
        self._down_since: float | None = None
        # MLflow filters this warning on import, but another thread may reset the filters.
        warnings.filterwarnings("ignore", "SOCKS support in urllib3")
        self._thread = threading.Thread(target=self._work, daemon=True)

    @property
    def n_unsent(self) -> int:
        """The number of trials that were added and have not reached MLflow."""
        return self._n_added - self._n_sent

    def start(self) -> None:
        """Begin to open the store, if that has not begun."""
        if self._thread.ident is None:
            self._thread.start()

    def wait_until_open(self) -> "tuple[Store, SweepRun]":
        """The store and the sweep's run. Raises SweepError if MLflow cannot be reached."""
        self.start()
        return self._opened.result()

    def add(self, job: Job, seed: int) -> None:
        """Queue a trial of the journal. Under `per=job` it waits for the job's last seed."""
        self._n_added += 1
        self._added_by_job[job.key] += 1
        if self._config.per == "trial":
            self._queue.append(_Unsent(job, [seed]))
        elif self._added_by_job[job.key] == len(self._seeds[job.key]):
            self._queue.append(_Unsent(job, self._seeds[job.key]))

    def drain(self, patience_s: float, on_tick: Callable[[], object]) -> None:
        """Wait until MLflow has every trial, or has been down for `patience_s` from now."""
        start = time.monotonic()
        while self.n_unsent and self._thread.is_alive():
            down_since = self._down_since
            if down_since is not None and time.monotonic() - max(start, down_since) > patience_s:
                break
            on_tick()
            time.sleep(_IDLE_S)
        on_tick()

    def stop(self) -> bool:
        """End the thread. Returns whether MLflow was answering, so that the caller can use it."""
        self._stopping.set()
        if self._thread.ident is None:
            return False
        self._thread.join(_STOP_TIMEOUT_S)
        if self._thread.is_alive() or self._down_since is not None or self._opened.exception():
            return False
        if self._has_had_a_fault:  # a request that timed out may have created a run since
            _, run = self.wait_until_open()
            run.refresh()
        return True

    def _work(self) -> None:
        config = self._config
        try:
            from runners.tracking.store import Store  # slow to import, so Ray starts meanwhile

            store = Store(
                config.tracking_uri,
                config.experiment,
                create=True,
                artifact_location=config.artifact_location,
            )
            run = store.open(self._sweep, self._seeds, config.per)
        except BaseException as error:
            self._opened.set_exception(error)
            return
        self._opened.set_result((store, run))
        if note := run.note_on_artifacts():
            self._say(note)
        with ThreadPoolExecutor(run.n_writers) as writers:
            while not self._stopping.is_set():
                if not self._queue:
                    self._stopping.wait(_IDLE_S)
                elif not self._send_batch(run, writers):
                    self._stopping.wait(_RETRY_S)

    def _send_batch(self, run: "SweepRun", writers: ThreadPoolExecutor) -> bool:
        """Returns whether all went well. While MLflow is down, a batch is one run, as a probe."""
        was_down = self._down_since is not None
        size = 1 if was_down else _RUNS_PER_WRITER * run.n_writers
        batch = [self._queue.popleft() for _ in range(min(size, len(self._queue)))]
        errors: list[Exception] = []

        def send(unsent: _Unsent) -> bool:
            if errors or self._stopping.is_set():
                return False
            try:
                if was_down:
                    run.refresh()
                run.log(self._journal.read_all(unsent.job, unsent.seeds))
            except (SweepError, OSError) as error:
                errors.append(error)
                return False
            return True

        were_sent = list(writers.map(send, batch))
        if errors and not was_down:
            self._has_had_a_fault = True
            self._down_since = time.monotonic()
            self._say(f"{errors[0]}; trials go on, and their results are safe on disk.")
        elif was_down and all(were_sent):
            self._down_since = None
            self._say("MLflow is back.")
        for unsent, was_sent in zip(batch, were_sent, strict=True):
            if was_sent:
                self._n_sent += len(unsent.seeds)
            else:  # to the back, since a trial that MLflow refuses must not hold up the rest
                self._queue.append(unsent)
        return not errors
