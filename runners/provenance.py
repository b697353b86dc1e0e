"""Which code, which packages and which machine a result comes from."""

import hashlib
import json
import os
import platform
import site
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

import psutil

# A trial's figures depend on the first; the others are recorded only.
_NUMERICAL = ("numpy", "scipy", "numba", "scikit-learn", "optuna", "hyperopt")
_OTHERS = ("admmbda", "pandas", "faraway", "ray", "mlflow", "hydra-core", "matplotlib")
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
    sources = hashlib.sha256()
    for root in filter(None, [_HERE / "trial.py", *map(source_of, ("admmbda", *modules))]):
        for file in sorted(root.rglob("*.py")) if root.is_dir() else [root]:
            sources.update(file.relative_to(root.parent).as_posix().encode() + file.read_bytes())
    return Code(modules, sources.hexdigest(), tuple(_versions(_NUMERICAL).items()))


def users_modules(targets: Iterable[str]) -> tuple[str, ...]:
    """The packages of these `_target_`s, and whatever they imported that is not installed."""
    names = {target.partition(".")[0] for target in targets} - {"admmbda", "runners"}
    if names:
        for name, module in list(sys.modules.items()):
            file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
            if isinstance(file, str) and os.path.isabs(file) and not is_installed(Path(file)):
                names.add(name.partition(".")[0])
    ours = {"admmbda", "runners", "sitecustomize", "usercustomize"}
    return tuple(sorted(name for name in names - ours if not name.startswith("__")))


def source_of(module: str) -> Path | None:
    """The file or the folder of a top-level module."""
    spec = util.find_spec(module)
    if spec is None:
        return None
    folder = next(iter(spec.submodule_search_locations or ()), None)
    return Path(folder) if folder else Path(str(spec.origin)) if spec.has_location else None


def is_installed(path: Path) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return str(path).startswith(tuple(home + os.sep for home in homes))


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
