"""The report: tables, figures and a page, made from stored results alone.

`cases.py` sorts the trials, `tables/` and `figures/` make the parts, and `folder.py` writes them.
"""

from collections.abc import Sequence
from pathlib import Path

from runners.report.cases import Case, group_by_case
from runners.report.formats import as_terminal
from runners.report.tables import results_table, scores_table
from runners.store.records import SweepRecord

__all__ = ["terminal_table", "write_report"]

CASES_WITH_FIGURES = 6
_CASES_ON_TERMINAL = 12


def terminal_table(sweeps: Sequence[SweepRecord]) -> str:
    """The mean time and errors of each method, and any other scores, in 80 columns."""
    cases = group_by_case(sweeps)
    return brief_tables(cases[:_CASES_ON_TERMINAL], len(cases))


def brief_tables(cases: Sequence[Case], n_cases_total: int) -> str:
    """The text of `terminal_table` for some of a sweep's `n_cases_total` cases."""
    tables = [
        results_table(cases, brief=True, n_cases_total=n_cases_total),
        scores_table(cases, brief=True),
    ]
    return "\n\n".join(as_terminal(table) for table in tables if table is not None)


def write_report(
    sweeps: Sequence[SweepRecord], out: Path, figure_cases: int = CASES_WITH_FIGURES
) -> Path:
    """Write the report in `out`/report, in place of any earlier one, and return its page.

    The tables hold every case, and the first `figure_cases` have figures of their own.
    """
    from runners.report.folder import write_folder  # Matplotlib takes half a second to import.

    return write_folder(sweeps, Path(out) / "report", figure_cases)
