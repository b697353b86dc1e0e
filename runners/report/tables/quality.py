"""The table of when each method first came close to the best validation error of any method."""

from collections.abc import Sequence

import numpy as np

from runners.report.cases import Case
from runners.report.formats import Cell, Row, Table
from runners.report.numbers import MISSING, format_median, format_seconds
from runners.report.tables.by_case import table_by_case
from runners.trial.quality import MARGINS


def quality_table(cases: Sequence[Case]) -> Table | None:
    """Build the table, or return None if no case has two methods on the same seed."""
    cases = [case for case in cases if any(case.times_to_quality.values())]
    if not cases:
        return None
    columns = []
    for margin in MARGINS:
        columns += [f"Within {100 * margin:g} % (s)", "Seeds"]
    table = table_by_case("Time to quality", [*columns, "Whole run (s)"], cases, _rows)
    table.notes.append(
        "The median time at which a method first came that close to the lowest validation error "
        "that any method reached on the same seed, and the number of seeds on which it did. Never "
        "means that it did on at most half of them. A method cannot know when it is close, so its "
        "whole run is longer."
    )
    return table


def _rows(case: Case) -> list[Row]:
    rows = []
    for method in case.ranked_methods:
        texts = []
        for margin in MARGINS:
            times = list(case.times_to_quality[margin].get(method.label, {}).values())
            texts.append(format_seconds(float(np.median(times))) if times else MISSING)
            texts.append(f"{np.isfinite(times).sum()} of {len(times)}")
        texts.append(format_median("time_s", method.summary("time_s")))
        rows.append(Row(method.label, list(map(Cell, texts)), method.method))
    return rows
