"""Writing to the terminal: messages, progress bars, and output whose reader has gone."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from tqdm import tqdm

from runners.passwords import hide_passwords

Say = Callable[[str], None]
"""A function that tells the user something, such as `say`."""

_REDRAW_ON_TERMINAL_S = 0.1
_REDRAW_IN_LOG_S = 5.0


def say(message: str) -> None:
    """Print a message on standard error, above any progress bar."""
    tqdm.write(hide_passwords(message), file=sys.stderr)


def progress_bar(name: str, total: int, done: int, delay_s: float = 0.0) -> tqdm:
    """A bar that counts trials. It appears only after `delay_s` seconds."""
    interval = _REDRAW_ON_TERMINAL_S if sys.stderr.isatty() else _REDRAW_IN_LOG_S
    return tqdm(
        desc=name, total=total, initial=done, unit="trial", delay=delay_s, mininterval=interval
    )


@contextmanager
def surviving_closed_pipes() -> Iterator[None]:
    """Let the work go on after a reader such as `head` has left. Later output is discarded."""
    stdout = cast(TextIO, _SurvivingStream(sys.stdout))
    stderr = cast(TextIO, _SurvivingStream(sys.stderr))
    with redirect_stdout(stdout), redirect_stderr(stderr):
        try:
            yield
        finally:
            stdout.flush()


class _SurvivingStream:
    """A text stream that writes to the null device once its pipe is closed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            self._redirect_to_null()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._redirect_to_null()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _redirect_to_null(self) -> None:
        with open(os.devnull, "w") as null:
            os.dup2(null.fileno(), self._stream.fileno())
