"""Tables, figures and a page, made from stored results alone."""

from collections.abc import Sequence
from pathlib import Path

from runners.records import SweepRecord
from runners.report import tables
from runners.report.cases import gather
from runners.report.formats import as_terminal

__all__ = ["terminal_table", "write_report"]

FIGURE_CASES = 6
TERMINAL_CASES = 12


def terminal_table(sweeps: Sequence[SweepRecord]) -> str:
    """Mean ± standard deviation of time, validation error and test error, in 80 columns."""
    cases = gather(sweeps)
    table = tables.results(cases[:TERMINAL_CASES], brief=True)
    if len(cases) > TERMINAL_CASES:
        table.notes.append(f"These are {TERMINAL_CASES} of {len(cases)} cases; the report has all.")
    return as_terminal(table)


def write_report(
    sweeps: Sequence[SweepRecord], out: Path, figure_cases: int = FIGURE_CASES
) -> Path:
    """Write the report in `out`/report, in place of any earlier one, and return its page.

    The tables hold every case, and the first `figure_cases` have figures of their own.
    """
    from runners.report.folder import write  # Matplotlib takes half a second to import.

    return write(sweeps, Path(out) / "report", figure_cases)
