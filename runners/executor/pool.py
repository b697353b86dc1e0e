"""Trials as Ray tasks: a bounded number in flight, each watched for time and for a dead worker."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError, RuntimeEnvSetupError

from runners.config import RayConfig
from runners.errors import Stopped, SweepError, one_line
from runners.executor.internals import node_on_its_way
from runners.executor.task import trial_task
from runners.provenance import Code
from runners.records import Result
from runners.trial import Job

_IN_FLIGHT_PER_CPU = 3
_FIRST_REQUEST = 256
_MOST_DEATHS = 3
_POLL_S = 0.2

# The pool retries by itself, to tell a dead worker from one that it ended at the time limit.
_OPTIONS: dict[str, Any] = {"num_cpus": 1, "max_retries": 0, "enable_task_events": False}
_remote: Any = ray.remote(**_OPTIONS)(trial_task)


@dataclass
class _Attempt:
    job: Job
    seed: int
    deaths: int = 0
    began: float | None = None


class Pool:
    def __init__(
        self, code: Code, config: RayConfig, home: str | None, say: Callable[[str], None]
    ) -> None:
        self._code, self._patience, self._home, self._say = code, config.patience, home, say
        # An autoscaler adds nodes for the tasks that wait. Unlike a standing request for
        # resources, they go when the driver does, so a killed sweep leaves no nodes running.
        self._limit, self._wanted = config.max_cpus, _FIRST_REQUEST if config.cluster() else 0
        self._running: dict[Any, _Attempt] = {}
        self._again: deque[_Attempt] = deque()
        self._cpus, self._counted = 0, -float("inf")
        self._deserted: float | None = None
        self._awaited = False

    def run(
        self, trials: Iterable[tuple[Job, int]], tables: dict[str, Any], time_limit: float | None
    ) -> Iterator[tuple[Job, Result]]:
        """Each trial's result, as it ends. Every table enters the object store once."""
        stored = {digest: [ray.put(table)] for digest, table in tables.items()}
        new = (_Attempt(job, seed) for job, seed in trials)
        limit = time_limit or float("inf")
        while True:
            while len(self._running) < self._room():
                attempt = self._again.popleft() if self._again else next(new, None)
                if attempt is None:
                    break
                job, table = pickle.dumps(attempt.job), stored.get(attempt.job.table or "", [])
                task = _remote.remote(self._code, self._home, job, attempt.seed, table)
                self._running[task] = attempt
            if not self._running:
                return
            for task in self._ready():
                attempt = self._running[task]
                if result := self._receive(task, attempt):
                    late = (result.trial.time_s or 0) > limit
                    yield attempt.job, _too_slow(attempt, limit) if late else result
            yield from self._end_overdue(limit)

    def _room(self) -> int:
        """How many tasks may be in flight."""
        cpus = self._count_cpus()
        return self._limit or max(self._wanted, _IN_FLIGHT_PER_CPU * max(cpus, 1))

    def _ready(self) -> list[Any]:
        tasks = list(self._running)
        ray.wait(tasks, timeout=_POLL_S, fetch_local=False)
        return ray.wait(tasks, num_returns=len(tasks), timeout=0, fetch_local=False)[0]

    def _receive(self, task: Any, attempt: _Attempt) -> Result | None:
        try:
            message = ray.get(next(task))
        except (RayTaskError, RuntimeEnvSetupError) as error:  # a trial's own errors are results
            cause = one_line(getattr(error, "cause", error))
            raise SweepError(f"a worker could not get ready for trials ({cause})") from error
        except RayError as error:
            del self._running[task]
            if attempt.deaths + 1 < _MOST_DEATHS:
                self._again.append(_Attempt(attempt.job, attempt.seed, attempt.deaths + 1))
                return None
            cause = f"its worker died {_MOST_DEATHS} times ({type(error).__name__})"
            return attempt.job.failure(attempt.seed, cause, str(error))
        if message is None:
            attempt.began = time.monotonic()
        elif isinstance(message, str):
            raise SweepError(message)
        else:
            del self._running[task]
        return message

    def _end_overdue(self, limit: float) -> Iterator[tuple[Job, Result]]:
        """Compiled code cannot be interrupted, so the worker goes too."""
        for task, attempt in list(self._running.items()):
            overdue = attempt.began is not None and time.monotonic() - attempt.began > limit
            if overdue and not ray.wait([task], timeout=0, fetch_local=False)[0]:
                ray.cancel(task, force=True)
                del self._running[task]
                yield attempt.job, _too_slow(attempt, limit)

    def _count_cpus(self) -> int:
        """With no worker left, Ray would hold the tasks for ever."""
        now = time.monotonic()
        if now - self._counted > 1.0:
            self._cpus, self._counted = int(ray.cluster_resources().get("CPU", 0)), now
            if self._cpus:
                self._deserted, self._awaited = None, False
            elif node_on_its_way():
                if not self._awaited:
                    self._say("The cluster is starting a node; waiting for it.")
                self._deserted, self._awaited = now, True
            elif self._deserted is None:
                self._deserted = now
                self._say(f"The cluster has no worker; waiting {self._patience:g} s for one.")
            elif now - self._deserted > self._patience:
                raise Stopped("no worker is left in the Ray cluster")
        return self._cpus


def _too_slow(attempt: _Attempt, limit: float) -> Result:
    return attempt.job.failure(attempt.seed, f"past its time limit of {limit:g} s")
