"""`admmbda fit`: tune a model of one column, report on it, and save it."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import admmbda
from admmbda.cli import output, tuning
from admmbda.cli.arguments import given, read_options
from admmbda.saved_model import SIGNATURE, Model, Reading
from admmbda.tables import Table, read_table

_PATIENCE_S = 30
_CHOICES = ("loss", "penalty", "criterion", "adaptive", "cv", "tol", "lambda_range")


def run(arguments: argparse.Namespace) -> None:
    """Fit as the arguments say."""
    options = read_options(arguments)
    settings = _settings(arguments)
    if arguments.out is not None:
        output.check_destination(arguments.out, [arguments.file], SIGNATURE, arguments.force)
    table = read_table(arguments.file, arguments.target, options)
    output.say("note", *table.notes)
    settings = admmbda.BilevelRegressor(**settings).get_params()
    settings["criterion"] = settings["criterion"] or "squared"
    tuning.check_rows(len(table), settings["cv"], arguments.test_folds)

    started = time.monotonic()
    fit = tuning.fit_table(table, settings)
    messages = [_respell(str(warning.message)) for warning in fit.warnings]
    record: dict[str, Any] = {
        "admmbda": admmbda.__version__,
        "data_sha256": table.digest,
        "rows": len(table),
        "features": len(fit.estimator.coef_),
        "settings": {name: settings[name] for name in (*_CHOICES, "random_state")},
        "lambda": dict(
            zip(fit.estimator.lambda_names_, fit.estimator.lambda_.tolist(), strict=True)
        ),
    }
    if arguments.test_folds:
        if time.monotonic() - started > _PATIENCE_S:
            output.say(
                "note", "fitted; now fitting again for the held-out error (--test-folds 0 skips it)"
            )
        held = tuning.hold_out(table, settings, arguments.test_folds)
        record["held_out"] = {"rows": len(held.rows), **held.errors()}
        if held.unconverged:
            messages.append(
                f"a solve did not converge in {held.unconverged} of the {held.fits} fits behind "
                "the held-out error"
            )
    record["warnings"] = list(dict.fromkeys(messages))
    reading = Reading(options.missing, options.na_values, table.width)
    model = replace(fit.model, reading=reading, fit=record)

    failure = None
    if arguments.out is not None:
        try:
            output.write(arguments.out, model.to_json())
        except ValueError as error:  # The report is still worth having.
            failure = error
    for line in _report(model, table, arguments.top):
        print(output.printable(line))
    if arguments.out is not None and not failure:
        print(f"\nSaved the model to {arguments.out}")
    print(end="", flush=True)
    output.say("warning", *record["warnings"])
    if failure:
        raise failure


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    settings: dict[str, Any] = {**given(arguments, _CHOICES), "random_state": arguments.seed}
    if ranges := settings.get("lambda_range"):
        if len(ranges) > (1 if arguments.penalty == "lasso" else 2):
            raise ValueError("give --lambda-range at most once for each penalty")
        for low, high in ranges:
            if low > high:
                raise ValueError(f"--lambda-range {low:g} {high:g}: LOW is above HIGH")
        settings["lambda_range"] = (
            tuple(ranges[0]) if len(ranges) == 1 else [tuple(r) for r in ranges]
        )
    return settings


def _respell(message: str) -> str:
    """The estimator's warning on one line, with its parameters spelt as options."""
    message = message.replace("Standardise X, or raise tol.", "Try a larger --tol.")
    hint = " (given a second time, it sets the range of l2)" * message.startswith("l2 ")
    return " ".join(message.replace("lambda_range", "--lambda-range LOW HIGH" + hint).split())


def _report(model: Model, table: Table, top: int) -> Iterator[str]:
    record, settings = model.fit, model.fit["settings"]
    kind = f"{'adaptive ' * settings['adaptive']}{settings['penalty'].replace('_', ' ')}"
    penalties = ", ".join(f"{name} = {lam:.4g}" for name, lam in record["lambda"].items())
    features = f"{record['features']:,} feature{'s' * (record['features'] != 1)}"
    yield f"Target:    {model.target} ({len(table):,} rows, {features})"
    yield f"Model:     {kind}, {settings['loss']} loss"
    yield f"Penalties: {penalties} (standardised features, {settings['cv']}-fold cross-validation)"
    if held := record.get("held_out"):
        yield ""
        yield f"Held-out error, on {held['rows']:,} rows each left out of scaling, tuning and fit:"
        yield f"  {'':19} {'RMSE':>11} {'MAE':>11}"
        for key, name in (("model", "this model"), ("mean", "predicting the mean")):
            yield f"  {name:19} {held[key]['rmse']:11.4g} {held[key]['mae']:11.4g}"
        if all(held["model"][error] >= held["mean"][error] for error in ("rmse", "mae")):
            yield "  The model does no better than the mean."
    shown = model.terms[: top or None]
    width = min(60, max(len(str(name)) for name in ["(intercept)", *shown]))
    yield ""
    yield f"Selected {len(model.terms):,} of {features}, in their own units:"
    yield f"  {'feature':{width}} {'coefficient':>13} {'effect of 1 SD':>15}"
    yield f"  {'(intercept)':{width}} {model.intercept:13.6g}"
    for term in shown:
        yield f"  {term!s:{width}} {term.coef:13.6g} {term.effect:15.4g}"
    if rest := len(model.terms) - len(shown):
        yield f"  and {rest:,} weaker (--top 0 lists all)"
