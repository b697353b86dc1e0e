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

from runners.store.sources import hash_source, python_files, source_of

_NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "optuna", "hyperopt")
"""A trial's results depend on the versions of these."""
_OTHER_PACKAGES = ("admmbda", "pandas", "faraway", "ray", "mlflow", "hydra-core", "matplotlib")
"""The versions of these are only recorded."""
_RUNNERS = Path(__file__).resolve().parents[1]


def digest(*content: Any) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class CodeVersion:
    """The version of all that a trial runs: our code, the user's `modules` and the libraries."""

    modules: tuple[str, ...]
    source_hash: str
    libraries: tuple[tuple[str, str], ...]

    @property
    def hash(self) -> str:
        return digest(self.source_hash, self.libraries)


@cache
def code_version(modules: tuple[str, ...]) -> CodeVersion:
    """The version that this process imports, given the modules that the config names."""
    hashes = [hash_source(folder) for folder in project_trial_folders()]
    for name in modules:
        source = source_of(name)
        if source is not None and python_files(source):
            hashes.append(hash_source(source))
        else:  # built into Python, as `math` is, or missing from a worker
            hashes.append(name)
    return CodeVersion(modules, digest(*hashes), library_versions())


def project_trial_folders() -> list[Path]:
    """The folders of ours that decide a trial's results."""
    solver = source_of("admmbda")
    assert solver is not None
    return [solver, _RUNNERS / "trial"]


@cache
def library_versions() -> tuple[tuple[str, str], ...]:
    """The name and the version of each library that a trial's results depend on."""
    return tuple(_versions(_NUMERICAL_PACKAGES).items())


def package_versions() -> dict[str, str]:
    """The versions to record with a sweep."""
    versions = _versions((*_OTHER_PACKAGES, *_NUMERICAL_PACKAGES))
    return {"python": platform.python_version(), **versions}


def git_commit() -> str:
    """The commit of this checkout or git install, marked if files have changed; or ""."""
    if (_RUNNERS.parent / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            command = ["git", "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
            git = subprocess.run(command, cwd=_RUNNERS, capture_output=True, text=True, timeout=10)
            return git.stdout.strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = metadata.distribution("admmbda").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return ""


@cache
def hardware() -> str:
    """This machine's processor, cores, memory and system, in one line."""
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
