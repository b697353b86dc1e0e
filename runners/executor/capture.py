"""Keeping what a trial prints, which would otherwise end in a log file of its worker."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from typing import IO, TypeVar

T = TypeVar("T")
_STDOUT_AND_STDERR = (1, 2)
_KEPT_BYTES = 32_000
"""Of a long output, this many bytes are kept from its start and as many from its end."""


def call_capturing_output(function: Callable[[], T]) -> tuple[T, str]:
    """The result, and all that went to standard output and error, from compiled code too."""
    with tempfile.TemporaryFile(buffering=0) as file:
        _flush()
        originals = {descriptor: os.dup(descriptor) for descriptor in _STDOUT_AND_STDERR}
        try:
            for descriptor in originals:
                os.dup2(file.fileno(), descriptor)
            with warnings.catch_warnings():  # which forgets those that earlier trials gave
                result = function()
        finally:
            _flush()
            for descriptor, original in originals.items():
                os.dup2(original, descriptor)
                os.close(original)
        return result, _start_and_end(file).decode(errors="replace")


def _start_and_end(file: IO[bytes]) -> bytes:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size <= 2 * _KEPT_BYTES:
        return file.read()
    start = file.read(_KEPT_BYTES)
    file.seek(-_KEPT_BYTES, os.SEEK_END)
    return start + f"\n[{size - 2 * _KEPT_BYTES:,} bytes left out]\n".encode() + file.read()


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
