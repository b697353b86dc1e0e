"""Finding, reading and hashing the Python source of a module.

A process reads each file once, as it imports each module once. So all its hashes and copies are of
the same version, even if the user edits a file meanwhile.
"""

import hashlib
import os
import site
import sysconfig
from functools import cache
from importlib import util
from pathlib import Path


def source_of(module: str) -> Path | None:
    """The file or the folder of a top-level module; None if it is not found or has no file."""
    try:
        spec = util.find_spec(module)
    except ValueError:  # made by hand, and not imported
        return None
    if spec is None:
        return None
    if spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations))).absolute()
    return Path(spec.origin).absolute() if spec.origin and spec.has_location else None


def python_files(source: Path) -> list[Path]:
    """The Python files in a folder, or the one file; none if it does not exist."""
    candidates = sorted(source.rglob("*.py")) if source.is_dir() else [source]
    return [path for path in candidates if path.is_file()]


def read_source(file: Path) -> bytes:
    """The file's content when this process first asked for it."""
    return file.read_bytes() if is_installed(file) else _read_once(file)


@cache
def hash_source(source: Path) -> str:
    """A hash of a file, or of a folder's Python files. Raises FileNotFoundError if there is none.

    A missing source is an error, since hashing it as empty would let stale results be reused.
    """
    files = python_files(source)
    if not files:
        raise FileNotFoundError(f"there is no Python source at {source}")
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.relative_to(source.parent).as_posix().encode() + read_source(file))
    return digest.hexdigest()[:16]


def is_installed(path: Path | str) -> bool:
    """Whether this is in the standard library or in a folder of installed packages."""
    return str(path).startswith(_library_folders())


@cache
def _read_once(file: Path) -> bytes:
    return file.read_bytes()


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(folder + os.sep for folder in folders)
