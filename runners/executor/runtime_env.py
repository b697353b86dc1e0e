"""The environment of a cluster's workers: one thread each, and a copy of the driver's code."""

import json
import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from runners.console import Say
from runners.store.sources import python_files, read_source, source_of
from runners.store.user_modules import loaded_user_modules, users_source

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
}
"""Every trial is timed on one thread, so that times can be compared."""


def cluster_runtime_env(
    modules: Collection[str], ship_code: bool, scratch: Path, say: Say
) -> dict[str, Any]:
    """The `runtime_env` for `ray.init`, with copies in `scratch` of the user's `modules`.

    Under `ray job submit` the job has a runtime environment already. Ray merges the two, but it
    takes a list such as `py_modules` from one of them only, so the job's is included here.
    """
    submitted_env = _submitted_runtime_env()
    for name, value in (submitted_env.get("env_vars") or {}).items():
        if ONE_THREAD.get(name, value) != value:
            say(f"The job's {name}={value} has no effect on trials, which are timed on one thread.")
    os.environ["RAY_OVERRIDE_JOB_RUNTIME_ENV"] = "1"  # or Ray refuses any key that both have
    runtime_env: dict[str, Any] = {"env_vars": dict(ONE_THREAD)}
    if copies := [_copy(source, scratch) for source in _sources_to_ship(modules, ship_code)]:
        runtime_env["py_modules"] = [*(submitted_env.get("py_modules") or []), *copies]
    return runtime_env


def is_in_ray_working_dir(path: Path) -> bool:
    """Whether this is in the working folder of `ray job submit`, which Ray deletes afterwards."""
    return "runtime_resources" in path.resolve().parts


def _submitted_runtime_env() -> dict[str, Any]:
    """The job's own runtime environment; empty unless `ray job submit` started this process."""
    job_config = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}"))
    return job_config.get("runtime_env") or {}


def _sources_to_ship(modules: Collection[str], ship_code: bool) -> list[Path]:
    sources = []
    if ship_code:
        sources += [source_of("admmbda"), source_of("runners")]
    if modules:
        sources += map(users_source, sorted({*modules, *loaded_user_modules()}))
    return [source for source in sources if source is not None]


def _copy(source: Path, scratch: Path) -> str:
    """Copy a module as the driver hashed it. Without caches, equal code is uploaded only once."""
    copy = scratch / source.name
    if source.is_dir():
        ignored = shutil.ignore_patterns("__pycache__", ".*", "*.py")
        shutil.copytree(source, copy, ignore=ignored, copy_function=shutil.copy)
        for folder in [copy, *filter(Path.is_dir, copy.rglob("*"))]:
            folder.chmod(0o755)  # an installed package's folders may be read-only
    for file in python_files(source):
        destination = scratch / file.relative_to(source.parent)
        destination.parent.mkdir(parents=True, exist_ok=True)
        destination.write_bytes(read_source(file))
    return str(copy)
