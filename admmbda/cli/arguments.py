"""The command line's grammar. An option that is not given keeps the library's own default."""

import argparse
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from admmbda import __version__

if TYPE_CHECKING:
    from admmbda.tables import ReadOptions

FORMATS = "CSV, TSV, xlsx, Parquet, LIBSVM, ARFF or npz"


def build_parser() -> argparse.ArgumentParser:
    """The parser of both commands."""
    parser = argparse.ArgumentParser(
        prog="admmbda", description="Fit a well-tuned sparse linear model to a table."
    )
    parser.add_argument("--version", action="version", version=f"admmbda {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_fit(
        commands.add_parser(
            "fit",
            help="choose the penalties, and report the model and its held-out error",
            description="Standardise a table, choose the penalties by cross-validation, and "
            "report the selected features and the error on held-out rows.",
            usage="%(prog)s FILE --target COLUMN [--out MODEL.json] [options]",
        )
    )
    _add_predict(
        commands.add_parser(
            "predict",
            help="apply a saved model to a table",
            description="Write a prediction for each row, as CSV. Columns are matched by name.",
            usage="%(prog)s MODEL.json FILE [--out PREDICTIONS.csv] [options]",
        )
    )
    return parser


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def read_options(arguments: argparse.Namespace) -> "ReadOptions":
    """The options on how to read the file."""
    from dataclasses import fields

    from admmbda.tables import ReadOptions

    try:
        return ReadOptions(**given(arguments, (field.name for field in fields(ReadOptions))))
    except ValueError as error:  # The message starts with the option's name.
        raise ValueError(f"--{error}") from None


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=FORMATS)
    add(
        "--target",
        metavar="COLUMN",
        help="the column to predict: a name, first or last (LIBSVM, ARFF and npz have a default)",
    )
    _add_output(parser, "MODEL.json", "save the model")
    add(
        "--top",
        type=_whole(0),
        default=40,
        metavar="N",
        help="list the N strongest features (default 40; 0 lists all)",
    )

    add = parser.add_argument_group("the model").add_argument
    add(
        "--loss",
        choices=["squared", "l1", "l2", "linf"],
        help="default squared; l1 resists outliers, linf suits bounded noise",
    )
    add("--penalty", choices=["elastic_net", "lasso"], help="default elastic_net")
    add(
        "--criterion",
        choices=["squared", "huber"],
        help="the validation error to minimise (default squared; huber resists outliers)",
    )
    add("--adaptive", action="store_true", help="select again among the chosen features")
    add("--degree", type=int, metavar="D", help="add products of up to D numeric columns")
    add(
        "--lambda-range",
        nargs=2,
        type=_positive,
        action="append",
        metavar=("LOW", "HIGH"),
        help="search the first penalty between these multiples of the least that selects "
        "nothing; give it again for the second",
    )
    add("--tol", type=_positive, help="the relative duality gap at which a solve stops")
    add("--cv", type=_whole(2), metavar="K", help="folds that choose the penalties (default 5)")
    add(
        "--test-folds",
        type=_whole(0),
        default=5,
        metavar="K",
        help="outer folds that measure the held-out error (default 5; 0 skips it)",
    )
    add("--seed", type=_whole(0, 2**32 - 1), default=0, help="shuffles the folds (default 0)")

    add = parser.add_argument_group("columns (repeat an option, or list A,B)").add_argument
    for name, effect in {
        "drop": "leave it out",
        "categorical": "one-hot encode it, whatever it holds",
        "keep": "use it although it looks like an identifier or a code",
    }.items():
        add(f"--{name}", action="append", metavar="COLUMN", help=effect)
    _add_reading(parser, "default error")


def _add_predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL.json", help="a model saved by `admmbda fit --out`")
    add("file", metavar="FILE", help=FORMATS)
    _add_output(parser, "PREDICTIONS.csv", "write here instead of to standard output")
    add(
        "--id",
        action="append",
        default=[],
        metavar="COLUMN",
        help="copy this column beside the predictions (may be repeated)",
    )
    _add_reading(parser, "default: as in the fit; a dropped row gets an empty prediction")


def _add_output(parser: argparse.ArgumentParser, name: str, effect: str) -> None:
    parser.add_argument("--out", metavar=name, help=effect)
    parser.add_argument(
        "--force", action="store_true", help="let --out replace a file that admmbda did not write"
    )


def _add_reading(parser: argparse.ArgumentParser, missing: str) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--missing",
        choices=["error", "fill", "drop"],
        help=f"stop, fill from the training rows, or drop the row ({missing})",
    )
    add(
        "--na-values",
        action="append",
        metavar="WORD",
        help="another word or number that means missing (may be repeated)",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header", type=int, metavar="N", help="the line of the column names; 0 if there is none")
    add("--skip", type=int, action="append", metavar="N", help="leave out line N (may be repeated)")
    add("--footer", type=int, metavar="N", help="leave out the last N rows")
    add("--delimiter", metavar="MARK", help="comma, semicolon, tab, space or any one character")
    add("--decimal", metavar="MARK", help="point or comma")
    add("--encoding", metavar="NAME", help="such as cp1250 or shift_jis")


def _whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not least <= int(text) <= most:
            limit = "or more" if most == math.inf else f"to {most}"
            raise argparse.ArgumentTypeError(f"must be {least} {limit}, not {text}")
        return int(text)

    return integer


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")
