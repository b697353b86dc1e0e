"""How a trial, a job and a sweep look in MLflow: names, params, tags, metrics and artifacts."""

import getpass
import math
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from mlflow.entities import Metric, Param

from admmbda.arrays import Floats
from runners import codec
from runners.provenance import digest
from runners.records import FAILED, FIGURES, STEPS, Result, SweepRecord, Trial
from runners.report.palette import style
from runners.report.statistics import summarise
from runners.trees import flatten

SOLUTION, MANIFEST = "solution.json", "sweep.json"
PARENT, CONTENT, PARTS = "mlflow.parentRunId", "content", "parts"
USER = "mlflow.user"
LONGEST_NAME = 250
_LABELS = ("problem", "model", "noise", "loss", "penalty", "method", "case", "variant", "measure")
_IN_LABELS = {"model.loss", "noise.loss", *(f"{label}.name" for label in _LABELS)}
_FINAL = (*FIGURES, "n_hyperparameters", "short_solves", *STEPS, "concordance")
_MOST_NAMED_LAMBDAS = 3
_MOST_STEPS = 12
"""Each step costs MLflow a row for every series. The artifact has them all."""
_LONGEST_TEXT = 4000
_PART_BYTES = 2**23


@dataclass(frozen=True)
class Child:
    """A run under the sweep's. `version` is its start and, for a job, a hash of its trials."""

    key: str
    version: tuple[int, str]
    name: str
    tags: dict[str, str]
    params: list[Param]
    metrics: list[Metric]
    status: str
    ended_ms: int


def trial_key(job: str, seed: int) -> str:
    return f"{job}/{seed}"


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have a number and no name
        return str(os.getuid())


def part_name(number: int) -> str:
    return f"results-{number}.jsonl"


def of_trial(results: Iterable[Result], sweep: SweepRecord, folder: Path) -> Child | None:
    """The run of the one result, whose artifacts are put in `folder`."""
    if (result := next(iter(results), None)) is None:
        return None
    trial, config = result.trial, sweep.configs[result.trial.job]
    (folder / SOLUTION).write_bytes(codec.encode_result(result))
    _write_config({**config, "seed": trial.seed}, folder)
    for name, text in {"traceback.txt": result.traceback, "output.txt": result.output}.items():
        if text:
            (folder / name).write_bytes(text.encode(errors="replace"))
    key, own = trial_key(trial.job, trial.seed), {"seed": trial.seed, "status": trial.status}
    tags = {"kind": "trial", "trial": key, "error": trial.error}
    tags["notes"] = " ".join((*trial.notes, *trial.edges))
    return Child(
        key,
        (trial.started_ms, ""),
        _name(trial, f"seed {trial.seed}"),
        _tags(trial, sweep, tags),
        _params(trial, config, own),
        _trial_metrics(result),
        *_ending([trial]),
    )


def of_job(results: Iterable[Result], sweep: SweepRecord, folder: Path) -> Child | None:
    """One run for all seeds: means and medians as metrics, and a result a line in the artifacts."""
    trials, parts, last = [], 0, 0
    for result in results:
        with (folder / part_name(parts)).open("ab") as file:
            file.write(codec.encode_result(result) + b"\n")
            last, parts = parts, parts + (file.tell() > _PART_BYTES)
        trials.append(result.trial)
    if not trials:
        return None
    first, config = trials[0], sweep.configs[trials[0].job]
    _write_config({**config, "seeds": [trial.seed for trial in trials]}, folder)
    started = max(trial.started_ms for trial in trials)
    content = digest([(trial.seed, trial.started_ms) for trial in trials])
    causes = [trial.error for trial in trials if trial.status == FAILED]
    tags = {"kind": "job", "job": first.job, CONTENT: content, PARTS: str(last + 1)}
    points: list[tuple[str, float]] = [("trials", len(trials)), ("failed", len(causes))]
    for name in _FINAL:
        if summary := summarise(getattr(trial, name) for trial in trials):
            points += [(name, summary.mean), (f"median/{name}", summary.median)]
    return Child(
        first.job,
        (started, content),
        _name(first, f"{len(trials)} seeds"),
        _tags(first, sweep, tags | {"error": "; ".join(dict.fromkeys(causes))}),
        _params(first, config, {}),
        _metrics((key, value, started, 0) for key, value in points),
        *_ending(trials),
    )


