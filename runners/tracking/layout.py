"""What the runs of a trial, a job and a sweep hold: names, params, tags, metrics and artifacts."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from mlflow.entities import Metric, Param

from runners.config.trees import Config, flatten
from runners.report.numbers import format_seeds
from runners.report.palette import style
from runners.report.statistics import summarise
from runners.store import codec
from runners.store.provenance import digest
from runners.store.records import (
    COUNTS,
    FAILED,
    MEASUREMENTS,
    SCORES,
    History,
    Result,
    SweepRecord,
    Trial,
    user_metric_names,
)

SOLUTION_FILE = "solution.json"
CONFIG_FILE = "config.yaml"
MANIFEST_FILE = "sweep.json"
PARENT_TAG = "mlflow.parentRunId"
CONTENT_TAG = "content"
"""On a job's run: a hash of the trials that it summarises."""
PARTS_TAG = "parts"
"""On a job's run: the number of files in which it holds its trials' results, which may be 0."""

_LABELS = ("problem", "model", "noise", "loss", "penalty", "method", "case", "variant", "measure")
_KEYS_COVERED_BY_LABELS = {"model.loss", "noise.loss", *(f"{label}.name" for label in _LABELS)}
_METRICS = (*MEASUREMENTS, "n_hyperparameters", "short_solves", *COUNTS, *SCORES)
_MAX_LAMBDAS_AS_METRICS = 3
_MAX_STEPS = 12
"""Each step costs MLflow a row for every series. The artifact has all the steps."""
_MAX_TEXT_LENGTH = 4000
_MAX_KEY_LENGTH = 200
_PART_BYTES = 2**23


class Version(NamedTuple):
    """Tells a run from that of an earlier attempt at the same trial or job."""

    started_ms: int
    content_hash: str = ""


@dataclass(frozen=True)
class ChildRun:
    """The content of a run under the sweep's. `kind` is "trial" or "job"."""

    kind: str
    key: str
    version: Version
    name: str
    tags: dict[str, str]
    params: list[Param]
    metrics: list[Metric]
    status: str
    ended_ms: int


def trial_key(job: str, seed: int) -> str:
    return f"{job}/{seed}"


def part_file(number: int) -> str:
    return f"results-{number}.jsonl"


def result_files(tags: dict[str, str]) -> list[str]:
    """The artifacts in which a run with these tags holds results, one a line."""
    if tags.get("kind") == "trial":
        return [SOLUTION_FILE]
    return [part_file(number) for number in range(int(tags.get(PARTS_TAG, 0)))]


def trial_run(result: Result, sweep: SweepRecord, folder: Path) -> ChildRun:
    """The run of one trial. Its artifacts are written to `folder`."""
    trial = result.trial
    config = sweep.configs[trial.job]
    (folder / SOLUTION_FILE).write_bytes(codec.encode_result(result))
    _write_config({**config, "seed": trial.seed}, folder)
    for name, text in {"traceback.txt": result.traceback, "output.txt": result.output}.items():
        if text:
            (folder / name).write_bytes(text.encode(errors="replace"))
    key = trial_key(trial.job, trial.seed)
    tags = {"kind": "trial", "trial": key, "notes": "; ".join((*trial.notes, *trial.edges))}
    return ChildRun(
        kind="trial",
        key=key,
        version=Version(trial.started_ms),
        name=_run_name(trial, f"seed {trial.seed}"),
        tags=_child_tags([trial], sweep, tags),
        params=_params(trial, config, {"seed": trial.seed, "status": trial.status}),
        metrics=_trial_metrics(result),
        status=run_status([trial]),
        ended_ms=_ended_ms([trial]),
    )


def summary_run(trials: list[Trial], sweep: SweepRecord, folder: Path, n_parts: int) -> ChildRun:
    """The run of a job, with the mean, the spread and the median of each metric over its seeds.

    Its config is written to `folder`, where `write_parts` may have put `n_parts` files.
    """
    first = trials[0]
    config = sweep.configs[first.job]
    _write_config({**config, "seeds": [trial.seed for trial in trials]}, folder)
    version = Version(
        started_ms=max(trial.started_ms for trial in trials),
        content_hash=digest([(trial.seed, trial.started_ms) for trial in trials]),
    )
    values: dict[str, float | None] = {
        "trials": len(trials),
        "failed": sum(trial.status == FAILED for trial in trials),
    }
    for name in (*_METRICS, *user_metric_names(trials)):
        if summary := summarise(trial.value(name) for trial in trials):
            values[name] = summary.mean
            values[f"sd/{name}"] = summary.sd
            values[f"median/{name}"] = summary.median
    tags = {"kind": "job", CONTENT_TAG: version.content_hash, PARTS_TAG: str(n_parts)}
    return ChildRun(
        kind="job",
        key=first.job,
        version=version,
        name=_run_name(first, format_seeds(len(trials))),
        tags=_child_tags(trials, sweep, tags),
        params=_params(first, config, {}),
        metrics=as_metrics(values, version.started_ms),
        status=run_status(trials),
        ended_ms=_ended_ms(trials),
    )


def write_parts(results: Iterable[Result], folder: Path) -> tuple[list[Trial], int]:
    """Write one result a line, in files of bounded size. Returns the trials and the file count."""
    trials = []
    n_parts = 0
    is_full = True
    for result in results:
        if is_full:
            n_parts += 1
        with (folder / part_file(n_parts - 1)).open("ab") as file:
            file.write(codec.encode_result(result) + b"\n")
            is_full = file.tell() > _PART_BYTES
        trials.append(result.trial)
    return trials, n_parts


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
    return _as_texts(tags)


