"""`admmbda fit`: tune a model of one column, report on it, and save it."""

import argparse
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import admmbda
from admmbda.cli import output
from admmbda.cli.arguments import read_options
from admmbda.cli.leaks import leak
from admmbda.cli.recipe import Recipe, check_options, recipe_of
from admmbda.cli.scores import scores
from admmbda.cli.splits import check_rows, described
from admmbda.cli.summary import Summary
from admmbda.cli.tuning import Fit, HeldOut, fit_and_hold_out
from admmbda.common.display import printable
from admmbda.tables import Table, read_table
from admmbda.tables.options import Roles
from admmbda.tables.saved_model import SIGNATURE
from admmbda.upper.diagnosis import EXACT_FIT

PAGE_SIGNATURE = '<!DOCTYPE html>\n<html lang="en" class="admmbda-fit">'


def run(arguments: argparse.Namespace) -> None:
    """Fit as the arguments say."""
    options, progress = read_options(arguments), arguments.progress
    check_options(arguments)
    _check_destinations(arguments)
    two = True if arguments.loss == "logistic" else None
    roles = Roles(arguments.weights, arguments.subject, arguments.time, two)
    with progress.shown(), progress.task("reading the file"):
        table = read_table(
            arguments.file, arguments.target, options, roles=roles, command=arguments.line
        )
    if arguments.loss is None and not table.classes and len(np.unique(table.y)) == 2:
        hint = "the target has two values; --loss logistic takes them as classes"
        table = replace(table, notes=(*table.notes, hint))
    output.say("note", *table.notes)
    output.say("warning", *table.warnings)
    recipe = recipe_of(arguments, table)
    check_rows(table, recipe.cv, arguments.test_folds)
    with progress.shown():
        fit, held = fit_and_hold_out(
            table, recipe, arguments.test_folds, progress, bool(arguments.report)
        )
    suspicion = leak(fit.model, table, recipe.kind, held, options)
    doubts = list(dict.fromkeys(_warnings(suspicion, fit, held)))
    record = _record(arguments, table, recipe, fit, held) | {"warnings": [*table.warnings, *doubts]}
    reading = replace(fit.model.reading, missing=options.missing, transpose=options.transpose)
    model = replace(fit.model, reading=reading, fit=record)
    summary = Summary(model, [*table.names, *table.text])

    def page() -> str:
        from admmbda.cli.page import render  # Matplotlib is slow to import.

        with progress.shown(), progress.task("drawing the report"):
            return render(summary, fit.estimator, table, held, arguments.line)

    # The summary is worth having even if a file cannot be written.
    saved, failures = _save(arguments, {"out": model.to_json, "report": page})
    for line in [*summary.lines(arguments.top), *[""] * bool(saved), *saved]:
        print(printable(line))
    print(end="", flush=True)
    output.say("warning", *doubts)
    if failures:
        raise ValueError("\n".join(failures))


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
        name: params[name] for name in ("adaptive", "tol", "lambda_range", "random_state", "rule")
    }
    settings |= {
        name: getattr(recipe, name)
        for name in ("loss", "penalty", "cv", "log_target", "always", "sources")
    }
    settings |= {name: getattr(arguments, name) for name in ("weights", "subject", "time")}
    own = {"quantile": "pinball", "poisson": "deviance", "logistic": "log_loss"}
    settings["criterion"] = params["criterion"] or own.get(recipe.loss, "squared")
    settings["quantile"] = recipe.kind.level if recipe.loss == "quantile" else None
    return {
        "admmbda": admmbda.__version__,
        "data_sha256": table.digest,
        "rows": len(table),
        **({"class_counts": np.bincount(table.y.astype(int)).tolist()} if table.classes else {}),
        "features": estimator.coef_.size,
        "settings": settings | {"folds": described(table)},
        "lambda": dict(zip(estimator.lambda_names_, estimator.lambda_.tolist(), strict=True)),
        **({"held_out": {"rows": len(held.rows), **scores(table, recipe, held)}} if held else {}),
    }


def _warnings(suspicion: str | None, fit: Fit, held: HeldOut | None) -> Iterator[str]:
    if suspicion:
        yield suspicion
    for warning in fit.warnings:
        # A leak has been told of already, and by name, or else it has been confirmed.
        if suspicion is None or str(warning) != EXACT_FIT:
            yield _respell(str(warning))
    if held and held.unconverged:
        yield (
            f"a solve did not converge in {held.unconverged} of the {held.fits} fits behind the "
            "held-out error"
        )


def _respell(message: str) -> str:
    """The estimator's warning on one line, with its parameters spelt as options."""
    message = message.replace("Standardise X, or raise tol.", "Try a larger --tol.")
    hint = " (given a second time, it sets the range of l2)" * message.startswith("l2 ")
    return " ".join(message.replace("lambda_range", "--lambda-range LOW HIGH" + hint).split())
