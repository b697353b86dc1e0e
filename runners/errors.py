"""The two ways in which a sweep ends early, and how errors are told."""

import re


class SweepError(Exception):
    """A mistake or a fault that the user can mend, told in one line."""


class Stopped(SweepError):
    """The sweep cannot go on for now; the same command will resume it."""


def one_line(error: BaseException) -> str:
    """An exception's type and message, on one line of bounded length."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]


def hide_passwords(text: str) -> str:
    """`text` without the password of any URL in it."""
    return re.sub(r"(://[^/\s:@]*:)[^/\s]*@", r"\1***@", text)
