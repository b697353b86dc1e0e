"""A figure with its caption, and the limit on the methods that one figure shows."""

from dataclasses import dataclass

from matplotlib.figure import Figure

from runners.report.cases import Case, MethodResults

KINDS = (
    *("overview", "profile", "coefficients", "progress", "evaluations", "paths"),
    *("versus-time", "versus-error"),
)
MAX_METHODS = 12
"""This bounds the time and the clutter, however many variants a sweep runs."""


@dataclass(frozen=True)
class Plot:
    """`kind` is one of KINDS, and `subject` names what was run. The two make the file's name."""

    kind: str
    subject: str
    caption: str
    figure: Figure

    def __post_init__(self) -> None:
        assert self.kind in KINDS, "an unlisted kind would leave stale files in later reports"


def drawn_methods(case: Case) -> list[MethodResults]:
    return [method for method in case.methods if method.finished][:MAX_METHODS]


def omitted_methods_note(case: Case) -> str:
    """A sentence to append to a caption, or nothing if all methods are drawn."""
    count = sum(bool(method.finished) for method in case.methods)
    return f" The first {MAX_METHODS} of {count} methods are drawn." if count > MAX_METHODS else ""
