"""Which of the user's own modules a trial depends on.

Most are found before the trial, by reading `import` statements. The rest, such as a module that is
named at run time, are recorded with the trial's result.
"""

import ast
import os
import re
import sys
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path

from runners.store.sources import hash_source, is_installed, python_files, read_source, source_of

Imports = dict[str, list[str]]
"""The path and the hash of each module, by its name."""

_NOT_THE_USERS = {"admmbda", "runners", "sitecustomize", "usercustomize"}


def modules_needed_by(import_paths: Iterable[str]) -> tuple[str, ...]:
    """The top-level modules of these functions, and all the user's modules that those import.

    An `import` inside a function counts too.
    """
    needed = {re.split("[.:]", path)[0] for path in import_paths} - _NOT_THE_USERS
    unread = list(filter(None, map(users_source, needed)))
    while unread:
        for file in python_files(unread.pop()):
            for name in _imported_names(read_source(file)) - needed:
                if source := users_source(name):
                    needed.add(name)
                    unread.append(source)
    return tuple(sorted(needed))


def loaded_user_modules() -> dict[str, Path]:
    """The source of each top-level module of the user's that this process has imported."""
    names = set()
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
        if isinstance(file, str) and not is_installed(file) and os.path.isfile(file):
            names.add(name.partition(".")[0])
    return {name: source for name in sorted(names) if (source := users_source(name))}


def runtime_imports(hashed: Collection[str]) -> Imports:
    """The user's modules that this process has imported, apart from those hashed beforehand."""
    return {
        name: [str(source), hash_source(source)]
        for name, source in loaded_user_modules().items()
        if name not in hashed
    }


def any_edited(imports: Imports) -> bool:
    """Whether one of these modules has changed or gone since it was recorded."""
    for name, (recorded_path, recorded_hash) in imports.items():
        # On a cluster, the recorded path was that of a worker's copy.
        source = source_of(name) or Path(recorded_path)
        if not python_files(source) or hash_source(source) != recorded_hash:
            return True
    return False


def users_source(module: str) -> Path | None:
    """The file or the folder of a top-level module, if it is Python code that is not installed."""
    if module in _NOT_THE_USERS or module.startswith("__"):
        return None
    source = source_of(module)
    if source is None or is_installed(source) or not python_files(source):
        return None
    return source


@cache
def _imported_names(source: bytes) -> frozenset[str]:
    """The top-level modules that the absolute imports in this code name."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # a script that lies in the package, and is never imported
        return frozenset()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return frozenset(name.partition(".")[0] for name in names)
