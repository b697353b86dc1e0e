"""What a worker runs. It imports little by itself, so that it can look before it imports more."""

import os
import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ray

from runners.executor.capture import captured
from runners.provenance import Code, code_here, hardware


def trial_task(
    code: Code, home: str | None, job: bytes, seed: int, table: list[Any]
) -> Iterator[Any]:
    """Yields None when the trial begins and then its result; or why this worker cannot run it."""
    if home is not None:  # a local Ray runs under a private home, and caches belong in the user's
        os.environ["HOME"] = home
    if complaint := _mismatch(code, code_here(code.modules)):
        yield complaint
        return
    from runners.trial import prepare, run_trial

    spec = pickle.loads(job)
    prepare(spec.config)
    rows = _fetch(*table) if table else None
    yield None
    result, output = captured(lambda: run_trial(spec, seed, rows))
    yield replace(result, hardware=hardware(), output=output)


_tables: dict[Any, Any] = {}


def _fetch(reference: Any) -> Any:
    """The table from the object store; a worker keeps the last one that it used."""
    if reference not in _tables:
        _tables.clear()
        _tables[reference] = ray.get(reference)
    return _tables[reference]


def _mismatch(driver: Code, worker: Code) -> str | None:
    where = f"a worker on {ray.util.get_node_ip_address()}"
    for (name, wanted), (_, found) in zip(driver.libraries, worker.libraries, strict=True):
        if wanted != found:
            return f"version mismatch: the driver has {name} {wanted}, and {where} has {found}"
    if driver.sources != worker.sources:
        return (
            f"version mismatch: {where} has other code than the driver started with; "
            "it was edited meanwhile, or ray.ship_code is false"
        )
    return None
