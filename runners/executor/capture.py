"""Keeping what a trial prints, which would otherwise end in a log file of its worker."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_KEPT_BYTES = 32_000
"""Of a longer output, so much is kept from its start and from its end."""


def captured(call: Callable[[], T]) -> tuple[T, str]:
    """The result, and all that went to standard output and error, from compiled code too."""
    with tempfile.TemporaryFile(buffering=0) as file:
        _flush()
        saved = {number: os.dup(number) for number in (1, 2)}
        try:
            for number in saved:
                os.dup2(file.fileno(), number)
            with warnings.catch_warnings():  # which forgets those that earlier trials gave
                result = call()
        finally:
            _flush()
            for number, copy in saved.items():
                os.dup2(copy, number)
                os.close(copy)
        size, _ = file.seek(0, os.SEEK_END), file.seek(0)
        data = file.read(2 * _KEPT_BYTES)
        if size > len(data):
            file.seek(-_KEPT_BYTES, os.SEEK_END)
            gap = f"\n[{size - len(data):,} bytes left out]\n".encode()
            data = data[:_KEPT_BYTES] + gap + file.read()
    return result, data.decode(errors="replace")


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
