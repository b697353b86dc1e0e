"""The jobs that a config file lists: its data sets, its cases and Hydra's sweeper parameters."""

import itertools
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from runners.errors import SweepError
from runners.overrides import expand, key_of, spelt
from runners.trees import Config, flatten


def listed_jobs(tree: DictConfig, given: set[str]) -> list[list[str]]:
    """The overrides of each, less those of the `given` keys; one empty list if there are none."""
    experiment = cast(Config, OmegaConf.to_container(tree.experiment, resolve=True))
    params = tree.hydra.sweeper.params or OmegaConf.create()
    swept = flatten(cast(Config, OmegaConf.to_container(params)))
    factors = [
        [_of_dataset(str(name), keys) for name, keys in experiment["datasets"].items()],
        [job for case in experiment["cases"] for job in expand(case, False, in_file=True)],
        expand([f"{key}={_as_typed(value)}" for key, value in swept.items()], True),
    ]
    jobs = (
        tuple(word for part in parts for word in part if key_of(word) not in given)
        for parts in itertools.product(*(factor or [[]] for factor in factors))
    )
    return [list(job) for job in dict.fromkeys(jobs)]


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else spelt(value)


def _of_dataset(name: str, keys: Any) -> list[str]:
    """A file, unless its keys name another `problem` or a `_target_`."""
    if not isinstance(keys, dict):
        raise SweepError(
            f"experiment.datasets.{name} must hold keys, such as {{path: a.csv, target: y}}"
        )
    keys = dict(keys)
    problem = keys.pop("problem", "custom" if "_target_" in keys else "file")
    plus = "++" * (problem == "custom")
    words = [f"{plus}problem.{key}={spelt(value)}" for key, value in keys.items()]
    return [f"problem={problem}", *words, f"++problem._label_={spelt(name)}"]
