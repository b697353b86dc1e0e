"""`debug=true`: trials one by one in the driver's process, with its terminal and no Ray."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import chdir
from dataclasses import replace
from typing import Any

from runners.provenance import hardware
from runners.records import Result
from runners.trial import Job, run_trial


def run_here(
    trials: Iterable[tuple[Job, int]], tables: dict[str, Any]
) -> Iterator[tuple[Job, Result]]:
    """Each trial's result, as it ends. Quitting the debugger interrupts the sweep."""
    for job, seed in trials:
        with chdir(os.getcwd()):  # the sweep's paths count from here, wherever the trial goes
            result = run_trial(job, seed, tables.get(job.table or ""))
        if result.trial.error.startswith("BdbQuit"):
            raise KeyboardInterrupt
        print(result.traceback, end="", file=sys.stderr)
        yield job, replace(result, hardware=hardware())
