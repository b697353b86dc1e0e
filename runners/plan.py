"""From resolved configs to jobs: each is tried out, named and given its identity."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from threadpoolctl import threadpool_limits

from admmbda.criteria import SquaredError
from admmbda.datasets.dataset import Dataset
from admmbda.methods import METHODS, refusal
from admmbda.tables import ReadOptions, Table, read_table
from runners import trial
from runners.compose import options_of
from runners.config import Options
from runners.errors import SweepError, one_line
from runners.provenance import Code, code_here, digest, users_modules
from runners.records import Experiment
from runners.scoring import Scorer
from runners.trees import Config, flatten
from runners.trial import Job

_CASE = ("problem", "model", "noise", "penalty", "solver")
_NEWER_KEYS = [("penalty_factor", None), ("standardize", False), ("rule", "min")]
_MOST_TRIALS = 1_000_000


@dataclass(frozen=True)
class Plan:
    """A sweep that has been checked and can run. `seeds` and `tables` go by `Job.key`, `.table`."""

    name: str
    out: str
    options: Options
    experiment: Experiment
    jobs: list[Job]
    seeds: dict[str, list[int]]
    tables: dict[str, Table]
    code: Code
    data_hash: str
    notes: list[str]

    def __len__(self) -> int:
        return sum(map(len, self.seeds.values()))

    def __iter__(self) -> Iterator[tuple[Job, int]]:
        return ((job, seed) for job in self.jobs for seed in self.seeds[job.key])


def make_plan(configs: list[Config]) -> Plan:
    """Raises SweepError for whatever would make every trial of a job fail."""
    options, draft = options_of(configs), _Draft()
    if sum(config["repeats"] for config in configs) > _MOST_TRIALS:
        raise SweepError(f"a sweep takes at most {_MOST_TRIALS:,} repeats over all its jobs")
    with threadpool_limits(1):
        for config in configs:
            draft.add(config)
    cases = list(draft.cases.values())
    targets = [v for c in cases for k, v in flatten(c.config).items() if k.endswith("._target_")]
    code = code_here(users_modules(targets))
    jobs, seeds = [], {}
    for case, labels in zip(cases, _case_labels(cases), strict=True):
        for method, its_seeds in case.methods.values():
            key = digest(case.id, method, code.hash)
            peers = [m for c in cases for m, _ in c.methods.values() if m["name"] == method["name"]]
            named = {"method": method["name"], "variant": ", ".join(_differences(method, peers))}
            jobs.append(Job(key, {**case.config, "method": method}, labels | named, case.table))
            seeds[key] = sorted(its_seeds)
    experiment = _experiment(configs)
    name = options.name or experiment.name or _name(jobs)
    slug = re.sub(r"[^\w.]+", "-", name).strip("-.")[:60]
    folder = f"{slug}-{digest(sorted(digest(job.config) for job in jobs))[:6]}"
    out = os.path.expanduser(options.out or os.path.join("outputs", folder))
    data_hash = digest(sorted({case.data_hash for case in cases}))
    tables = {table.digest: table for table in draft.tables.values()}
    notes = list(dict.fromkeys(draft.notes))
    return Plan(name, out, options, experiment, jobs, seeds, tables, code, data_hash, notes)


@dataclass
class _Case:
    config: Config
    table: str | None
    data_hash: str
    loss: Any
    penalty: Any
    methods: dict[str, tuple[Config, set[int]]] = field(default_factory=dict)

    @property
    def id(self) -> str:
        # Keys that are newer than format 1 count only when set, so that its cases keep their ids.
        solver = {k: v for k, v in self.config["solver"].items() if (k, v) not in _NEWER_KEYS}
        if solver["criterion"] is None and isinstance(self.loss.default_criterion(), SquaredError):
            solver["criterion"] = "squared"
        return digest(self.config | {"solver": solver}, self.data_hash)


@dataclass
class _Draft:
    cases: dict[str, _Case] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, config: Config) -> None:
        first, repeats = config["seed"], config["repeats"]
        if repeats < 1:
            raise SweepError(f"repeats must be 1 or more, not {repeats}")
        if not 0 <= first <= 2**32 - repeats:
            raise SweepError(f"seed must be from 0 to {2**32 - repeats}, not {first}")
        keys = {group: config[group] for group in _CASE}
        if digest(keys) not in self.cases:
            self.cases[digest(keys)] = self._try_out(keys)
        case = self.cases[digest(keys)]
        for method in _methods(config, case):
            _, seeds = case.methods.setdefault(digest(method), (method, set()))
            seeds.update(range(first, first + repeats))

    def _try_out(self, config: Config) -> _Case:
        """Build the data and the problem of seed 0, which also shows whether the data changed."""
        table = None if "_target_" in config["problem"] else self._table(config["problem"])
        with _blaming(config, "problem"):
            _check_sizes(config["problem"])
            data = trial.make_data(config, 0, table)
            _check_rows(data)
            data_hash = digest(trial.hash_data(data), table.digest if table else None)
        with _blaming(config, "model"):
            loss = trial.make_loss(config)
        with _blaming(config, "penalty"):
            penalty = trial.make_penalty(config, data)
        with _blaming(config, "problem"):
            Scorer.of(data, trial.make_problem(config, data, loss, penalty))
        return _Case(config, table.digest if table else None, data_hash, loss, penalty)

    def _table(self, keys: Config) -> Table:
        if "path" not in keys:
            raise SweepError(f"problem={keys['name']} has neither a _target_ nor a path")
        names = [option.name for option in fields(ReadOptions)]
        for key in keys.keys() - {
            *names,
            "name",
            "path",
            "target",
            "val_fraction",
            "test_fraction",
        }:
            raise SweepError(f"problem.{key} is not a key of a file")
        try:
            options = ReadOptions(**{name: keys[name] for name in names})
        except (ValueError, TypeError) as error:
            raise SweepError(f"problem.{error}") from None
        reading = digest(keys["path"], keys["target"], repr(options))
        if reading not in self.tables:
            try:
                path = os.path.expanduser(keys["path"])
                self.tables[reading] = read_table(path, keys["target"], options, prefix="problem.")
            except (ValueError, OSError) as error:
                raise SweepError(str(error)) from None
            self.notes += self.tables[reading].notes
        return self.tables[reading]


@contextmanager
def _blaming(config: Config, group: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = str(error) if type(error) is ValueError else one_line(error)
        raise SweepError(f"{group}={config[group]['name']}: {cause}") from None


def _check_sizes(keys: Config) -> None:
    for key in ("n_train", "n_val", "n_test", "n_features"):
        if isinstance(keys.get(key), int) and keys[key] < 1:
            raise ValueError(f"problem.{key} must be 1 or more, not {keys[key]}")


def _check_rows(data: Dataset) -> None:
    if data.X_test.shape != (len(data.y_test), data.X_train.shape[1]) or not len(data.y_test):
        raise ValueError(f"X_test of shape {data.X_test.shape} does not fit the other arrays")


def _methods(config: Config, case: _Case) -> Iterator[Config]:
    """The settings of each method that the config asks for."""
    chosen = config["method"]
    everything = chosen["name"] == "all"
    if everything and (extra := trial.arguments(chosen)):
        raise SweepError(f"with method=all, write methods.METHOD.{next(iter(extra))}")
    applied = 0
    for name in (config["experiment"]["methods"] or METHODS) if everything else [chosen["name"]]:
        if name not in METHODS:
            raise SweepError(f"method {name} is not known; choose from {', '.join(METHODS)}")
        settings = config["methods"][name] | trial.arguments(chosen)
        try:
            METHODS[name].settings(**settings)
        except (ValueError, TypeError) as error:
            raise SweepError(f"method={name}: {error}") from None
        if (reason := refusal(name, case.loss, case.penalty)) is None:
            applied += 1
            yield {"name": name, **settings}
    if not applied:
        raise SweepError(reason)


def _case_labels(cases: list[_Case]) -> Iterator[dict[str, str]]:
    for case in cases:
        names = {group: str(case.config[group]["name"]) for group in _CASE[:-1]}
        names["loss"] = (
            names["model"] if "_target_" in case.config["model"] else case.config["model"]["loss"]
        )
        words = [_data_name(case.config), *(names[key] for key in ("noise", "loss", "penalty"))]
        for group in _CASE:
            keys = case.config[group]
            peers = [
                c.config[group] for c in cases if c.config[group].get("name") == keys.get("name")
            ]
            words += _differences(keys, peers)
        yield {**names, "case": ", ".join(words), "case_id": case.id}


def _data_name(config: Config) -> str:
    keys = config["problem"]
    return str(keys["name"]) if "_target_" in keys else os.path.basename(keys["path"])


def _differences(keys: Config, peers: list[Config]) -> list[str]:
    """KEY=VALUE for each key on which the peers disagree. The loss is in every label already."""
    flat = list(map(flatten, peers))
    return [
        f"{key}={value}"
        for key, value in flatten(keys).items()
        if key != "loss" and any(other.get(key) != value for other in flat)
    ]


def _name(jobs: list[Job]) -> str:
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for job in jobs:
        values["data"][_data_name(job.config)] = None
        for key in ("noise", "loss", "penalty", "method"):
            values[key][job.labels[key]] = None
    shown = ["data", "noise"]
    shown += ["loss"] * ("squared" in values["loss"])
    shown += ["penalty"] * (list(values["penalty"]) != ["elastic_net"])
    shown += ["method"] * (len(values["method"]) <= 2)
    return " ".join(",".join(values[key]) for key in shown)


def _experiment(configs: list[Config]) -> Experiment:
    """The sweep's experiment; under `-m experiment=a,b`, both in one."""
    parts = list({c["experiment"]["name"]: c["experiment"] for c in configs}.values())
    versus = {part["versus"] for part in parts}
    return Experiment(
        name=",".join(part["name"] for part in parts),
        title="; ".join(part["title"] for part in parts if part["title"]),
        description=" ".join(part["description"] for part in parts if part["description"]),
        versus=versus.pop() if len(versus) == 1 else "",
        paper=[row for part in parts for row in part["paper"]],
    )
