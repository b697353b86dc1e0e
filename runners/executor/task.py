"""What a worker runs. It checks which code it has before it imports a trial's modules."""

import os
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ray

from runners.executor.capture import call_capturing_output
from runners.executor.snapshot import import_from_snapshot
from runners.passwords import hide_passwords
from runners.store.provenance import CodeVersion, code_version, hardware, library_versions


@dataclass(frozen=True)
class WorkerSetup:
    """What every task of a sweep is told. `home` and `snapshot` are for a local Ray only."""

    code: CodeVersion
    home: str | None = None
    """The user's home folder, where caches belong. A local Ray runs under a private one."""
    snapshot: Path | None = None
    """The file in which the driver has saved its sources."""


@dataclass(frozen=True)
class Started:
    """A task's first message: the worker is ready, and the trial's time limit counts from now."""


@dataclass(frozen=True)
class Refused:
    """A task's only message if its worker cannot run the driver's code."""

    reason: str


def trial_task(
    setup: WorkerSetup, pickled_job: bytes, seed: int, file_reference: list[Any]
) -> Iterator[Any]:
    """Yield `Started` and then the trial's result, or else `Refused`.

    The job comes pickled, since unpickling it imports the modules that have to be checked first.
    The reference to a file's rows comes in a list, or Ray would fetch them again for every task.
    """
    if setup.home is not None:
        os.environ["HOME"] = setup.home
    if setup.snapshot is not None:
        import_from_snapshot(setup.snapshot)
    if reason := _version_mismatch(setup):
        yield Refused(reason)
        return
    from runners.trial.method import warm_up
    from runners.trial.run import run_trial

    job = pickle.loads(pickled_job)
    warm_up(job.config.at_seed(seed))
    file_data = _fetch(file_reference[0]) if file_reference else None
    yield Started()
    result, output = call_capturing_output(lambda: run_trial(job, seed, file_data))
    yield replace(result, hardware=hardware(), output=hide_passwords(output))


_last_fetched: dict[Any, Any] = {}


def _fetch(reference: Any) -> Any:
    """A file's rows from the object store. A worker keeps those that it used last."""
    if reference not in _last_fetched:
        _last_fetched.clear()
        _last_fetched[reference] = ray.get(reference)
    return _last_fetched[reference]


def _version_mismatch(setup: WorkerSetup) -> str | None:
    """How this worker's libraries or code differ from the driver's, if they do."""
    worker = f"a worker on {ray.util.get_node_ip_address()}"
    for (name, wanted), (_, found) in zip(setup.code.libraries, library_versions(), strict=True):
        if wanted != found:
            return f"version mismatch: the driver has {name} {wanted}, and {worker} has {found}"
    if setup.snapshot is None and code_version(setup.code.modules) != setup.code:
        return (
            f"version mismatch: {worker} has other code than the driver; install the driver's "
            "there, or send admmbda with ray.ship_code=true"
        )
    return None
