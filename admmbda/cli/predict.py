"""`admmbda predict`: apply a saved model to a table, and write the predictions as CSV."""

import argparse
import csv
import io
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from admmbda.cli import output
from admmbda.cli.arguments import read_options
from admmbda.saved_model import Model
from admmbda.tables.names import listed
from admmbda.tables.numerals import parse
from admmbda.tables.reader import read_columns


def run(arguments: argparse.Namespace) -> None:
    """Predict as the arguments say."""
    header = _as_csv([[*map(_as_text, arguments.id), "prediction"]])
    if arguments.out is not None:
        inputs = [arguments.model, arguments.file]
        output.check_destination(arguments.out, inputs, header, arguments.force)
    model = Model.load(arguments.model)
    options = replace(
        read_options(arguments),
        missing=arguments.missing or model.reading.missing,
        na_values=(*model.reading.na_values, *(arguments.na_values or ())),
    )
    table, incomplete, copies = read_columns(
        arguments.file,
        list(model.means),
        list(model.shares),
        options,
        copied=arguments.id,
        landmarks=[model.target],
    )
    if arguments.header == 0 and table.width != model.reading.width:
        raise ValueError(
            f"{arguments.file}: without names, columns are matched by position, but there are "
            f"{table.width} here and {model.reading.width} in the file that was fitted"
        )
    output.say("note", *table.notes)

    with np.errstate(over="ignore", invalid="ignore"):
        predictions, new = model.predict(table)
    if (huge := ~np.isfinite(predictions) & ~incomplete).any():
        raise ValueError(f"{arguments.file}: the prediction overflows on {table.place(huge)}")
    for name, rows in new.items():
        if len(rows := rows[~incomplete[rows]]):
            cells = dict.fromkeys(cell or "(missing)" for cell in table.text[name][rows])
            output.say(
                "warning",
                f"column {name!r} has {listed(cells)} on {table.place(rows)}, which the fit never "
                "saw; the average over its known categories is used",
            )
    values = [
        "" if out else repr(p) for p, out in zip(predictions.tolist(), incomplete, strict=True)
    ]
    text = header + _as_csv(zip(*(map(_as_text, cells) for cells in copies), values, strict=True))
    if arguments.out is None:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # Redirected, it is a file like any other.
        sys.stdout.write(text)
    else:
        output.write(arguments.out, text)
        print(f"Wrote {(~incomplete).sum():,} predictions to {arguments.out}", file=sys.stderr)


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
