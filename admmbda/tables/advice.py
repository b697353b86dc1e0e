"""One message with the whole command: each safe remedy is tried, to find the problems behind it."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from admmbda.tables.options import LISTS, Request

T = TypeVar("T")
_MOST_ROUNDS, _QUICK_BYTES = 8, 30 * 10**6
"""A larger file is not read again just to complete the advice."""


def advised(
    read: Callable[[Request], T], request: Request, path: str | os.PathLike[str], command: str
) -> T:
    """`read(request)`. Its errors get the file's name, and they and its warnings a last line with
    the options that handle them all, after `command` if there is one."""
    try:
        found = read(request)
    except ValueError as error:
        lines, whole = _dig(read, request, str(error).split("\n"), _rounds(path))
        lines = [f"{path}: {line}" for line in lines]
        raise ValueError("\n".join(lines + _summed_up(request, command) * whole)) from None
    request.warnings += _summed_up(request, command)
    return found


def _dig(
    read: Callable[[Request], object], first: Request, lines: list[str], rounds: int
) -> tuple[list[str], bool]:
    """Every problem, and whether the advice, which is gathered in `first`, deals with them all."""
    lines, tried, failed = lines + first.warnings, first.options, True
    for _ in range(rounds):
        changes: dict[str, Any] = {
            option: (*getattr(first.options, option), *values) if option in LISTS else values[0]
            for option, values in first.advice.items()
            if option != "subject"  # It answers a warning, and hides no other problem.
        }
        if (options := replace(first.options, **changes)) == tried:
            break
        again = replace(first, options=options, notes=[], warnings=[], advice={})
        tried, failed = options, False
        try:
            read(again)
        except ValueError as error:
            lines, failed = lines + str(error).split("\n"), True
        lines += again.warnings
        for option, values in again.advice.items():
            first.advise(option, *values)
    # A problem may come again with other remedies, which follow its semicolon.
    once = {line.rpartition("; ")[0] or line: line for line in lines}
    return list(once.values()), not (failed and rounds)


def _rounds(path: str | os.PathLike[str]) -> int:
    with suppress(OSError):
        if os.path.isfile(name := os.path.expanduser(path)):  # a pipe cannot be read twice
            return _MOST_ROUNDS * (os.path.getsize(name) <= _QUICK_BYTES)
    return 0


def _summed_up(request: Request, command: str) -> list[str]:
    options = " ".join(request.spell(name, *values) for name, values in request.advice.items())
    action = f"run: {command}" if command else "add:"
    return [f"with the likeliest remedy for each, {action} {options}"] if options else []
