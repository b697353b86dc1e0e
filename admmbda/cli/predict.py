"""`admmbda predict`: apply a saved model to a table, and write the predictions as CSV."""

import argparse
import csv
import io
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats
from admmbda.cli import output, survival
from admmbda.cli.arguments import read_options
from admmbda.common.display import number
from admmbda.tables import model_file
from admmbda.tables.names import listed
from admmbda.tables.new_rows import read_new_rows
from admmbda.tables.numerals import parse
from admmbda.tables.saved_model import Model, column
from admmbda.tables.sheet import label
from admmbda.tables.table import Table

_FAR = 1.0
"""A value is far outside the fit's range if it is beyond it by this multiple of its width."""
_MOST_COLUMNS = 8


def run(arguments: argparse.Namespace) -> None:
    """Predict as the arguments say."""
    model = model_file.load(arguments.model)
    if arguments.at and not model.hazards:
        raise ValueError("--at needs a survival model, one that was fitted with --event")
    titles = _titles(model, arguments.at)
    header = _as_csv([[*map(_as_text, arguments.id), *titles]])
    if arguments.out is not None:
        inputs = [arguments.model, arguments.file]
        output.check_destination(arguments.out, inputs, header, arguments.force)
    options = replace(
        read_options(arguments),
        missing=arguments.missing or model.reading.missing,
        transpose=model.reading.transpose if arguments.transpose is None else arguments.transpose,
    )
    table, incomplete, copies = read_new_rows(
        arguments.file, model, options, arguments.id, arguments.line
    )
    output.say("note", *table.notes)
    _check_exposure(model, table)

    with np.errstate(over="ignore", invalid="ignore"):
        predictions, new = model.predict(table)
    if (huge := ~np.isfinite(predictions).reshape(len(table), -1).all(axis=1) & ~incomplete).any():
        raise ValueError(f"{arguments.file}: the prediction overflows on {table.place(huge)}")
    output.say("warning", *table.warnings, *_unlike_the_fit(model, table, ~incomplete))
    for name, rows in new.items():
        if len(rows := rows[~incomplete[rows]]):
            cells = dict.fromkeys(cell or "(missing)" for cell in table.text[name][rows])
            output.say(
                "warning",
                f"column {name!r} has {listed(cells)} on {table.place(rows)}, which the fit never "
                "saw; the average over its known categories is used",
            )
    if model.hazards:
        predictions, doubts = survival.outlook(model, table, predictions, arguments.at, ~incomplete)
        output.say("warning", *doubts)
    answers = (
        [""] * len(titles) if out else answer
        for answer, out in zip(_answers(model, predictions), incomplete, strict=True)
    )
    text = header + _as_csv(
        [*map(_as_text, cells), *answer] for *cells, answer in zip(*copies, answers, strict=True)
    )
    if arguments.out is None:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # Redirected, it is a file like any other.
        sys.stdout.write(text)
    else:
        output.write(arguments.out, text)
        print(f"Wrote {(~incomplete).sum():,} predictions to {arguments.out}", file=sys.stderr)


def _check_exposure(model: Model, table: Table) -> None:
    if (name := model.exposure) is None:
        return
    if (wrong := column(table.numbers, table.names.index(name)) < 0).any():
        raise ValueError(f"the exposure {name!r} is negative on {table.place(wrong)}")


def _titles(model: Model, times: Sequence[float]) -> list[str]:
    if model.hazards:
        return ["prediction", "median time", *(f"survival at {label(time)}" for time in times)]
    if model.outputs and not model.classes:
        return [f"prediction of {name}" for name in model.outputs]
    return ["prediction", *(f"probability of {name}" for name in model.classes)]


def _answers(model: Model, predictions: Floats) -> Iterator[list[str]]:
    """The cells of each row. Classes start with the likeliest."""
    labels = list(map(_as_text, model.classes))
    if len(labels) == 2:
        predictions = np.column_stack([1 - predictions, predictions])
    for row in predictions.reshape(len(predictions), -1).tolist():
        cells = ["" if math.isnan(value) else repr(value) for value in row]
        yield [labels[row.index(max(row))], *cells] if labels else cells


def _unlike_the_fit(model: Model, table: Table, used: np.ndarray) -> list[str]:
    """Numbers that may be in other units than those that the model learnt from."""
    found = list(_unlike_columns(model, table, used))
    rest = len(found) - _MOST_COLUMNS
    return found[:_MOST_COLUMNS] + [f"and {rest:,} more such columns"] * (rest > 0)


def _unlike_columns(model: Model, table: Table, used: np.ndarray) -> Iterator[str]:
    X = table.numbers.tocsc() if sparse.issparse(table.numbers) else table.numbers
    free = {f.column for term in model.terms if not term.limits for f in term.factors}
    for j, name in enumerate(table.names):
        if name not in model.ranges:
            continue
        values = column(X, j)
        (low, high), was = model.ranges[name], name in model.reading.percentages
        changed = was != (name in table.percentages)
        margin = 0.0 if changed else _FAR * (high - low)
        if (far := used & ((values < low - margin) | (values > high + margin))).any():
            cause = "the prediction extrapolates, so check the value, or fit with --clip"
            cause = cause if name in free else "the model clips it"
            if changed:
                cause = f"{'the fit' if was else 'this file'} had percentages there, and 5% is 0.05"
            yield (
                f"column {name!r} has {number(values[far][0])} on {table.place(far)}, "
                f"{'far ' * (not changed)}outside the fit's {number(low)} to {number(high)}; "
                + cause
            )


def _as_csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a copied cell as a formula."""
    cell = cell.strip().replace("\r", "\n")
    return (
        "'" + cell
        if cell[:1] in ("=", "@") or (cell[:1] in ("+", "-") and not parse(cell))
        else cell
    )
