"""The user's modules: those that a `_target_` is seen to need, and those that a trial loaded."""

import ast
import hashlib
import os
import re
import site
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from importlib import util
from pathlib import Path

_NOT_USERS = {"admmbda", "runners", "sitecustomize", "usercustomize"}
Imports = dict[str, list[str]]
"""The path and the hash of each module."""


def needed_by(targets: Iterable[str]) -> tuple[str, ...]:
    """Their packages, and whatever is not installed that an `import` in them names, however deep
    in a function, and so on from there."""
    found = {re.split("[.:]", target)[0] for target in targets} - _NOT_USERS
    waiting = [name for name in found if own_source(name)]
    while waiting:
        for file in files_of(own_source(waiting.pop())):
            new = [name for name in _named_in(file.read_bytes()) - found if own_source(name)]
            found.update(new)
            waiting += new
    return tuple(sorted(found))


@cache
def _named_in(source: bytes) -> frozenset[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # a script that lies in the package, and is never imported
        return frozenset()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [n.module or "" for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
    return frozenset(name.partition(".")[0] for name in names)


def loaded() -> set[str]:
    """The user's top-level modules in this process."""
    names = set()
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
        if isinstance(file, str) and not file.startswith(_homes()) and os.path.isfile(file):
            names.add(name.partition(".")[0])
    return set(filter(own_source, names))


def imported_besides(known: Collection[str]) -> Imports:
    """What only running shows: modules named at run time, or found by a change to `sys.path`."""
    sources = {name: own_source(name) for name in sorted(loaded().difference(known))}
    return {name: [str(path), hash_of(path)] for name, path in sources.items()}


def edited(imports: Imports) -> list[str]:
    """Those that have changed since. On a cluster, the path was that of a worker's copy."""
    return [
        name
        for name, (path, before) in imports.items()
        if hash_of(source_of(name) or Path(path)) != before
    ]


@cache
def hash_of(root: Path | None) -> str:
    """Once in a process, which does not import a module a second time either."""
    digest = hashlib.sha256()
    for file in files_of(root):
        assert root is not None
        digest.update(file.relative_to(root.parent).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()[:16]


def files_of(root: Path | None) -> Iterator[Path]:
    if root is not None:
        yield from filter(Path.is_file, sorted(root.rglob("*.py")) if root.is_dir() else [root])


def source_of(module: str) -> Path | None:
    """The file or the folder of a top-level module."""
    try:
        spec = util.find_spec(module)
    except ValueError:  # made by hand, and not imported
        return None
    if spec is None:
        return None
    folder = next(iter(spec.submodule_search_locations or ()), None)
    place = folder or (spec.origin if spec.has_location else None)
    return Path(place).absolute() if place else None


def own_source(module: str) -> Path | None:
    """As `source_of`, if that is Python code of the user's, and not installed."""
    path = None if module in _NOT_USERS or module.startswith("__") else source_of(module)
    return path if not str(path).startswith(_homes()) and any(files_of(path)) else None


@cache
def _homes() -> tuple[str, ...]:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(home + os.sep for home in homes)
