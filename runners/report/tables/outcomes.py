"""The table of the features that each method selected, its work, and how its trials ended."""

from collections import Counter
from collections.abc import Sequence

from runners.report.cases import Case, MethodResults
from runners.report.formats import Cell, Row, Table
from runners.report.numbers import format_mean
from runners.report.tables.by_case import table_by_case
from runners.store.records import FAILED, NOT_CONVERGED


def outcomes_table(cases: Sequence[Case]) -> Table:
    """Build the table. A column appears only if some case has its measure."""

    def any_has(measure: str) -> bool:
        return any(case.has_measure(measure) for case in cases)

    titles = {"nnz": "Non-zeros"}
    notes = []
    if any_has("floor_err"):  # the true coefficients are known
        titles |= {"precision": "Precision", "recall": "Recall"}
        notes.append(
            "Precision is the share of the selected features that are true ones; recall is the "
            "share of the true ones that are selected."
        )
    if any(case.example.loss in ("multinomial", "multitask") for case in cases):
        notes.append("With several classes or targets, a feature counts once if any uses it.")
    if any_has("evaluations"):
        titles["evaluations"] = "Evaluations"
        notes.append("Evaluations: the number of λ at which a model was fitted, in any fold.")
    if any_has("admm_steps"):
        titles |= {"admm_steps": "ADMM steps", "direct_steps": "Direct steps"}
        notes.append(
            "Steps are the solver's, over a whole trial. Direct steps are pivots, sweeps of "
            "coordinate descent, and Newton and interior-point steps."
        )
    notes.append("On an edge: the chosen λ touches a bound of its range that could be widened.")

    def rows_of(case: Case) -> list[Row]:
        return [_row(method, list(titles)) for method in case.methods]

    columns = [*titles.values(), "Trials", "Failed", "Unconverged", "On an edge"]
    table = table_by_case("Supports and outcomes", columns, cases, rows_of)
    table.notes.extend(notes)
    return table


def _row(method: MethodResults, measures: list[str]) -> Row:
    means = [format_mean(measure, method.summary(measure)) for measure in measures]
    trials = method.trials
    statuses = Counter(trial.status for trial in trials)
    n_on_edge = sum(bool(trial.edges) for trial in trials)
    counts = [len(trials), statuses[FAILED], statuses[NOT_CONVERGED], n_on_edge]
    return Row(method.label, [Cell(str(text)) for text in [*means, *counts]], method.method)
