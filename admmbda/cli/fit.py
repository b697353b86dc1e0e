"""`admmbda fit`: tune a model of one column, report on it, and save it."""

import argparse
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import admmbda
from admmbda.cli import output, survival
from admmbda.cli.arguments import given, read_options
from admmbda.cli.doubts import doubts_of
from admmbda.cli.leaks import leak
from admmbda.cli.recipe import Recipe, check_options, recipe_of
from admmbda.cli.scores import scores
from admmbda.cli.splits import check_rows, described
from admmbda.cli.summary import Summary
from admmbda.cli.tuning import Fit, HeldOut, fit_and_hold_out
from admmbda.common.display import printable
from admmbda.tables import Table, read_table
from admmbda.tables.model_file import SIGNATURE, to_json
from admmbda.tables.options import ReadOptions, Roles

PAGE_SIGNATURE = '<!DOCTYPE html>\n<html lang="en" class="admmbda-fit">'
_FEW_VALUES = 10


def run(arguments: argparse.Namespace) -> None:
    """Fit as the arguments say."""
    options, progress = read_options(arguments), arguments.progress
    check_options(arguments)
    _check_destinations(arguments)
    with progress.shown(), progress.task("reading the file"):
        table = _read(arguments, options)
    output.say("note", *table.notes)
    output.say("warning", *table.warnings)
    recipe = recipe_of(arguments, table)
    check_rows(table, recipe.cv, arguments.test_folds)
    with progress.shown():
        fit, held = fit_and_hold_out(
            table, recipe, arguments.test_folds, progress, bool(arguments.report)
        )
    suspicion = leak(fit.model, table, recipe.kind, held, options)
    doubts = list(dict.fromkeys(doubts_of(table, suspicion, fit, held)))
    record = _record(arguments, table, recipe, fit, held) | {"warnings": [*table.warnings, *doubts]}
    reading = replace(fit.model.reading, missing=options.missing, transpose=options.transpose)
    model = replace(fit.model, reading=reading, fit=record)
    summary = Summary(model, [*table.names, *table.text])

    def page() -> str:
        from admmbda.cli.page import render  # Matplotlib is slow to import.

        with progress.shown(), progress.task("drawing the report"):
            return render(summary, fit.estimator, table, recipe, held, arguments.line)

    # The summary is worth having even if a file cannot be written.
    saved, failures = _save(arguments, {"out": lambda: to_json(model), "report": page})
    for line in [*summary.lines(arguments.top), *[""] * bool(saved), *saved]:
        print(printable(line))
    print(end="", flush=True)
    output.say("warning", *doubts)
    if failures:
        raise ValueError("\n".join(failures))


def _read(arguments: argparse.Namespace, options: ReadOptions) -> Table:
    *overruled, target = arguments.target or [None]
    columns = given(arguments, ("weights", "subject", "time", "event", "strata", "exposure"))
    numeric = arguments.event is not None or arguments.exposure is not None
    classes = False if numeric else arguments.loss == "logistic" or None
    roles = Roles(
        **columns, classes=classes, several=True, event_values=tuple(arguments.event_value)
    )
    table = read_table(arguments.file, target, options, roles=roles, command=arguments.line)
    if set(overruled) - {target}:
        doubt = "only the last --target counts; for several targets, list them as --target A,B"
        table = replace(table, warnings=(*table.warnings, doubt))
    if arguments.loss or numeric or table.classes or table.targets:
        return table
    count = len(values := np.unique(table.y))
    if count == 2 or (2 < count <= min(_FEW_VALUES, len(table) / 10) and not (values % 1).any()):
        many = "two" if count == 2 else count
        hint = f"the target has {many} values; --loss logistic takes them as classes"
        table = replace(table, notes=(*table.notes, hint))
    return table


def _check_destinations(arguments: argparse.Namespace) -> None:
    paths = []
    for option, signature in {"out": SIGNATURE, "report": PAGE_SIGNATURE}.items():
        if (path := getattr(arguments, option)) is not None:
            output.check_destination(
                path, [arguments.file], signature, arguments.force, f"--{option}"
            )
            paths.append(os.path.realpath(os.path.expanduser(path)))
    if len(set(paths)) < len(paths):
        raise ValueError("--out and --report name the same file")


def _save(
    arguments: argparse.Namespace, texts: dict[str, Callable[[], str]]
) -> tuple[list[str], list[str]]:
    """A line for each file that was written, and one for each that could not be."""
    saved, failures = [], []
    for option, text in texts.items():
        if (path := getattr(arguments, option)) is not None:
            try:
                output.write(path, text(), f"--{option}")
                saved.append(f"Saved the {'model' if option == 'out' else option} to {path}")
            except ValueError as error:
                failures.append(str(error))
    return saved, failures


def _record(
    arguments: argparse.Namespace, table: Table, recipe: Recipe, fit: Fit, held: HeldOut | None
) -> dict[str, Any]:
    estimator, params = fit.estimator, fit.estimator.get_params()
    settings = {
        name: params[name]
        for name in ("adaptive", "tol", "lambda_range", "random_state", "rule", "clip")
    }
    settings |= {
        name: getattr(recipe, name)
        for name in ("loss", "penalty", "cv", "log_target", "always", "sources")
    }
    settings |= {name: getattr(arguments, name) for name in ("weights", "subject", "time")}
    settings["grouped"] = arguments.grouped
    own = {"quantile": "pinball", "poisson": "deviance", "logistic": "log_loss"}
    own["cox"] = "partial_likelihood"
    settings["criterion"] = params.get("criterion") or own.get(recipe.loss, "squared")
    settings["quantile"] = recipe.kind.level if recipe.loss == "quantile" else None
    return {
        "admmbda": admmbda.__version__,
        "data_sha256": table.digest,
        "rows": len(table),
        **({"class_counts": np.bincount(table.y.astype(int)).tolist()} if table.classes else {}),
        **({"events": survival.counted(table)} if recipe.loss == "cox" else {}),
        "features": estimator.n_features_in_,
        "clipped": estimator.clip_limits_ is not None,
        "settings": settings | {"folds": described(table)},
        "lambda": dict(zip(estimator.lambda_names_, estimator.lambda_.tolist(), strict=True)),
        **({"held_out": {"rows": len(held.rows), **scores(table, recipe, held)}} if held else {}),
    }
