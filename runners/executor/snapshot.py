"""Letting a local Ray's workers run the code as it was when the sweep started.

A worker may start minutes into a sweep, when the user has already edited their method. Its result
would then be stored under the hash of code that it did not run. So the driver saves the sources
that it hashed, and a worker imports those. Each module keeps its own `__file__`, since it may read
files that lie beside it.
"""

import os
import pickle
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

from runners.store.sources import is_installed, python_files, read_source

Snapshot = dict[str, bytes]
"""The content of each file, under its real path."""


def take_snapshot(sources: Iterable[Path]) -> Snapshot:
    """The Python files in these folders and files, as this process first read them."""
    files = (
        file for source in sources if not is_installed(source) for file in python_files(source)
    )
    return {os.path.realpath(file): read_source(file) for file in files}


def save_snapshot(snapshot: Snapshot, path: Path) -> None:
    path.write_bytes(pickle.dumps(snapshot))


def edited_files(snapshot: Snapshot) -> list[str]:
    """The files that are no longer as they were."""
    return [path for path, content in snapshot.items() if _differs_on_disk(path, content)]


@cache
def import_from_snapshot(path: Path) -> None:
    """From now on, this process imports the saved version of any file that has been edited."""
    finder = _SnapshotFinder(pickle.loads(path.read_bytes()), path.parent)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)


class _SnapshotFinder(MetaPathFinder):
    def __init__(self, snapshot: Snapshot, scratch: Path) -> None:
        self._snapshot = snapshot
        self._scratch = scratch
        paths = list(map(Path, snapshot))
        # Nearly all imports are of libraries, and looking for each of those twice would take long.
        self._names = {path.stem for path in paths} | {path.parent.name for path in paths}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.rpartition(".")[2] not in self._names:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return None
        content = self._snapshot.get(os.path.realpath(spec.origin))
        if content is None or not _differs_on_disk(spec.origin, content):
            return None
        copy = Path(tempfile.mkdtemp(dir=self._scratch), Path(spec.origin).name)
        copy.write_bytes(content)
        # Tracebacks and Numba's cache then refer to the copy, and `__file__` to the original.
        spec.loader = SourceFileLoader(name, str(copy))
        return spec


def _differs_on_disk(path: str, content: bytes) -> bool:
    try:
        return Path(path).read_bytes() != content
    except OSError:
        return True
