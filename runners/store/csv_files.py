"""results.csv, with a row for each trial, and histories.csv, with one for each λ that was tried."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from runners.store.atomic import replacing, stopping_if_unwritable
from runners.store.records import (
    COUNTS,
    MEASUREMENTS,
    SCORES,
    History,
    SweepRecord,
    Trial,
    user_metric_names,
)

RESULT_COLUMNS = (
    *("problem", "model", "noise", "method", "seed", "status", *MEASUREMENTS),
    *("loss", "penalty", "n_hyperparameters", "short_solves", "lam", "case", "variant"),
    *("error", "notes", "edges", "data_hash", "host", "measure", "val_measure", *COUNTS, *SCORES),
)
"""The user's own metrics follow these."""
_TRIAL_COLUMNS = ("problem", "case", "method", "variant", "seed")
_STEP_COLUMNS = (
    *("step", "evaluations", "time_s", "val_err", "best_val_err", "test_err", "chosen", "lam"),
)


def write_results(trials: Sequence[Trial], path: Path) -> None:
    columns = [*RESULT_COLUMNS, *user_metric_names(trials)]
    _write(path, columns, ([trial.value(name) for name in columns] for trial in trials))


def write_histories(sweep: SweepRecord, path: Path) -> None:
    _write(path, (*_TRIAL_COLUMNS, *_STEP_COLUMNS), _history_rows(sweep))


def _history_rows(sweep: SweepRecord) -> Iterator[list[object]]:
    for trial in sweep.trials:
        if detail := sweep.detail(trial):
            trial_cells = [trial.value(name) for name in _TRIAL_COLUMNS]
            for step_cells in _step_rows(detail.history):
                yield [*trial_cells, *step_cells]


def _step_rows(history: History) -> Iterator[tuple[object, ...]]:
    """The values of `_STEP_COLUMNS` at each step."""
    steps = range(len(history.lam))
    return zip(
        steps,
        history.evaluation_counts.astype(int).tolist(),
        history.time_s.tolist(),
        history.val_err.tolist(),
        history.best_val_err.tolist(),
        history.test_err.tolist(),
        [int(step == history.chosen) for step in steps],
        map(tuple, history.lam.tolist()),
        strict=True,
    )


def _write(path: Path, columns: Sequence[str], rows: Iterable[list[object]]) -> None:
    with (
        stopping_if_unwritable(path),
        replacing(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(_as_cell, row) for row in rows)


def _as_cell(value: object) -> object:
    """A tuple becomes one text. Text that a spreadsheet would run gets an apostrophe."""
    if isinstance(value, tuple):
        are_sentences = all(isinstance(item, str) for item in value)
        value = "; ".join(value) if are_sentences else " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    is_formula = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
