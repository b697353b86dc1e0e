"""The typed schema of conf/.

The keys of a data set or a method are read from its own signature, with its own defaults.
"""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, field, make_dataclass
from functools import cache
from typing import Any, get_origin

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from admmbda.datasets import synthetic
from admmbda.datasets.bodyfat import bodyfat
from admmbda.methods import METHODS
from admmbda.problem import options
from admmbda.problem.budget import Budget
from admmbda.tables import ReadOptions, partition

Field = tuple[str, Any, Any]
_TYPES = (bool, int, float, str, int | None, float | None, str | None)


@dataclass
class RayConfig:
    address: str | None = None
    """HOST:PORT of a cluster's head, or "auto". Without it, RAY_ADDRESS, else a local Ray."""
    num_cpus: int | None = None
    """How many cores a local Ray uses; by default, all that this process may run on."""
    max_cpus: int | None = None
    """The most cores of a cluster that the sweep uses, or asks an autoscaler for."""
    patience: float = 30.0
    """Seconds to wait on a cluster that has no worker, and none on its way."""
    ship_code: bool = True
    """Whether workers get the driver's admmbda, or must have the same one installed."""

    def cluster(self) -> str | None:
        """The address to connect to, if any. `ray job submit` gives it in RAY_ADDRESS."""
        named = None if self.address == "auto" else self.address
        address = named or os.environ.get("RAY_ADDRESS") or self.address
        return None if address in ("", "local") else address


@dataclass
class MlflowConfig:
    tracking_uri: str | None = None
    experiment: str = "admmbda"
    ui_url: str | None = None
    """Where a browser finds the UI, if that is not where the driver does."""
    per: str = "trial"
    """A run for each "trial", or for each "job": a method on a case, with all its seeds."""
    artifact_location: str | None = None
    """Where a new experiment keeps its artifacts."""


@dataclass
class Options:
    """The keys that hold for a whole sweep, so that `-m` cannot vary them."""

    name: str | None = None
    out: str | None = None
    fresh: bool = False
    debug: bool = False
    """Run the trials one by one in the driver's process, without Ray."""
    time_limit: float | None = None
    ray: RayConfig = field(default_factory=RayConfig)
    mlflow: MlflowConfig = field(default_factory=MlflowConfig)


@dataclass
class ExperimentConfig:
    title: str = ""
    description: str = ""
    methods: list[str] = field(default_factory=list)
    cases: list[list[str]] = field(default_factory=list)
    datasets: dict[str, Any] = field(default_factory=dict)
    folder: str = ""
    """From which the paths of `datasets` count."""
    versus: str = ""
    paper: list[Any] = field(default_factory=list)


def keywords(function: Callable[..., Any], *skip: str) -> list[Field]:
    """The parameters of `function` that have defaults, as the fields of a dataclass."""
    fields: list[Field] = []
    for name, parameter in inspect.signature(function, eval_str=True).parameters.items():
        hint, default = parameter.annotation, parameter.default
        if name in skip or default is parameter.empty:
            continue
        if get_origin(hint) is tuple and default == ():
            fields.append((name, Any, field(default_factory=list)))
        else:
            fields.append((name, hint if hint in _TYPES else Any, default))
    return fields


@cache
def register() -> type:
    """Give Hydra the schema that each file in conf/ names in its defaults; return the sweep's."""
    store = ConfigStore.instance()

    def add(name: str, fields: list[Field], *bases: type) -> type:
        schema = make_dataclass(name, fields, bases=bases)
        store.store(name, schema, group="schema")
        return schema

    for make in (*synthetic.PROBLEMS, bodyfat):
        target = ("_target_", str, f"{make.__module__}.{make.__name__}")
        add(make.__name__, [target, *keywords(make, "noise")])
    source: list[Field] = [("path", str, MISSING), ("target", str | None, None)]
    add("file", [*source, *keywords(partition), *keywords(ReadOptions)])

    add("npz", [("_reader_", str, "npz"), *source, *keywords(partition)])

    methods: dict[str, Callable[[], Any]] = {}
    for name, method in METHODS.items():
        fields = keywords(method.settings)
        # Users' experiments had the newer names first, so those also take a `_target_`.
        defaults = {key: default for key, _, default in fields}
        methods[name] = make_dataclass(name, fields) if method.usual else defaults.copy
        shorthand = [(key, hint, f"${{methods.{name}.{key}}}") for key, hint, _ in fields]
        add(name, [("name", str, name), *shorthand])

    groups = [(name, Any, MISSING) for name in ("problem", "model", "noise", "penalty", "method")]
    sweep: list[Field] = [
        *groups,
        ("repeats", int, 5),
        ("seed", int, 0),
        ("cv", int | None, None),
        _section("budget", keywords(Budget, "clock")),
        ("reference", str | None, None),
        ("display_names", dict[str, Any], field(default_factory=dict)),
        _section("solver", keywords(options.Options, "loss", "penalty", "fit_intercept", "n_jobs")),
        (
            "methods",
            dict[str, Any],
            field(default_factory=lambda: {k: v() for k, v in methods.items()}),
        ),
        ("experiment", ExperimentConfig, field(default_factory=ExperimentConfig)),
    ]
    return add("sweep", sweep, Options)


def _section(name: str, fields: list[Field]) -> Field:
    section = make_dataclass(name, fields)
    return name, section, field(default_factory=section)
