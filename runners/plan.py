"""From resolved configs to jobs: each is tried out, named and given its identity."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from admmbda.criteria import SquaredError
from admmbda.datasets.dataset import Dataset
from runners import trial
from runners.checks import options_of
from runners.config import Options
from runners.data_files import DataFiles, Rows
from runners.description import describe
from runners.errors import SweepError, one_line
from runners.idle_keys import idle_keys, idle_noise, repeated_cases
from runners.methods import methods_of
from runners.modules import needed_by
from runners.naming import case_labels, differences, sweep_name
from runners.overrides import key_of
from runners.provenance import Code, code_here, digest
from runners.records import Experiment
from runners.rows import loss_name
from runners.scoring import Scorer
from runners.trees import Config, flatten
from runners.trial import Job

_CASE = ("problem", "model", "noise", "penalty", "solver")
_NEWER_KEYS = [("penalty_factor", None), ("standardize", False), ("rule", "min"), ("direct", True)]
_NEWER_KEYS += [("clip", None)]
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
    tables: dict[str, Rows]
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
    for config, case in zip(configs, of_config, strict=True):
        for method in methods_of(config, case.loss, case.penalty):
            _, its_seeds = case.methods.setdefault(digest(method), (method, set()))
            its_seeds.update(range(config["seed"], config["seed"] + config["repeats"]))
    methods = [method for case in cases for method, _ in case.methods.values()]
    code = _code_of(*(case.config for case in cases), *({"method": m} for m in methods))
    # A debugger or a profiler slows a trial, so no other sweep takes its results.
    debug = {"debug": True} if options.debug else {}
    jobs, seeds, labelled = [], {}, []
    all_labels = case_labels([case.config for case in cases], [case.noisy for case in cases])
    for case, labels in zip(cases, all_labels, strict=True):
        labelled.append((labels["case"], case.config, case.data_hash))
        for method, its_seeds in case.methods.values():
            config = {**case.config, "method": method, **debug}
            own = _code_of(config)  # so editing one's method does not run the others again
            key = digest(case.id, method, own.hash, *debug)
            peers = [other for other in methods if other["name"] == method["name"]]
            named = {"method": method["name"], "variant": ", ".join(differences(method, peers))}
            hashed = code.modules if own.modules else ()
            jobs.append(Job(key, config, labels | named | {"case_id": case.id}, case.table, hashed))
            seeds[key] = sorted(its_seeds)
    experiment = describe(configs, jobs, draft.given)
    name = options.name or experiment.name or sweep_name(jobs)
    slug = re.sub(r"[^\w.]+", "-", name).strip("-.")[:60]
    folder = f"{slug}-{digest(sorted(digest(job.config) for job in jobs))[:6]}"
    out = os.path.expanduser(options.out or os.path.join("outputs", folder))
    data_hash = digest(sorted({case.data_hash for case in cases}))
    tables = {table.digest: table for table in draft.files.read.values()}
    idle = [*idle_keys(draft.given, jobs, experiment), *repeated_cases(labelled)]
    notes = list(dict.fromkeys([*draft.files.notes, *draft.notes, *idle]))
    return Plan(name, out, options, experiment, jobs, seeds, tables, code, data_hash, notes)


def _code_of(*configs: Config) -> Code:
    keys = (item for config in configs for item in flatten(config).items())
    return code_here(needed_by(str(value) for key, value in keys if key.endswith("._target_")))


@dataclass
class _Case:
    config: Config
    table: str | None
    data_hash: str
    noisy: bool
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
    files: DataFiles = field(default_factory=DataFiles)
    noisy: dict[str, bool] = field(default_factory=dict)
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
        for key, limit in config["budget"].items():
            if limit is not None:
                if not 0 < limit < math.inf:
                    raise SweepError(f"budget.{key} must be positive, or null, not {limit}")
                keys.setdefault("budget", {})[key] = limit
        if (identity := digest(keys)) not in self.cases:
            self.cases[identity] = self._try_out(keys)
        return self.cases[identity]

    def _try_out(self, config: Config) -> _Case:
        """Build the data and the problem of seed 0, which also shows whether the data changed."""
        table = None
        if "_target_" not in config["problem"]:
            table = self.files.rows_of(config["problem"], loss_name(config["model"]))
        with _blaming(config, "problem"):
            _check_sizes(config["problem"])
            data = trial.make_data(config, 0, table)
            _check_rows(data)
            drawn = trial.hash_data(data)
            data_hash = digest(drawn, table.digest if table else None)
        noisy = table is None and self._gets_noise(config, drawn)
        if "noise" in self.given and not noisy:
            self.notes += idle_noise(config)
        with _blaming(config, "model"):
            loss = trial.make_loss(config)
        with _blaming(config, "penalty"):
            penalty = trial.make_penalty(config, data)
        with _blaming(config, "problem"):
            Scorer.of(data, trial.make_problem(config, data, loss, penalty))
        return _Case(config, table.digest if table else None, data_hash, noisy, loss, penalty)

    def _gets_noise(self, config: Config, drawn: str) -> bool:
        """Whether the data of seed 0, whose hash is `drawn`, changes with the noise."""
        other = config | {"noise": {"name": "LN" if config["noise"]["name"] == "GN" else "GN"}}
        if (key := digest(config["problem"])) not in self.noisy:
            self.noisy[key] = True
            with suppress(Exception):  # a user's problem need not know every noise
                self.noisy[key] = trial.hash_data(trial.make_data(other, 0)) != drawn
        return self.noisy[key]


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
