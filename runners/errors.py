"""The two ways in which a sweep ends early, and how an exception is put into one line."""

_MAX_LINE_LENGTH = 500


class SweepError(Exception):
    """A mistake or a fault that the user can mend. Its message is shown without a traceback."""


class Stopped(SweepError):
    """The sweep cannot go on for now, and the same command will resume it."""


def one_line(error: BaseException) -> str:
    """An exception's type and message, on one line of bounded length."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:_MAX_LINE_LENGTH]


def describe_error(error: BaseException) -> str:
    """The message of a ValueError, which is written for users; `one_line` for any other."""
    return str(error) if type(error) is ValueError else one_line(error)
