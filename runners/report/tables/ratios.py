"""The table of each method's time and errors divided by the reference's, seed by seed."""

from collections.abc import Sequence

from runners.report.cases import Case
from runners.report.formats import Cell, Row, Table
from runners.report.numbers import format_ratio
from runners.report.statistics import LEVEL, MIN_PAIRS, paired_ratio
from runners.report.tables.by_case import table_by_case
from runners.report.wording import MEASURE_TITLES


def ratios_table(cases: Sequence[Case]) -> Table | None:
    """Build the table, or return None if no case has results of two methods."""
    cases = [case for case in cases if sum(bool(each.finished) for each in case.methods) > 1]
    references = {case.reference.label for case in cases if case.reference}
    if not references:
        return None
    numbers_of_pairs = set()

    def rows_of(case: Case) -> list[Row]:
        reference = case.reference
        assert reference is not None
        rows = []
        for method in case.methods:
            if method is reference:
                continue
            ratios = [
                paired_ratio(method.values(measure), reference.values(measure))
                for measure in MEASURE_TITLES
            ]
            n_pairs = min(ratio.pairs if ratio else 0 for ratio in ratios)
            numbers_of_pairs.add(n_pairs)
            label = method.label if len(references) == 1 else f"{method.label} ÷ {reference.label}"
            texts = [*map(format_ratio, ratios), str(n_pairs)]
            rows.append(Row(label, list(map(Cell, texts)), method.method))
        return rows

    if len(references) == 1:
        (divisor,) = references
    else:
        divisor = f"{cases[0].reference_name} or the first method"
    columns = ["Time", "Validation error", "Test error", "Seeds"]
    table = table_by_case(f"Each method ÷ {divisor}, paired by seed", columns, cases, rows_of)
    table.notes.append(
        f"The median of the seeds' ratios, with the sign test's {LEVEL:.0%} interval in brackets. "
        "Above 1, the method is slower or its error larger. Only seeds that both finished count."
    )
    if MIN_PAIRS in numbers_of_pairs:
        level = 1 - 2 * 0.5**MIN_PAIRS
        table.notes.append(f"With {MIN_PAIRS} seeds the interval is their range, at {level:.0%}.")
    if min(numbers_of_pairs) < MIN_PAIRS:
        table.notes.append(f"Fewer than {MIN_PAIRS} seeds give no interval: raise repeats.")
    return table
