"""Resolving the interpolations in a composed config, all but `${seed}`.

A config is composed once and run on many seeds. To find the values that depend on the seed, even
through other keys, it is resolved a second time with another seed, and the results are compared.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from runners.config.job import PerSeed
from runners.config.trees import Config, flatten
from runners.errors import SweepError

_PROBE_SEED = 3_141_592_653
"""A seed whose digits will not occur in a config by chance."""
_SECTIONS_OF_A_TRIAL = (
    *("problem", "model", "noise", "penalty", "method", "methods"),
    *("solver", "cv", "budget", "metrics"),
)
"""In any other key, such as `out`, `${seed}` is the sweep's first seed."""
_FIXED_WHEN_PLANNING = re.compile(r"(noise|cv|budget|metrics)\b.*|model\.loss|.*\._target_")


class MissingValue(SweepError):
    """A key that has no default was not given."""

    def __init__(self, key: str) -> None:
        super().__init__(f"{key} is needed: add {key}=...")
        self.key = key


def resolve(tree: DictConfig) -> Config:
    """The config without Hydra's own keys, as plain data with a `PerSeed` for `${seed}`."""
    config = _resolve_all(tree)
    if not _mentions_seed(tree):
        return config
    try:
        with probing_seed(tree):
            probed = _resolve_all(tree)
    except SweepError:
        raise SweepError("${seed} can be a value or a part of a text, but not pick a key") from None
    marked = dict(config)
    for section in _SECTIONS_OF_A_TRIAL:
        marked[section] = _mark(section, config[section], probed[section], config)
    return marked


@contextmanager
def probing_seed(tree: DictConfig) -> Iterator[None]:
    """Inside, `${seed}` resolves to a number that can be recognised afterwards."""
    first_seed = tree.seed
    tree.seed = _PROBE_SEED
    try:
        yield
    finally:
        tree.seed = first_seed


def restore_seed_interpolation(override: str) -> str:
    """Put `${seed}` back into an override that was resolved under `probing_seed`."""
    return override.replace(str(_PROBE_SEED), "${seed}")


def explain_resolving_error(error: OmegaConfBaseException) -> SweepError:
    if isinstance(error, MissingMandatoryValue):
        return MissingValue(str(error.full_key))
    return SweepError(f"{error.full_key}: {str(error).splitlines()[0]}")


def _mentions_seed(tree: DictConfig) -> bool:
    """Whether any interpolation names the seed. If none does, resolving once is enough."""
    unresolved = flatten(cast(Config, OmegaConf.to_container(tree)), through_lists=True)
    return any(re.search(r"\$\{.*seed", str(value)) for value in unresolved.values())


def _resolve_all(tree: DictConfig) -> Config:
    config = {}
    try:
        for key in tree:
            if key == "hydra":
                continue
            value = tree[key]
            if OmegaConf.is_config(value):
                value = OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
            config[str(key)] = value
    except OmegaConfBaseException as error:
        raise explain_resolving_error(error) from None
    return config


def _mark(key: str, value: Any, probed: Any, config: Config) -> Any:
    """`value`, with a `PerSeed` wherever it differs from the value under the probing seed."""
    if isinstance(value, dict):
        return {name: _mark(f"{key}.{name}", value[name], probed[name], config) for name in value}
    if isinstance(value, list):
        return [_mark(key, *pair, config) for pair in zip(value, probed, strict=True)]
    if repr(value) == repr(probed):  # unlike ==, this takes NaN to equal itself
        return value
    if _is_fixed_when_planning(key, config):
        if config["repeats"] == 1:
            return value
        raise SweepError(
            f"{key} cannot change with the seed within a job; to run a job for each seed, write "
            "-m seed=0,1,2 repeats=1"
        )
    if probed == _PROBE_SEED:
        return PerSeed()
    return PerSeed(tuple(str(probed).split(str(_PROBE_SEED))))


def _is_fixed_when_planning(key: str, config: Config) -> bool:
    """Whether the driver needs the value before any trial, as it does to read a file."""
    is_of_a_file = key.startswith("problem.") and "_target_" not in config["problem"]
    return is_of_a_file or bool(_FIXED_WHEN_PLANNING.fullmatch(key))
