"""The command line's grammar. An option that is not given keeps the library's own default."""

import argparse
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from admmbda import __version__

if TYPE_CHECKING:
    from admmbda.tables import ReadOptions

FORMATS = "CSV, TSV, Excel, ODS, Parquet, Feather, Stata, SAS, LIBSVM, ARFF or npz"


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
        action="append",
        metavar="COLUMN",
        help="the column to predict: a name, first or last, or A,B,... for several (LIBSVM, ARFF "
        "and npz have a default)",
    )
    _add_output(parser, "MODEL.json", "save the model")
    add("--report", metavar="FIT.html", help="write a page with the errors, effects and plots")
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
        choices=["squared", "l1", "l2", "linf", "quantile", "poisson", "logistic"],
        help="default squared, or logistic for a target of words; l1 resists outliers, linf "
        "suits bounded noise, and poisson counts",
    )
    add("--quantile", type=_level, metavar="LEVEL", help="for --loss quantile (default 0.5)")
    add("--log-target", action="store_true", help="fit the target's log, and predict in its units")
    add("--grouped", action="store_true", help="select a feature for all classes or for none")
    add(
        "--event",
        metavar="COLUMN",
        help="fit survival: the target is a time, and this is 1 for an event and 0 if censored",
    )
    add(
        "--event-value",
        action="append",
        default=[],
        metavar="VALUE",
        help="what marks an event in that column, if not 1 (may be repeated)",
    )
    add("--strata", metavar="COLUMN", help="with --event, a baseline hazard for each of its values")
    add("--exposure", metavar="COLUMN", help="fit a count as a rate times this column")
    add(
        "--clip",
        nargs="?",
        const="auto",
        type=_share,
        metavar="SHARE",
        help="hold each feature within its training quantiles, such as 0.01 from either end; "
        "without a share, 0.025 if that validates well",
    )
    add(
        "--penalty",
        choices=["elastic_net", "lasso", "group_lasso"],
        help="default elastic_net; group_lasso selects a text column's levels together",
    )
    add(
        "--sources",
        action="append",
        default=[],
        metavar="PREFIXES",
        help="give the columns that start with each of A,B,... penalties of their own",
    )
    add("--one-se", action="store_true", help="keep the sparsest model within 1 standard error")
    add(
        "--criterion",
        choices=["squared", "huber"],
        help="the validation error to minimise (default: the loss's own; huber resists outliers)",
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
    add("--weights", metavar="COLUMN", help="how much each row counts")
    add("--subject", metavar="COLUMN", help="keep each subject's rows in one fold")
    add("--time", metavar="COLUMN", help="test each fold on rows later than those it learns from")

    add = parser.add_argument_group("columns (repeat an option, or list A,B)").add_argument
    for name, effect in {
        "drop": "leave it out",
        "categorical": "one-hot encode it, whatever it holds",
        "keep": "use it although it looks like an identifier or a code",
        "dates": "turn it into a trend and a season",
    }.items():
        add(f"--{name}", action="append", metavar="COLUMN", help=effect)
    add("--always", action="append", default=[], metavar="COLUMN", help="leave it unpenalised")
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
    add(
        "--at",
        action="append",
        default=[],
        type=_positive,
        metavar="TIME",
        help="for a survival model, add the probability of no event by then (may be repeated)",
    )
    _add_reading(parser, "default: as in the fit; a dropped row gets an empty prediction")


def _add_output(parser: argparse.ArgumentParser, name: str, effect: str) -> None:
    parser.add_argument("--out", metavar=name, help=effect)
    parser.add_argument(
        "--force", action="store_true", help="replace a file that admmbda did not write"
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
        metavar="[COLUMN=]CODE",
        help="a word or number that means missing, in one column or in all (may be repeated)",
    )
    add(
        "--transpose",
        action=argparse.BooleanOptionalAction,
        help="the file has a column for each sample, and a row for each feature",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header", type=int, metavar="N", help="the line of the column names; 0 if there is none")
    add("--skip", type=int, action="append", metavar="N", help="leave out line N (may be repeated)")
    add("--footer", type=int, metavar="N", help="leave out the last N rows")
    add("--delimiter", metavar="MARK", help="comma, semicolon, tab, space or any one character")
    add("--decimal", metavar="MARK", help="point or comma")
    add("--date-order", choices=["dmy", "mdy"], help="for dates such as 01/02/2024")
    add(
        "--strip-suffix",
        action="append",
        metavar="COLUMN",
        help="read 12 kg or 12.3 p as the number alone (may be repeated)",
    )
    add("--encoding", metavar="NAME", help="such as cp1250 or shift_jis")


def _whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not least <= int(text) <= most:
            limit = "or more" if most == math.inf else f"to {most}"
            raise argparse.ArgumentTypeError(f"must be {least} {limit}, not {text}")
        return int(text)

    return integer


def _level(text: str) -> float:
    if _positive(text) >= 1:
        raise argparse.ArgumentTypeError(f"must be between 0 and 1, such as 0.9, not {text}")
    return float(text)


def _share(text: str) -> float | str:
    with suppress(ValueError):
        if text == "auto" or 0 <= float(text) < 0.5:
            return text if text == "auto" else float(text)
    raise argparse.ArgumentTypeError(f"must be auto or a share from 0 to below 0.5, not {text}")


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")
