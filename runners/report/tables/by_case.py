"""A table with a block of rows for each case."""

from collections.abc import Callable, Sequence

from runners.report.cases import Case
from runners.report.formats import Block, Row, Table


def table_by_case(
    title: str, columns: list[str], cases: Sequence[Case], rows_of: Callable[[Case], list[Row]]
) -> Table:
    """A table with no notes yet. A single case is named in the title, and not above its rows."""
    if len(cases) == 1:
        return Table(f"{title}: {cases[0].label}", columns, [Block("", rows_of(cases[0]))], [])
    return Table(title, columns, [Block(case.label, rows_of(case)) for case in cases], [])
