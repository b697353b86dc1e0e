"""Numba kernels: how they are declared, cached, and compiled once, when first needed."""

import getpass
import os
import sys
import tempfile
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import event

from admmbda.common import interrupt

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_ROUTINE: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
_TYPES = {
    "Floats": numba.float64[::1],
    "Table": numba.float64[:, ::1],
    "Indices": numba.intp[::1],
    "Places": numba.int32[::1],
    "float": numba.float64,
    "int": numba.intp,
    "bool": numba.boolean,
}
_MODULES = ("losses", "penalties", "lower.solver")
ZERO = cast(int, np.intp(0))
"""An index to pass on. A literal 0 would make Numba compile the routine a second time."""


class Kernel:
    """A compiled function that Python calls. Its annotations, kept as text, are its signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        try:
            self.dispatcher.enable_caching()
        except RuntimeError:  # neither the install nor the user's cache folder can be written
            _cache_in_temporary_folder(self.dispatcher)
        self.loaded = False
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if not self.loaded:
            self.load()
        interrupt.check()  # every loop of every solver calls some kernel
        return self.dispatcher(*arguments)

    @property
    def signatures(self) -> list[Any]:
        return list(self.dispatcher.signatures)

    def load(self) -> None:
        """Load it from the cache, or compile it. Processes that start together wait for one."""
        hints = self.dispatcher.py_func.__annotations__
        folder = self.dispatcher.stats.cache_path or tempfile.mkdtemp()
        with (
            FileLock(Path(folder, "admmbda.lock")),
            event.install_listener("numba:compile", _NOTICE),
        ):
            self.dispatcher.compile(
                tuple(_TYPES[hints[name]] for name in hints if name != "return")
            )
        self.loaded = True


KERNELS: list[Kernel] = []


def kernel(function: F) -> F:
    KERNELS.append(Kernel(function))
    return cast(F, KERNELS[-1])


def routine(function: F) -> F:
    """Compile a function that only kernels call; it is cached as part of them.

    It may not allocate, and so spends no time counting references to its arrays.
    """
    return cast(F, numba.njit(**_ROUTINE)(function))


def inlined(function: F) -> F:
    """A routine so short that passing it a tuple of arrays would cost more than its work."""
    return cast(F, numba.njit(**_ROUTINE, forceinline=True)(function))


def begin_fit() -> None:
    """A later fit may need a kernel that the first did not, and then says so again."""
    _NOTICE.said = False


def warm_up() -> None:
    """Load every kernel now, so that no timer will see it."""
    for module in _MODULES:
        import_module(f"admmbda.{module}")
    for each in KERNELS:
        if not each.loaded:
            each.load()


class _Notice(event.Listener):
    """Tells the user, once in a fit, why it is slow."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            message = "admmbda: compiling part of the solver; each is compiled once, in seconds"
            print(message, file=sys.stderr, flush=True)
            self.said = True

    def on_end(self, _: event.Event) -> None:
        pass


_NOTICE = _Notice()


def _cache_in_temporary_folder(dispatcher: Any) -> None:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"admmbda-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if hasattr(os, "getuid") and folder.lstat().st_uid != user:
        return  # a cache holds code, so another user's is never loaded
    settings: Any = numba.config
    previous, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        settings.CACHE_DIR = previous
