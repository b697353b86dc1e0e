"""The jobs that a config file lists: its data sets, its cases and Hydra's sweeper parameters."""

import glob
import inspect
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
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
        [_of_dataset(name, keys, given) for name, keys in _datasets(experiment)],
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


def _datasets(experiment: Config) -> list[tuple[str, Config]]:
    """A pattern gives a data set for each file, named by its stem unless another has that name."""
    if experiment["folder"] and not any(map(_is_file, experiment["datasets"].values())):
        raise SweepError(
            "experiment.folder is for the files of experiment.datasets; there are none"
        )
    if experiment["folder"] and not os.path.isdir(os.path.expanduser(experiment["folder"])):
        raise SweepError(f"experiment.folder={experiment['folder']} is not a folder")
    found = [
        each
        for name, keys in experiment["datasets"].items()
        for each in _matches(str(name), keys, experiment["folder"])
    ]
    taken = Counter(short for short, _, _ in found)
    return [(short if taken[short] == 1 else long, keys) for short, long, keys in found]


def _is_file(keys: Any) -> bool:
    return isinstance(keys, dict) and isinstance(keys.get("path"), str) and "_target_" not in keys


def _matches(name: str, keys: Any, folder: str) -> Iterator[tuple[str, str, Config]]:
    """A short name, a long one, and the keys."""
    if not isinstance(keys, dict):
        raise SweepError(
            f"experiment.datasets.{name} must hold keys, such as {{path: a.csv, target: y}}"
        )
    if not _is_file(keys):
        yield name, name, keys
        return
    folder, pattern = os.path.expanduser(folder), keys["path"]
    path = os.path.join(folder, os.path.expanduser(pattern)) if folder else pattern
    if glob.escape(pattern) == pattern or os.path.exists(os.path.expanduser(path)):
        yield name, name, keys | {"path": path}
        return
    files = sorted(glob.glob(os.path.expanduser(pattern), root_dir=folder or None, recursive=True))
    files = [file for file in files if os.path.isfile(os.path.join(folder, file))]
    if not files:
        raise SweepError(f"experiment.datasets.{name}: no file matches {path}")
    for file in files:
        yield Path(file).stem, f"{name} {file}", keys | {"path": os.path.join(folder, file)}


def _of_dataset(name: str, keys: Config, given: set[str]) -> list[str]:
    """A file, unless its keys name another `problem` or a `_target_`."""
    keys = dict(keys)
    problem = keys.pop("problem", "custom" if "_target_" in keys else "file")
    model = None if takes(keys.get("_target_"), "model") else keys.pop("model", None)
    plus = "++" * (problem == "custom")
    words = [f"{plus}problem.{key}={spelt(value)}" for key, value in keys.items()]
    words += _of_model(name, model) if model is not None and "model" not in given else []
    return [f"problem={problem}", *words, f"++problem._label_={spelt(name)}"]


def _of_model(dataset: str, model: Any) -> list[str]:
    """A name in conf/model, or keys with such a `name` or a `_target_` among them."""
    keys = dict(model) if isinstance(model, dict) else {"name": model}
    name = "custom" if "_target_" in keys else keys.pop("name", None)
    if not isinstance(name, str):
        raise SweepError(
            f"experiment.datasets.{dataset}.model must be a name, or keys such as "
            "{name: quantile, quantile: 0.9}"
        )
    return [f"model={name}", *(f"++model.{key}={spelt(value)}" for key, value in keys.items())]


def takes(target: Any, argument: str) -> bool:
    """Whether this `_target_` has an argument of that name."""
    try:
        return argument in inspect.signature(resolve_name(target)).parameters
    except Exception:  # the plan says what is wrong with it
        return False
