"""results.csv: a row a trial."""

import csv
from collections.abc import Iterable
from pathlib import Path

from runners.files import replacing
from runners.records import FIGURES, STEPS, Trial

COLUMNS = (
    *("problem", "model", "noise", "method", "seed", "status", *FIGURES),
    *("loss", "penalty", "n_hyperparameters", "short_solves", "lam", "case", "variant"),
    *("error", "notes", "edges", "data_hash", "host", "measure", "val_measure", *STEPS),
)


def cell(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def write_csv(trials: Iterable[Trial], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([_value(getattr(trial, name)) for name in COLUMNS] for trial in trials)


def _value(value: object) -> object:
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    return cell(value) if isinstance(value, str) else value
