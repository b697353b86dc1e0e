"""From resolved configs to jobs: each is tried out, named and given its identity."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from threadpoolctl import threadpool_limits

from admmbda.criteria import SquaredError
from admmbda.datasets.dataset import Dataset
from admmbda.tables import ReadOptions, Table, read_table
from admmbda.tables.options import Roles
from runners import trial
from runners.checks import options_of
from runners.config import Options
from runners.errors import SweepError, one_line
from runners.idle_keys import idle_keys, idle_noise, repeated_cases
from runners.methods import methods_of
from runners.naming import case_labels, differences, sweep_name
from runners.overrides import key_of
from runners.provenance import Code, code_here, digest, users_modules
from runners.records import Experiment
from runners.scoring import Scorer
from runners.trees import Config, flatten
from runners.trial import Job

_CASE = ("problem", "model", "noise", "penalty", "solver")
_NEWER_KEYS = [("penalty_factor", None), ("standardize", False), ("rule", "min"), ("direct", True)]
_NEWER_READING = ("dates", "date_order", "strip_suffix", "transpose")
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


def make_plan(configs: list[Config], words: Sequence[str] = ()) -> Plan:
    """Raises SweepError for whatever would make every trial of a job fail.

    `words` are the command line's overrides, of which the plan notes those that change nothing.
    """
    options, draft = options_of(configs), _Draft(list(map(key_of, words)))
    if sum(config["repeats"] for config in configs) > _MOST_TRIALS:
        raise SweepError(f"a sweep takes at most {_MOST_TRIALS:,} repeats over all its jobs")
    with threadpool_limits(1):
        of_config = [draft.case_of(config) for config in configs]
    cases = list(draft.cases.values())
    # Before any method is imported, so that editing one's own does not run the baselines again.
    shared = _code_of(case.config for case in cases)
    for config, case in zip(configs, of_config, strict=True):
        for method in methods_of(config, case.loss, case.penalty):
            _, its_seeds = case.methods.setdefault(digest(method), (method, set()))
            its_seeds.update(range(config["seed"], config["seed"] + config["repeats"]))
    methods = [method for case in cases for method, _ in case.methods.values()]
    code = _code_of([*(case.config for case in cases), *({"method": m} for m in methods)])
    jobs, seeds, labelled = [], {}, []
    for case in cases:
        labels = case_labels(case.config, [each.config for each in cases]) | {"case_id": case.id}
        labelled.append((labels["case"], case.config, case.data_hash))
        for method, its_seeds in case.methods.values():
            key = digest(case.id, method, (code if "_target_" in method else shared).hash)
            peers = [other for other in methods if other["name"] == method["name"]]
            named = {"method": method["name"], "variant": ", ".join(differences(method, peers))}
            jobs.append(Job(key, {**case.config, "method": method}, labels | named, case.table))
            seeds[key] = sorted(its_seeds)
    experiment = _experiment(configs)
    name = options.name or experiment.name or sweep_name(jobs)
    slug = re.sub(r"[^\w.]+", "-", name).strip("-.")[:60]
    folder = f"{slug}-{digest(sorted(digest(job.config) for job in jobs))[:6]}"
    out = os.path.expanduser(options.out or os.path.join("outputs", folder))
    data_hash = digest(sorted({case.data_hash for case in cases}))
    tables = {table.digest: table for table in draft.tables.values()}
    idle = [*idle_keys(draft.given, jobs, experiment), *repeated_cases(labelled)]
    notes = list(dict.fromkeys([*draft.notes, *idle]))
    return Plan(name, out, options, experiment, jobs, seeds, tables, code, data_hash, notes)


def _code_of(configs: Iterable[Config]) -> Code:
    keys = (item for config in configs for item in flatten(config).items())
    return code_here(users_modules(str(value) for key, value in keys if key.endswith("._target_")))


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
    given: list[str]
    cases: dict[str, _Case] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def case_of(self, config: Config) -> _Case:
        first, repeats = config["seed"], config["repeats"]
        if repeats < 1:
            raise SweepError(f"repeats must be 1 or more, not {repeats}")
        if not 0 <= first <= 2**32 - repeats:
            raise SweepError(f"seed must be from 0 to {2**32 - repeats}, not {first}")
        keys = {group: config[group] for group in _CASE}
        if "_target_" not in keys["problem"]:
            keys["problem"] = {
                k: v for k, v in keys["problem"].items() if k not in _NEWER_READING or v
            }
        if config["cv"] is not None:
            if config["cv"] < 2:
                raise SweepError(f"cv must be 2 or more, or null, not {config['cv']}")
            keys["cv"] = config["cv"]
        if (identity := digest(keys)) not in self.cases:
            self.cases[identity] = self._try_out(keys)
        return self.cases[identity]

    def _try_out(self, config: Config) -> _Case:
        """Build the data and the problem of seed 0, which also shows whether the data changed."""
        table = (
            None
            if "_target_" in config["problem"]
            else self._table(config["problem"], config["model"].get("loss") == "logistic")
        )
        with _blaming(config, "problem"):
            _check_sizes(config["problem"])
            data = trial.make_data(config, 0, table)
            _check_rows(data)
            drawn = trial.hash_data(data)
            data_hash = digest(drawn, table.digest if table else None)
        if "noise" in self.given:
            self.notes += idle_noise(config, table, drawn)
        with _blaming(config, "model"):
            loss = trial.make_loss(config)
        with _blaming(config, "penalty"):
            penalty = trial.make_penalty(config, data)
        with _blaming(config, "problem"):
            Scorer.of(data, trial.make_problem(config, data, loss, penalty))
        return _Case(config, table.digest if table else None, data_hash, loss, penalty)

    def _table(self, keys: Config, classes: bool) -> Table:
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
        for key in {"target", "val_fraction", "test_fraction"} - keys.keys():
            raise SweepError(f"problem.{key} is needed")
        try:
            options = ReadOptions(**{name: keys[name] for name in names if name in keys})
        except (ValueError, TypeError) as error:
            raise SweepError(f"problem.{error}") from None
        reading = digest(keys["path"], keys["target"], repr(options), classes)
        if reading not in self.tables:
            try:
                path = os.path.expanduser(keys["path"])
                self.tables[reading] = read_table(
                    path,
                    keys["target"],
                    options,
                    prefix="problem.",
                    roles=Roles(classes=classes or None),
                )
            except (ValueError, OSError) as error:
                raise SweepError(str(error)) from None
            table = self.tables[reading]
            self.notes += (
                f"{os.path.basename(path)}: {note}" for note in (*table.notes, *table.warnings)
            )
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
