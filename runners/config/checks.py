"""Checks of a resolved config, for the mistakes that Hydra's schema lets through."""

import math
import re
from functools import cache
from typing import cast

from omegaconf import OmegaConf

from runners.config.overrides import GROUPS
from runners.config.schema import register_schemas
from runners.config.trees import Config, flatten
from runners.errors import SweepError

_SEED_LIMIT = 2**32
"""NumPy's older generators, which some searches use, take no seed beyond this."""
_REQUIRED_UNLESS_TARGET = ("model.loss", "noise.name", "penalty._target_", "method.name")
_KEYS_WITHOUT_A_SCHEMA = (
    *("model.name", "model.loss", "model.quantile", "model.class_weight", "model.grouped"),
    *("noise.name", "noise.loss"),
)
_OPEN_SECTIONS = (
    *("problem", "penalty", "method", "metrics", "display_names", "experiment.datasets"),
    *("model.class_weight", "solver.criterion", "solver.penalty_factor"),
)
"""Any key may stand under these. The code that receives it refuses what it does not take."""


@cache
def default_config() -> Config:
    """Every key of the schema with its default."""
    return cast(Config, OmegaConf.to_container(OmegaConf.structured(register_schemas())))


def check_config(config: Config) -> None:
    """Raise SweepError for a missing key, a key that nothing reads, or a value out of range."""
    _check_sections(config)
    _check_no_unknown_key(config)
    _check_numbers(config)
    _check_metrics(config["metrics"])


def _check_sections(config: Config) -> None:
    sections = [key for key, value in default_config().items() if isinstance(value, dict)]
    for section in (*GROUPS, *sections):
        if not isinstance(config.get(section), dict):
            raise SweepError(f"{section} must hold keys, not {config.get(section)!r}")
    for name, keys in config["methods"].items():
        if not isinstance(keys, dict):
            raise SweepError(f"methods.{name} must hold keys, not {keys!r}")
    for required in _REQUIRED_UNLESS_TARGET:
        section, _, key = required.partition(".")
        if key not in config[section] and "_target_" not in config[section]:
            raise SweepError(f"{required} is needed")


def _check_no_unknown_key(config: Config) -> None:
    """Hydra lets `+KEY=VALUE` add any key, and one that nothing reads would pass unnoticed."""
    known = {*flatten(default_config()), *_KEYS_WITHOUT_A_SCHEMA}
    open_sections = list(_OPEN_SECTIONS)
    if "_target_" in config["model"]:
        open_sections.append("model")
    for name, keys in config["methods"].items():
        if "_target_" in keys:
            open_sections.append(f"methods.{name}")
    open_prefixes = tuple(f"{section}." for section in open_sections)
    for key in flatten(config):
        if key not in known and not key.startswith(open_prefixes):
            raise SweepError(f"{key} is not a key; `--cfg job` lists them")


def _check_numbers(config: Config) -> None:
    repeats = config["repeats"]
    if repeats < 1:
        raise SweepError(f"repeats must be 1 or more, not {repeats}")
    if not 0 <= config["seed"] <= _SEED_LIMIT - repeats:
        raise SweepError(f"seed must be from 0 to {_SEED_LIMIT - repeats}, not {config['seed']}")
    if config["cv"] is not None and config["cv"] < 2:
        raise SweepError(f"cv must be 2 or more, or null, not {config['cv']}")
    for key, limit in config["budget"].items():
        if limit is not None and not 0 < limit < math.inf:
            raise SweepError(f"budget.{key} must be positive, or null, not {limit}")


def _check_metrics(metrics: Config) -> None:
    for name, path in metrics.items():
        if not re.fullmatch(r"[A-Za-z]\w{0,59}", str(name), re.ASCII):
            raise SweepError(
                f"metrics.{name}: a name starts with a letter, and has at most 60 letters, digits "
                "and underscores"
            )
        if path is not None and not isinstance(path, str):
            raise SweepError(f"metrics.{name} must name a function as module.function, not {path}")
