"""Trials as Ray tasks: a bounded number at a time, each watched for its time and a dead worker."""

import math
import pickle
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError, RuntimeEnvSetupError

from runners.config.options import RayConfig
from runners.console import Say
from runners.errors import SweepError, one_line
from runners.executor.capacity import Capacity
from runners.executor.task import Refused, Started, WorkerSetup, trial_task
from runners.store.records import Result
from runners.trial.job import Job, JobAndSeed

_MAX_DEATHS = 3
"""A trial whose worker has died this often is probably what kills it, and is recorded as failed."""
_POLL_S = 0.2


@dataclass
class _Attempt:
    job: Job
    seed: int
    earlier_deaths: int = 0
    started_at: float | None = None


class Pool:
    """Runs trials in a Ray session that is open."""

    def __init__(self, setup: WorkerSetup, config: RayConfig, say: Say) -> None:
        self._setup = setup
        self._capacity = Capacity(config, say)
        options: dict[str, Any] = {
            "num_cpus": config.trial_cpus,
            "memory": config.trial_memory_bytes() or None,
            # The pool retries by itself, to tell a dead worker from one that it has ended.
            "max_retries": 0,
            "enable_task_events": False,
        }
        self._remote_task: Any = ray.remote(**options)(trial_task)
        self._running: dict[Any, _Attempt] = {}
        self._to_retry: deque[_Attempt] = deque()

    def run(
        self, trials: Iterable[JobAndSeed], file_data: dict[str, Any], time_limit: float | None
    ) -> Iterator[tuple[Job, Result]]:
        """Yield each trial's result as it ends. Each file's rows enter the object store once."""
        references = {digest: ray.put(rows) for digest, rows in file_data.items()}
        unstarted = (_Attempt(job, seed) for job, seed in trials)
        limit_s = time_limit or math.inf
        while True:
            self._submit_more(unstarted, references)
            if not self._running:
                return
            for task in self._tasks_with_a_message():
                attempt = self._running[task]
                if result := self._receive(task, attempt):
                    if (result.trial.time_s or 0) > limit_s:
                        result = _past_limit(attempt, limit_s)
                    yield attempt.job, result
            yield from self._end_overdue(limit_s)

    def _submit_more(self, unstarted: Iterator[_Attempt], references: dict[str, Any]) -> None:
        while len(self._running) < self._capacity.task_limit():
            attempt = self._to_retry.popleft() if self._to_retry else next(unstarted, None)
            if attempt is None:
                return
            job = attempt.job
            rows = [references[job.file_digest]] if job.file_digest else []
            task = self._remote_task.remote(self._setup, pickle.dumps(job), attempt.seed, rows)
            self._running[task] = attempt

    def _tasks_with_a_message(self) -> list[Any]:
        """Wait a moment for one, and then return all that are ready."""
        tasks = list(self._running)
        ray.wait(tasks, timeout=_POLL_S, fetch_local=False)
        ready, _ = ray.wait(tasks, num_returns=len(tasks), timeout=0, fetch_local=False)
        return ready

    def _receive(self, task: Any, attempt: _Attempt) -> Result | None:
        """Handle a task's next message, and return the trial's result if it has ended."""
        try:
            message = ray.get(next(task))
        except (RayTaskError, RuntimeEnvSetupError) as error:  # a trial's own errors are results
            cause = one_line(getattr(error, "cause", error))
            raise SweepError(f"a worker could not get ready for trials ({cause})") from error
        except RayError as error:
            del self._running[task]
            return self._retry_or_fail(attempt, error)
        if isinstance(message, Refused):
            raise SweepError(message.reason)
        if isinstance(message, Started):
            attempt.started_at = time.monotonic()
            return None
        del self._running[task]
        return message

    def _retry_or_fail(self, attempt: _Attempt, death: RayError) -> Result | None:
        deaths = attempt.earlier_deaths + 1
        if deaths < _MAX_DEATHS:
            self._to_retry.append(_Attempt(attempt.job, attempt.seed, deaths))
            return None
        cause = f"its worker died {deaths} times ({type(death).__name__})"
        return attempt.job.failure(attempt.seed, cause, str(death))

    def _end_overdue(self, limit_s: float) -> Iterator[tuple[Job, Result]]:
        """Compiled code cannot be interrupted, so an overdue trial's worker is ended with it."""
        for task, attempt in list(self._running.items()):
            if attempt.started_at is None or time.monotonic() - attempt.started_at <= limit_s:
                continue
            has_just_ended, _ = ray.wait([task], timeout=0, fetch_local=False)
            if not has_just_ended:
                ray.cancel(task, force=True)
                del self._running[task]
                yield attempt.job, _past_limit(attempt, limit_s)


def _past_limit(attempt: _Attempt, limit_s: float) -> Result:
    return attempt.job.failure(attempt.seed, f"past its time limit of {limit_s:g} s")
