"""The main table: each method's mean time, validation error and test error."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from runners.report.cases import Case, MethodResults
from runners.report.formats import Cell, Row, Table
from runners.report.numbers import format_mean, format_median, format_seeds
from runners.report.palette import ADAPTIVE
from runners.report.statistics import MIN_PAIRS, Summary, summarise
from runners.report.tables.by_case import table_by_case
from runners.report.wording import MEASURE_TITLES, NOISE_FLOOR, baseline_labels, remarks
from runners.store.records import HALF_MSE

_PAPER_PREFIX = "paper's "

Cells = dict[str, Cell]
"""A row's cells under their columns' keys, such as `time_s` and `median/time_s`."""


def results_table(cases: Sequence[Case], *, brief: bool = False, n_cases_total: int = 0) -> Table:
    """Mean ± standard deviation over the seeds and, under a budget, the evaluations used.

    A `brief` table has no medians and fewer notes. If these are only some of the sweep's
    `n_cases_total` cases, a note says so.
    """
    columns = {}
    for measure, title in MEASURE_TITLES.items():
        columns[measure] = title
        if not brief:
            columns[f"median/{measure}"] = "median"
        if measure == "time_s" and any(case.has_budget for case in cases):
            columns["evaluations"] = "Evaluations"

    def rows_of(case: Case) -> list[Row]:
        return [
            Row(label, [cells.get(key, Cell("")) for key in columns], method)
            for label, cells, method in _rows(case)
        ]

    title = f"Mean ± standard deviation over {_number_of_seeds(cases)}"
    table = table_by_case(title, list(columns.values()), cases, rows_of)
    table.notes.extend(_notes(table, cases, brief))
    if n_cases_total > len(cases):
        table.notes.append(f"These are {len(cases)} of {n_cases_total} cases; the report has all.")
    return table


def _rows(case: Case) -> Iterator[tuple[str, Cells, str | None]]:
    """The label, the cells and the method of each row. The paper's rows and baselines have none."""
    best = {measure: case.clear_best(measure) for measure in MEASURE_TITLES}
    typical = {measure: _mean(case.reference, measure) for measure in MEASURE_TITLES}
    in_paper = _published_values(case)
    for method in case.methods:
        cells = {"evaluations": Cell(format_mean("evaluations", method.summary("evaluations")))}
        for measure in MEASURE_TITLES:
            is_best = best[measure] is method
            cells |= _cells(measure, method.summary(measure), typical[measure], is_best)
        yield method.label, cells, method.method
        if published := in_paper.pop(method.method, None):
            cells = {
                measure: Cell(_as_in_paper(measure, published[measure])) for measure in published
            }
            yield _PAPER_PREFIX + method.label, cells, None
    for measure, label in baseline_labels(case).items():
        if summary := summarise(case.per_seed(measure)):
            yield label, _cells("test_err", summary, typical["test_err"]), None


def _cells(
    measure: str, summary: Summary | None, typical: float | None, is_best: bool = False
) -> Cells:
    return {
        measure: Cell(format_mean(measure, summary, typical), is_best),
        f"median/{measure}": Cell(format_median(measure, summary, typical)),
    }


def _mean(method: MethodResults | None, measure: str) -> float | None:
    summary = method.summary(measure) if method else None
    return summary.mean if summary else None


def _published_values(case: Case) -> dict[str, dict[str, list[float]]]:
    """The paper's mean and standard deviation on this case, by method and measure."""
    trial = case.example
    for block in case.experiment.paper:
        if all(trial.value(key) == value for key, value in block["case"].items()):
            return dict(block["methods"])
    return {}


def _as_in_paper(measure: str, mean_and_sd: list[float]) -> str:
    form = ".2f" if measure == "time_s" else ".2e"
    return " ± ".join(f"{number:{form}}" for number in mean_and_sd)


def _number_of_seeds(cases: Sequence[Case]) -> str:
    counts = sorted({len(method.by_seed) for case in cases for method in case.methods}) or [0]
    if len(counts) > 1:
        return f"{counts[0]} to {counts[-1]} seeds"
    return format_seeds(counts[0])


def _notes(table: Table, cases: Sequence[Case], brief: bool) -> Iterator[str]:
    rows = [row for block in table.blocks for row in block.rows]
    if any(cell.best for row in rows for cell in row.cells):
        yield (
            f"{'*' if brief else 'Bold'} marks the best: the lowest mean, no failed trial, and a "
            "paired interval that excludes a tie with each other method."
        )
    elif any(len(case.ranked_methods) > 1 for case in cases):
        yield (
            "No method is marked best: that takes a paired interval, of at least "
            f"{MIN_PAIRS} seeds, that excludes a tie with each other method."
        )
    if adaptive := [row.label for row in rows if row.method == ADAPTIVE]:
        yield f"{adaptive[0]} fits a different model, so it is not ranked."
    if any(row.label.startswith(_PAPER_PREFIX) for row in rows):
        yield "The paper's values are as it prints them, for its own data, code and machine."
    if not brief or any(case.error_measures != (HALF_MSE, HALF_MSE) for case in cases):
        sentences = list(_what_errors_are(cases))
        if any(row.label == NOISE_FLOOR for row in rows):
            sentences.append("The noise floor is the test error of the true coefficients.")
        yield " ".join(sentences)
    if any(method.settings["debug"] for case in cases for method in case.methods):
        yield "Under debug=true, times include those of a debugger or a profiler."
    yield from remarks(cases)


def _what_errors_are(cases: Sequence[Case]) -> Iterator[str]:
    """One sentence or, if the cases have different measures of error, one for each."""
    by_measures = defaultdict(list)
    for case in cases:
        by_measures[case.error_measures].append(case)
    for (validation, test), alike in by_measures.items():
        if validation == test:
            words = f"errors are {test}"
        else:
            words = f"validation error is {validation}, and test error {test}"
        if len(by_measures) > 1:
            words = f"for {_name_cases(alike, cases)}, {words}"
        yield f"{words[0].upper()}{words[1:]}."


def _name_cases(some: list[Case], all_cases: Sequence[Case]) -> str:
    """Name these cases by their losses if no other case has those, or else one by one."""
    losses = list(dict.fromkeys(case.example.loss for case in some))
    if sum(case.example.loss in losses for case in all_cases) == len(some):
        return f"the {' or '.join(losses)} loss"
    return "; ".join(case.label for case in some)
