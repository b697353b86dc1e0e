"""results.csv, with a row a trial, and histories.csv, with a row for each λ that one tried."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from runners.files import replacing
from runners.records import FIGURES, STEPS, SweepRecord, Trial

COLUMNS = (
    *("problem", "model", "noise", "method", "seed", "status", *FIGURES),
    *("loss", "penalty", "n_hyperparameters", "short_solves", "lam", "case", "variant"),
    *("error", "notes", "edges", "data_hash", "host", "measure", "val_measure", *STEPS),
    "concordance",
)
_WHICH = ("problem", "case", "method", "variant", "seed")
_OF_A_STEP = (
    "step",
    "evaluations",
    "time_s",
    "val_err",
    "best_val_err",
    "test_err",
    "chosen",
    "lam",
)


def cell(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def write_csv(trials: Iterable[Trial], path: Path) -> None:
    _write(path, COLUMNS, ([getattr(trial, name) for name in COLUMNS] for trial in trials))


def write_histories(sweep: SweepRecord, path: Path) -> None:
    _write(path, (*_WHICH, *_OF_A_STEP), _steps(sweep))


def _steps(sweep: SweepRecord) -> Iterator[list[object]]:
    for trial in sweep.trials:
        if detail := sweep.detail(trial):
            history, which = detail.history, [getattr(trial, name) for name in _WHICH]
            best = np.fmin.accumulate(history.val_err)
            figures = np.column_stack([history.time_s, history.val_err, best, history.test_err])
            for step, (count, row, lam) in enumerate(
                zip(history.counts, figures, history.lam, strict=True)
            ):
                chosen = int(step == history.chosen)
                yield [*which, step, int(count), *row.tolist(), chosen, tuple(lam.tolist())]


def _write(path: Path, columns: Sequence[str], rows: Iterable[list[object]]) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(_value, row) for row in rows)


def _value(value: object) -> object:
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    return cell(value) if isinstance(value, str) else value
