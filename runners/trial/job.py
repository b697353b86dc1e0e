"""A job: one method on one case, to be run on several seeds."""

import time
from dataclasses import dataclass
from typing import Any

from runners.config.job import JobConfig
from runners.passwords import hide_passwords
from runners.store.records import FAILED, Result, Trial


@dataclass(frozen=True)
class Job:
    key: str
    """A hash of its config, its data and its code. Results are reused while it stays the same."""
    config: JobConfig
    labels: dict[str, Any]
    """The fields of `Trial` that all its trials share, such as `case` and `method`."""
    file_digest: str | None = None
    """Identifies the rows that the driver has read, if the problem is a file."""
    hashed_modules: tuple[str, ...] = ()
    """The user's modules that the sweep has hashed; none if this job runs no code of theirs."""

    def trial(self, seed: int, status: str, **fields: Any) -> Trial:
        """The record of one of its trials."""
        return Trial(job=self.key, seed=seed, status=status, **self.labels, **fields)

    def failure(self, seed: int, cause: str, traceback: str = "", host: str = "") -> Result:
        """The result of a trial that failed."""
        error = hide_passwords(cause)
        trial = self.trial(seed, FAILED, error=error, host=host, started_ms=now_ms())
        return Result(trial, traceback=hide_passwords(traceback))


JobAndSeed = tuple[Job, int]
"""A trial that is yet to run, or to be read from the journal."""


def now_ms() -> int:
    """Milliseconds since 1970, which is how MLflow takes times."""
    return time.time_ns() // 1_000_000
