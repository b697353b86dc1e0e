"""How a trial and a sweep look in MLflow: names, params, tags, metrics and artifacts."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import yaml
from mlflow.entities import Metric, Param

from runners import codec
from runners.records import FIGURES, Result, SweepRecord, Trial
from runners.report.palette import style
from runners.trees import flatten

SOLUTION, MANIFEST = "solution.json", "sweep.json"
LONGEST_NAME = 250
_LABELS = ("problem", "model", "noise", "loss", "penalty", "method", "seed", "status")
_MOST_NAMED_LAMBDAS = 3
_MOST_STEPS = 200
_LONGEST_TEXT = 4000


def trial_key(job: str, seed: int) -> str:
    return f"{job}/{seed}"


def trial_name(trial: Trial) -> str:
    """The method comes first, since the UI cuts long names short."""
    method = f"{trial.method} ({trial.variant})" if trial.variant else trial.method
    rest = ", ".join(word for word in trial.case.split(", ") if word != trial.noise)
    return f"{method} {trial.noise} seed {trial.seed} ({rest})"[:LONGEST_NAME]


def trial_tags(trial: Trial, sweep: SweepRecord, parent: str) -> dict[str, str]:
    tags = {
        "mlflow.parentRunId": parent,
        "mlflow.runColor": style(trial.method).colour,
        "kind": "trial",
        "sweep_id": sweep.id,
        "sweep": sweep.name,
        "trial": trial_key(trial.job, trial.seed),
        "error": trial.error,
        "notes": " ".join((*trial.notes, *trial.edges)),
    }
    return _texts(tags)


def trial_params(trial: Trial, config: dict[str, Any]) -> list[Param]:
    params = {name: getattr(trial, name) for name in (*_LABELS, "case", "variant", "measure")}
    for key, value in flatten(config).items():
        if not key.endswith((".name", ".loss")) and value is not None and value != []:
            params[_safe(key)] = value
    return [Param(key, value) for key, value in _texts(params).items()]


def trial_metrics(result: Result) -> list[Metric]:
    """Histories share their keys and count steps from 0, so that the UI overlays them."""
    trial = result.trial
    named = len(trial.lam) <= _MOST_NAMED_LAMBDAS
    lambdas = [f"lambda_{_safe(name)}" for name in trial.lam_names] if named else []
    final = {name: getattr(trial, name) for name in (*FIGURES, "n_hyperparameters", "short_solves")}
    final |= dict(zip(lambdas, trial.lam, strict=False))
    points = [(key, value, trial.started_ms, 0) for key, value in final.items()]
    if result.detail is not None:
        history = result.detail.history
        series = {
            "time_s": history.time_s,
            "val_err": history.val_err,
            "best_val_err": np.fmin.accumulate(history.val_err),
            "test_err": history.test_err,
            **{_safe(name): row for name, row in history.extras.items()},
            **dict(zip(lambdas, history.lam.T, strict=False)),
        }
        count = len(history.time_s)
        for step in np.linspace(0, count - 1, min(count, _MOST_STEPS)).round().astype(int).tolist():
            when = trial.started_ms + round(1000 * history.time_s[step])
            points += [(f"history/{key}", row[step], when, step) for key, row in series.items()]
    return [
        Metric(key, float(value), when, step)
        for key, value, when, step in points
        if value is not None and math.isfinite(value)  # MLflow would store inf as 1.8e308
    ]


def trial_files(result: Result, config: dict[str, Any]) -> dict[str, bytes]:
    resolved = {**config, "seed": result.trial.seed}
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(resolved, Dumper=dumper, sort_keys=False, allow_unicode=True)
    files = {SOLUTION: codec.encode_result(result), "config.yaml": text.encode()}
    return files | ({"traceback.txt": result.traceback.encode()} if result.traceback else {})


def sweep_tags(sweep: SweepRecord) -> dict[str, str]:
    origin = sweep.provenance
    tags = {
        "kind": "sweep",
        "sweep_id": sweep.id,
        "sweep": sweep.name,
        "command": origin.command,
        "mlflow.source.name": "runners.sweep",
        "mlflow.source.git.commit": origin.git_commit,
        "code_hash": origin.code_hash,
        "data_hash": origin.data_hash,
        "packages": ", ".join(f"{name} {version}" for name, version in origin.packages.items()),
        "hardware": "; ".join(sorted(set(origin.hardware.values()))),
    }
    return _texts(tags)


def manifest(sweep: SweepRecord, seeds: dict[str, list[int]]) -> bytes:
    return codec.dumps(
        name=sweep.name,
        provenance=asdict(sweep.provenance),
        experiment=asdict(sweep.experiment),
        configs=sweep.configs,
        seeds=seeds,
    )


def _texts(values: dict[str, Any]) -> dict[str, str]:
    """PostgreSQL refuses a NUL, and MLflow a long value; the artifacts keep the whole text."""
    return {k: str(v).replace("\0", "")[:_LONGEST_TEXT] for k, v in values.items() if v != ""}


def _safe(key: str) -> str:
    return "".join(letter if letter.isalnum() or letter in "_.-" else "_" for letter in key)[:200]
