"""Which code, which packages and which machine a result comes from."""

import hashlib
import json
import os
import platform
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from runners.modules import hash_of, source_of

# A trial's figures depend on the first; the others are recorded only.
_NUMERICAL = ("numpy", "scipy", "numba", "scikit-learn", "optuna", "hyperopt")
_OTHERS = ("admmbda", "pandas", "faraway", "ray", "mlflow", "hydra-core", "matplotlib")
_MEASURING = ("trial.py", "rows.py", "scoring.py", "stopwatch.py")
_HERE = Path(__file__).resolve().parent


def digest(*content: Any) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Code:
    """The version of all that a trial runs: admmbda, the user's `modules` and the libraries."""

    modules: tuple[str, ...]
    sources: str
    libraries: tuple[tuple[str, str], ...]

    @property
    def hash(self) -> str:
        return digest(self.sources, self.libraries)


@cache
def code_here(modules: tuple[str, ...]) -> Code:
    """The code that this process imports."""
    ours = [_HERE / name for name in _MEASURING]
    sources = digest(*map(hash_of, [*ours, *map(source_of, ("admmbda", *modules))]))
    return Code(modules, sources, tuple(_versions(_NUMERICAL).items()))


def packages() -> dict[str, str]:
    return {"python": platform.python_version(), **_versions((*_OTHERS, *_NUMERICAL))}


def git_commit() -> str:
    """The commit of this checkout or git install, marked if files have changed; else ""."""
    if (_HERE.parent / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            command = ["git", "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
            done = subprocess.run(command, cwd=_HERE, capture_output=True, text=True, timeout=10)
            return done.stdout.strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = metadata.distribution("admmbda").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return ""


@cache
def hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    memory = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {system}"


def _versions(names: Iterable[str]) -> dict[str, str]:
    versions = dict.fromkeys(names, "not installed")
    for name in versions:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