def _name(trial: Trial, seeds: str) -> str:
    """The method comes first, since the UI cuts long names short."""
    method = f"{trial.method} ({trial.variant})" if trial.variant else trial.method
    words = trial.case.split(", ")
    noise = f" {trial.noise}" * (trial.noise in words)
    return f"{method}{noise} {seeds} ({', '.join(word for word in words if word != trial.noise)})"


def _tags(trial: Trial, sweep: SweepRecord, own: dict[str, str]) -> dict[str, str]:
    colour = style(trial.method).colour
    return _texts({"mlflow.runColor": colour, "sweep_id": sweep.id, "sweep": sweep.name, **own})


def _params(trial: Trial, config: dict[str, Any], own: dict[str, Any]) -> list[Param]:
    params = {name: getattr(trial, name) for name in _LABELS} | own
    for key, value in flatten(config).items():
        if key not in _IN_LABELS and value is not None and value != []:
            params[_safe(key)] = value
    return [Param(key, value) for key, value in _texts(params).items()]


def _ending(trials: list[Trial]) -> tuple[str, int]:
    status = "FAILED" if any(trial.status == FAILED for trial in trials) else "FINISHED"
    return status, max(trial.started_ms + round(1000 * (trial.time_s or 0)) for trial in trials)


def _trial_metrics(result: Result) -> list[Metric]:
    """Histories share their keys and count steps from 0, so that the UI overlays them."""
    trial = result.trial
    named = len(trial.lam) <= _MOST_NAMED_LAMBDAS
    lambdas = [f"lambda_{_safe(name)}" for name in trial.lam_names] if named else []
    final = {name: getattr(trial, name) for name in _FINAL}
    final |= dict(zip(lambdas, trial.lam, strict=False))
    points = [(key, value, trial.started_ms, 0) for key, value in final.items()]
    if result.detail is not None:
        history = result.detail.history
        best = np.fmin.accumulate(history.val_err)
        series = {
            "time_s": history.time_s,
            "val_err": history.val_err,
            "best_val_err": best,
            "test_err": history.test_err,
            **{_safe(name): row for name, row in history.extras.items()},
            **dict(zip(lambdas, history.lam.T, strict=False)),
        }
        for step in _telling_steps(best, history.chosen):
            when = trial.started_ms + round(1000 * history.time_s[step])
            points += [(f"history/{key}", row[step], when, step) for key, row in series.items()]
    return _metrics(points)


def _telling_steps(best: Floats, chosen: int) -> list[int]:
    """All of a short history. Of a longer one its ends, its choice, and steps that gained."""
    if len(best) <= _MOST_STEPS:
        return list(range(len(best)))
    gains = np.flatnonzero(best[1:] < best[:-1]) + 1
    some = np.linspace(0, len(gains) - 1, min(len(gains), _MOST_STEPS - 3)).round().astype(int)
    return sorted({0, chosen, len(best) - 1, *gains[some].tolist()})


def _metrics(points: Iterable[tuple[str, float | None, int, int]]) -> list[Metric]:
    return [
        Metric(key, float(value), when, step)
        for key, value, when, step in points
        if value is not None and math.isfinite(value)  # MLflow would store inf as 1.8e308
    ]


def _write_config(config: dict[str, Any], folder: Path) -> None:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(config, Dumper=dumper, sort_keys=False, allow_unicode=True)
    (folder / "config.yaml").write_bytes(text.encode())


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