def manifest(sweep: SweepRecord, seeds: dict[str, list[int]]) -> bytes:
    """All of a sweep but its results, from which it can be loaded again."""
    return codec.dumps(
        name=sweep.name,
        provenance=asdict(sweep.provenance),
        experiment=asdict(sweep.experiment),
        configs=sweep.configs,
        seeds=seeds,
    )


def as_metrics(values: dict[str, Any], time_ms: int, step: int = 0) -> list[Metric]:
    """A metric for each finite value. MLflow refuses None, and would store infinity as 1.8e308."""
    return [
        Metric(key, float(value), time_ms, step)
        for key, value in values.items()
        if value is not None and math.isfinite(value)
    ]


def _run_name(trial: Trial, seeds: str) -> str:
    """Such as `grid LN seed 3 (synthetic, l1)`. The UI cuts long names, so the method is first."""
    words = [f"{trial.method} ({trial.variant})" if trial.variant else trial.method]
    case_words = trial.case.split(", ")
    if trial.noise in case_words:
        case_words.remove(trial.noise)
        words.append(trial.noise)
    return f"{' '.join(words)} {seeds} ({', '.join(case_words)})"


def _child_tags(trials: list[Trial], sweep: SweepRecord, own: dict[str, str]) -> dict[str, str]:
    tags = {
        "mlflow.runColor": style(trials[0].method).colour,
        "sweep_id": sweep.id,
        "sweep": sweep.name,
        "job": trials[0].job,
        "error": "; ".join(dict.fromkeys(trial.error for trial in trials if trial.error)),
    }
    return _as_texts(tags | own)


def _params(trial: Trial, config: Config, own: dict[str, Any]) -> list[Param]:
    params = {name: trial.value(name) for name in _LABELS} | own
    for key, value in flatten(config).items():
        if key not in _KEYS_COVERED_BY_LABELS and value is not None and value != []:
            params[_valid_key(key)] = value
    return [Param(key, value) for key, value in _as_texts(params).items()]


def run_status(trials: list[Trial]) -> str:
    """MLflow's status for a run that holds these trials."""
    return "FAILED" if any(trial.status == FAILED for trial in trials) else "FINISHED"


def _ended_ms(trials: list[Trial]) -> int:
    return max(_moment_ms(trial, trial.time_s or 0) for trial in trials)


def _moment_ms(trial: Trial, seconds: float) -> int:
    return trial.started_ms + round(1000 * seconds)


def _trial_metrics(result: Result) -> list[Metric]:
    trial = result.trial
    lambdas = {}
    if len(trial.lam) <= _MAX_LAMBDAS_AS_METRICS:
        names = [f"lambda_{_valid_key(name)}" for name in trial.lam_names]
        lambdas = dict(zip(names, trial.lam, strict=False))
    final = {name: trial.value(name) for name in _METRICS} | trial.metrics | lambdas
    metrics = as_metrics(final, trial.started_ms)
    if result.detail is not None:
        metrics += _history_metrics(trial, result.detail.history, list(lambdas))
    return metrics


def _history_metrics(trial: Trial, history: History, lambda_keys: list[str]) -> list[Metric]:
    """All trials use the same keys and count steps from 0, so that the UI overlays them.

    The UI takes a series' last step for its value, so one more step holds the returned model.
    """
    series = {
        "time_s": history.time_s,
        "val_err": history.val_err,
        "best_val_err": history.best_val_err,
        "test_err": history.test_err,
        **{_valid_key(name): values for name, values in history.extras.items()},
        **dict(zip(lambda_keys, history.lam.T, strict=False)),
    }
    steps = {
        step: {key: values[step] for key, values in series.items()}
        for step in _steps_to_log(series["best_val_err"], history.chosen)
    }
    steps[len(history.lam)] = steps[history.chosen] | {
        "time_s": trial.time_s,
        "val_err": trial.val_err,
        "best_val_err": series["best_val_err"][-1],
        "test_err": trial.test_err,  # under cross-validation, the history's are of one fold's model
    }
    metrics = []
    for step, values in steps.items():
        named = {f"history/{key}": value for key, value in values.items()}
        metrics += as_metrics(named, _moment_ms(trial, values["time_s"]), step)
    return metrics


def _steps_to_log(best_errors: np.ndarray, chosen: int) -> list[int]:
    """All of a short history. Of a longer one its ends, its choice, and some improvements."""
    n_steps = len(best_errors)
    if n_steps <= _MAX_STEPS:
        return list(range(n_steps))
    always = [0, chosen, n_steps - 1]
    improvements = np.flatnonzero(best_errors[1:] < best_errors[:-1]) + 1
    n_kept = min(len(improvements), _MAX_STEPS - len(always))
    evenly_spaced = np.linspace(0, len(improvements) - 1, n_kept).round().astype(int)
    return sorted({*always, *improvements[evenly_spaced].tolist()})


def _write_config(config: Config, folder: Path) -> None:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(config, Dumper=dumper, sort_keys=False, allow_unicode=True)
    (folder / CONFIG_FILE).write_bytes(text.encode())


def _as_texts(values: dict[str, Any]) -> dict[str, str]:
    """PostgreSQL refuses a NUL, and MLflow a long value; the artifacts keep the whole text."""
    return {
        key: str(value).replace("\0", "")[:_MAX_TEXT_LENGTH]
        for key, value in values.items()
        if value != ""
    }


def _valid_key(key: str) -> str:
    """With an underscore for each character that MLflow refuses in a key."""
    return "".join(char if char.isalnum() or char in "_.-" else "_" for char in key)[
        :_MAX_KEY_LENGTH
    ]
