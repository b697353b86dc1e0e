"""`debug=true`: trials one by one in the driver's process, with its terminal and no Ray."""

import os
import sys
from collections.abc import Generator, Iterable
from contextlib import chdir
from dataclasses import replace
from typing import Any

from runners.store.provenance import hardware
from runners.store.records import Result
from runners.trial.job import Job, JobAndSeed
from runners.trial.run import run_trial


def run_in_this_process(
    trials: Iterable[JobAndSeed], file_data: dict[str, Any]
) -> Generator[tuple[Job, Result], None, None]:
    """Yield each trial's result as it ends. Quitting the debugger interrupts the sweep."""
    for job, seed in trials:
        with chdir(os.getcwd()):  # the sweep's paths count from here, wherever the trial goes
            result = run_trial(job, seed, file_data.get(job.file_digest or ""))
        if result.trial.error.startswith("BdbQuit"):
            raise KeyboardInterrupt
        print(result.traceback, end="", file=sys.stderr)
        yield job, replace(result, hardware=hardware())
