"""The schema that Hydra checks conf/ and the command line against.

The keys of a data set or a method are read from its own signature, with its own defaults. The keys
that hold for a whole sweep are in `options.py`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, make_dataclass
from functools import cache
from typing import Any, get_origin

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from admmbda.datasets import synthetic
from admmbda.datasets.bodyfat import bodyfat
from admmbda.methods import METHODS
from admmbda.problem.budget import Budget
from admmbda.problem.options import Options as SolverOptions
from admmbda.tables import ReadOptions, partition
from runners.config.job import COMPONENTS, READER_KEY
from runners.config.options import SweepOptions

Field = tuple[str, Any, Any]
"""A key's name, its type and its default, as `make_dataclass` takes them."""

_CHECKED_TYPES = (bool, int, float, str, int | None, float | None, str | None)
"""Hydra checks values of these types. The code that takes any other value checks it."""


@dataclass
class ExperimentConfig:
    """The keys under `experiment.`, which docs/report.md explains."""

    title: str = ""
    description: str = ""
    methods: list[str] = field(default_factory=list)
    cases: list[list[str]] = field(default_factory=list)
    datasets: dict[str, Any] = field(default_factory=dict)
    folder: str = ""
    """The folder that the paths in `datasets` are relative to."""
    versus: str = ""
    paper: list[Any] = field(default_factory=list)


@cache
def register_schemas() -> type:
    """Give Hydra the schemas that the files in conf/ name, and return that of the whole config."""
    _register_problems()
    _register_methods()
    solver_fields = _fields_of(SolverOptions, skip=("loss", "penalty", "fit_intercept", "n_jobs"))
    fields: list[Field] = [
        *((name, Any, MISSING) for name in COMPONENTS),
        ("repeats", int, 5),
        ("seed", int, 0),
        ("cv", int | None, None),
        _section("budget", _fields_of(Budget, skip=("clock",))),
        ("metrics", dict[str, Any], field(default_factory=dict)),
        ("reference", str | None, None),
        ("display_names", dict[str, Any], field(default_factory=dict)),
        _section("solver", solver_fields),
        ("methods", dict[str, Any], field(default_factory=_settings_of_all_methods)),
        ("experiment", ExperimentConfig, field(default_factory=ExperimentConfig)),
    ]
    return _register("sweep", fields, SweepOptions)


def _register_problems() -> None:
    for function in (*synthetic.PROBLEMS, bodyfat):
        target = ("_target_", str, f"{function.__module__}.{function.__name__}")
        _register(function.__name__, [target, *_fields_of(function, skip=("noise",))])
    path: Field = ("path", str, MISSING)
    table_columns: list[Field] = [
        ("target", Any, None),  # one name, or a list of several
        ("event", str | None, None),
        ("event_value", Any, field(default_factory=list)),
        ("strata", str | None, None),
        ("exposure", str | None, None),
    ]
    _register("file", [path, *table_columns, *_fields_of(partition), *_fields_of(ReadOptions)])
    array_keys: list[Field] = [(READER_KEY, str, "npz"), path, ("target", str | None, None)]
    _register("npz", [*array_keys, *_fields_of(partition)])


def _register_methods() -> None:
    """Each `method.KEY` defaults to `methods.NAME.KEY`, so that either can be set."""
    for name, method in METHODS.items():
        settings = _fields_of(method.settings)
        linked = [(key, hint, f"${{methods.{name}.{key}}}") for key, hint, _ in settings]
        _register(name, [("name", str, name), *linked])


def _settings_of_all_methods() -> dict[str, Any]:
    """The default of `methods`."""
    settings: dict[str, Any] = {}
    for name, method in METHODS.items():
        fields = _fields_of(method.settings)
        if method.usual:
            settings[name] = make_dataclass(name, fields)()
        else:  # a plain dictionary, since users' experiments may give this name a `_target_`
            settings[name] = {key: default for key, _, default in fields}
    return settings


def _fields_of(function: Callable[..., Any], skip: tuple[str, ...] = ()) -> list[Field]:
    """The parameters of `function` that have defaults."""
    fields: list[Field] = []
    for name, parameter in inspect.signature(function, eval_str=True).parameters.items():
        if name in skip or parameter.default is parameter.empty:
            continue
        hint = parameter.annotation
        if get_origin(hint) is tuple and parameter.default == ():
            fields.append((name, Any, field(default_factory=list)))
        else:
            fields.append((name, hint if hint in _CHECKED_TYPES else Any, parameter.default))
    return fields


def _section(name: str, fields: list[Field]) -> Field:
    section = make_dataclass(name, fields)
    return name, section, field(default_factory=section)


def _register(name: str, fields: list[Field], *bases: type) -> type:
    schema = make_dataclass(name, fields, bases=bases)
    ConfigStore.instance().store(name, schema, group="schema")
    return schema
