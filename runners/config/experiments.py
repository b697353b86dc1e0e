"""The cases that an experiment's file lists: by data set, by overrides and by Hydra's sweeper."""

import glob
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from runners.config.overrides import Expander, adds_to_a_section, as_override_value, key_of
from runners.config.resolving import probing_seed, restore_seed_interpolation
from runners.config.targets import takes_argument
from runners.config.trees import Config, flatten
from runners.errors import SweepError


@dataclass(frozen=True)
class ListedCase:
    """The overrides of one case, and its data set's name if it is one of `experiment.datasets`."""

    overrides: tuple[str, ...] = ()
    data_name: str | None = None


@dataclass(frozen=True)
class _DataSet:
    """An entry of `experiment.datasets`, or one of the files that its pattern matches."""

    name: str
    unique_name: str
    """The name to use if another data set has the same `name`."""
    keys: Config


def listed_cases(tree: DictConfig, command: list[str], expander: Expander) -> list[ListedCase]:
    """Every data set with every case and every sweeper parameter; one empty case if none is listed.

    An override is left out if the `command` sets the same key.
    """
    with probing_seed(tree):  # or `${seed}` would be the first seed in every trial
        experiment = cast(Config, OmegaConf.to_container(tree.experiment, resolve=True))
    replaced = {key_of(word) for word in command if not adds_to_a_section(word)}
    data_sets = [
        ListedCase(_overrides_for(name, keys, keep_model="model" not in replaced), name)
        for name, keys in _named_data_sets(experiment)
    ]
    cases = [
        overrides
        for case in experiment["cases"]
        for overrides in expander.expand(case, multirun=False, in_file=True)
    ]
    swept = expander.expand(_sweeper_overrides(tree), multirun=True)
    listed = []
    for data, case, values in itertools.product(data_sets or [ListedCase()], cases or [[]], swept):
        words = (word for word in (*data.overrides, *case, *values) if key_of(word) not in replaced)
        listed.append(ListedCase(tuple(map(restore_seed_interpolation, words)), data.data_name))
    return list(dict.fromkeys(listed))


def _sweeper_overrides(tree: DictConfig) -> list[str]:
    """`hydra.sweeper.params`, as they would be typed on a command line."""
    params = tree.hydra.sweeper.params or OmegaConf.create()
    values = flatten(cast(Config, OmegaConf.to_container(params)))
    return [
        f"{key}={value if isinstance(value, str) else as_override_value(value)}"
        for key, value in values.items()
    ]


def _named_data_sets(experiment: Config) -> list[tuple[str, Config]]:
    """The name and the keys of each data set."""
    folder = experiment["folder"]
    if folder and not any(map(_is_file, experiment["datasets"].values())):
        raise SweepError(
            "experiment.folder is for the files of experiment.datasets; there are none"
        )
    if folder and not os.path.isdir(os.path.expanduser(folder)):
        raise SweepError(f"experiment.folder={folder} is not a folder")
    data_sets = [
        data_set
        for name, keys in experiment["datasets"].items()
        for data_set in _expand_entry(str(name), keys, os.path.expanduser(folder))
    ]
    uses = Counter(each.name for each in data_sets)
    return [
        (each.name if uses[each.name] == 1 else each.unique_name, each.keys) for each in data_sets
    ]


def _is_file(keys: Any) -> bool:
    return isinstance(keys, dict) and isinstance(keys.get("path"), str) and "_target_" not in keys


def _expand_entry(name: str, keys: Any, folder: str) -> Iterator[_DataSet]:
    """The entry itself or, for a pattern, a data set for each matching file, named by its stem."""
    if not isinstance(keys, dict):
        raise SweepError(
            f"experiment.datasets.{name} must hold keys, such as {{path: a.csv, target: y}}"
        )
    if not _is_file(keys):
        yield _DataSet(name, name, keys)
        return
    pattern = keys["path"]
    path = os.path.join(folder, os.path.expanduser(pattern)) if folder else pattern
    if glob.escape(pattern) == pattern or os.path.exists(os.path.expanduser(path)):
        yield _DataSet(name, name, keys | {"path": path})
        return
    matches = glob.glob(os.path.expanduser(pattern), root_dir=folder or None, recursive=True)
    files = sorted(match for match in matches if os.path.isfile(os.path.join(folder, match)))
    if not files:
        raise SweepError(f"experiment.datasets.{name}: no file matches {path}")
    for file in files:
        file_keys = keys | {"path": os.path.join(folder, file)}
        yield _DataSet(Path(file).stem, f"{name} {file}", file_keys)


def _overrides_for(name: str, keys: Config, keep_model: bool) -> tuple[str, ...]:
    """The overrides that select a data set. It is a file, unless its keys say otherwise."""
    keys = dict(keys)
    problem = keys.pop("problem", "custom" if "_target_" in keys else "file")
    model = None if takes_argument(keys.get("_target_"), "model") else keys.pop("model", None)
    prefix = "++" if problem == "custom" else ""
    words = [f"problem={problem}"]
    words += [f"{prefix}problem.{key}={as_override_value(value)}" for key, value in keys.items()]
    if model is not None and keep_model:
        words += _model_overrides(name, model)
    return tuple(words)


def _model_overrides(data_name: str, model: Any) -> list[str]:
    """`model` is a name in conf/model, or keys with such a `name` or a `_target_` among them."""
    keys = dict(model) if isinstance(model, dict) else {"name": model}
    name = "custom" if "_target_" in keys else keys.pop("name", None)
    if not isinstance(name, str):
        raise SweepError(
            f"experiment.datasets.{data_name}.model must be a name, or keys such as "
            "{name: quantile, quantile: 0.9}"
        )
    settings = [f"++model.{key}={as_override_value(value)}" for key, value in keys.items()]
    return [f"model={name}", *settings]
