"""The table of other measures on the test rows: accuracy, AUC, Harrell's C and the user's own."""

from collections.abc import Sequence

from runners.report.cases import Case
from runners.report.formats import Cell, Row, Table
from runners.report.numbers import MISSING, format_mean
from runners.report.ranking import ranks_within
from runners.report.tables.by_case import table_by_case
from runners.store.records import user_metric_names

_SCORE_TITLES = {"accuracy": "Accuracy", "auc": "AUC", "concordance": "Harrell's C"}
_EXPLANATIONS = {
    "auc": "AUC is the area under the ROC curve, averaged over the classes; 0.5 is chance.",
    "concordance": "Harrell's C compares pairs of rows within each stratum; 0.5 is chance.",
}


def scores_table(cases: Sequence[Case], *, brief: bool = False) -> Table | None:
    """Build the table, or return None if no case has such a measure. `brief` omits most notes."""
    own = user_metric_names(t for case in cases for method in case.methods for t in method.trials)
    scores = [name for name in _SCORE_TITLES if any(case.has_measure(name) for case in cases)]
    cases = [case for case in cases if any(map(case.has_measure, [*scores, *own]))]
    if not cases:
        return None
    has_ranks = any(ranks_within(case, "concordance") for case in cases)

    def rows_of(case: Case) -> list[Row]:
        best = {name: case.clear_best(name, higher_is_better=True) for name in scores}
        ranks = ranks_within(case, "concordance")
        rows = []
        for method in case.methods:
            cells = [
                Cell(format_mean(name, method.summary(name)), best.get(name) is method)
                for name in [*own, *scores]
            ]
            if has_ranks:
                cells.append(Cell(f"{ranks[method.label]:g}" if method.label in ranks else MISSING))
            rows.append(Row(method.label, cells, method.method))
        return rows

    columns = [*own, *(_SCORE_TITLES[name] for name in scores)]
    if has_ranks:
        columns.append("Rank by C")
    table = table_by_case("Other measures on the test rows", columns, cases, rows_of)
    if any(cell.best for block in table.blocks for row in block.rows for cell in row.cells):
        table.notes.append(f"{'*' if brief else 'Bold'} marks a score that is clearly the highest.")
    if not brief:
        table.notes.append("Each cell is the mean ± standard deviation over the seeds.")
        table.notes.extend(_EXPLANATIONS[name] for name in scores if name in _EXPLANATIONS)
    return table
