"""Hydra's part: overrides in, plain resolved configs out, and its errors told in one line."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from admmbda.methods import METHODS
from runners import config
from runners.checks import check_keys
from runners.errors import SweepError, hide_passwords
from runners.experiments import listed_jobs, takes
from runners.loader import Loader, loading
from runners.overrides import GROUPS, expand, key_of, quoted, refuse_hydra_key
from runners.trees import Config, flatten

_OWN_CODE = ("problem", "model", "penalty", "method")
"""The groups that may name a `_target_`."""
_SET_BY_HYDRA = ("hydra.runtime.", "hydra.overrides.", "hydra.job.override_dirname")


def compose(
    words: Sequence[str], multirun: bool = False, config_dir: Path | None = None
) -> list[Config]:
    """A resolved config for each job of the command line, and each case of its experiment."""
    config.register()
    extra = []
    if config_dir is not None:
        if not config_dir.is_dir():
            raise SweepError(f"--config-dir {config_dir} is not a folder")
        extra = [f"hydra.searchpath=[{quoted(f'file://{config_dir.resolve()}')}]"]
    commands = _scoped(expand(words, multirun or "hydra.mode=MULTIRUN" in words))
    with loading() as loader:
        composer, configs = _Composer(loader, extra), []
        for overrides in commands:
            for job in _scoped([[*case, *overrides] for case in composer.listed(overrides)]):
                configs.append(_resolve(composer.tree(job), job))
    _refuse_swept_labels(commands, configs)
    return configs


def _scoped(jobs: list[list[str]]) -> list[list[str]]:
    """Where `custom` is one of several methods, the keys under `method.` are for it alone."""
    if not any("method=custom" in job for job in jobs):
        return jobs
    return [
        [w for w in job if "method=custom" in job or not key_of(w).startswith("method.")]
        for job in jobs
    ]


def _refuse_swept_labels(commands: list[list[str]], configs: list[Config]) -> None:
    for group in _OWN_CODE:
        names = {word for job in commands for word in job if key_of(word) == f"{group}.name"}
        if len(names) > 1 and not all("_name_" in each[group] for each in configs):
            raise SweepError(
                f"{group}.name is only a label here, so sweeping it would run the same thing "
                "twice; it is passed on only to a _target_ that has an argument called name"
            )


@dataclass
class _Composer:
    loader: Loader
    extra: list[str]
    _last: tuple[list[str], DictConfig] | None = None

    def listed(self, overrides: list[str]) -> list[list[str]]:
        """The jobs that the config files list for this command."""
        given = set(map(key_of, overrides))
        try:
            tree = self.tree(overrides)
        except SweepError:  # a key may exist only in those jobs, as problem.missing does
            whole = [word for word in overrides if re.match(r"experiment|hydra", key_of(word))]
            tree = self.tree(whole)
        try:
            return listed_jobs(tree, given)
        except OmegaConfBaseException as error:
            raise _unresolved(error) from None

    def tree(self, overrides: list[str]) -> DictConfig:
        try:
            if self._last is None or self._last[0] != overrides:
                tree = self._compose(overrides)
                self._check_hydra_keys(tree)
                self._last = overrides, tree
            return self._last[1]
        except (
            HydraException,
            OmegaConfBaseException,
            YAMLError,
            ValueError,
            AssertionError,
        ) as error:
            raise SweepError(hide_passwords(self._explain(error, overrides))) from None

    def _compose(self, overrides: list[str]) -> DictConfig:
        """`method=` may also name one of `methods`, which is `all` narrowed to that one."""
        words = [*self.extra, *overrides]
        name = next((w.partition("=")[2] for w in words[::-1] if w.startswith("method=")), "all")
        files = self.loader.files(words)
        if files.config_exists("method/" + name.strip("'\"")):
            return self.loader.compose(words)
        words = [re.sub(r"^\+*(?=method\.)", "++", w) for w in words if key_of(w) != "method"]
        tree = self.loader.compose([*words, "method=all", f"method.name={name}"])
        methods = cast(Config, OmegaConf.to_container(tree))["methods"]
        own = [
            key for key, keys in methods.items() if isinstance(keys, dict) and "_target_" in keys
        ]
        if tree.method.name not in own:
            known = ", ".join([*files.get_group_options("method"), *own])
            raise SweepError(f"method={name} is not known; choose from {known}")
        return tree

    @cached_property
    def _hydra_defaults(self) -> Config:
        return _hydra_keys(self._compose([]))

    def _check_hydra_keys(self, tree: DictConfig) -> None:
        if tree.hydra.mode is RunMode.RUN:
            raise SweepError("hydra.mode=RUN is not supported: every job that is listed runs")
        if tree.hydra.searchpath:  # without it, there are no files but ours
            for key, value in _hydra_keys(tree).items():
                if value != self._hydra_defaults.get(key) and not key.startswith(_SET_BY_HYDRA):
                    refuse_hydra_key(key)

    def _explain(self, error: Exception, overrides: list[str]) -> str:
        message = str(error)
        if found := re.search(r"Could not (?:find|override) '(hydra/\w+)", message):
            refuse_hydra_key(found[1])
        if found := re.search(r"Could not find '(\w+)/(.*)'", message):
            listed = re.search(r"Available options in '.*':\n((?:\t.*\n)+)", message)
            choices = ", ".join(listed[1].split()) if listed else "none"
            return f"{found[1]}={found[2]} is not known; choose from {choices}"
        if found := re.search(r"Could not override '(.*?)'\.", message):
            return self._unknown(found[1], overrides)
        cause = str(error.__cause__ or "").partition("\n")[0]
        if found := re.match(r"Error merging override (.*)", message):
            return f"{found[1]}: {cause}"
        lines = message.partition("Config search path")[0].splitlines()
        return " ".join(" ".join([*lines[:4], cause]).split())

    def _unknown(self, key: str, overrides: list[str]) -> str:
        tree = self._compose([word for word in overrides if key_of(word) in GROUPS])
        plain = cast(Config, OmegaConf.to_container(tree))
        known = [*GROUPS, *flatten({k: v for k, v in plain.items() if k != "hydra"})]
        group, _, leaf = key.rpartition(".")
        if tree.hydra.runtime.choices.get(group) == "custom":
            return f"{key} is not a key; to pass it to your own code, write +{key}=VALUE"
        close = [name for name in known if name.endswith(f".{leaf}")]
        close = close or difflib.get_close_matches(key, known, 1, 0.8)
        if close:
            return f"{key} is not a key; did you mean {' or '.join(close)}?"
        if beside := [name for name in known if group and name.startswith(f"{group}.")]:
            return f"{key} is not a key; here there are {', '.join(beside)}"
        return f"{key} is not a key; `--cfg job` lists them"


def _hydra_keys(tree: DictConfig) -> Config:
    return flatten(cast(Config, OmegaConf.to_container(tree.hydra)), "hydra.")


def _unresolved(error: OmegaConfBaseException) -> SweepError:
    if isinstance(error, MissingMandatoryValue):
        return SweepError(f"{error.full_key} is needed: add {error.full_key}=...")
    return SweepError(f"{error.full_key}: {str(error).splitlines()[0]}")


def _plain(value: Any) -> Any:
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def _resolve(tree: DictConfig, overrides: list[str]) -> Config:
    choices = dict(tree.hydra.runtime.choices)
    try:
        plain = {str(key): _plain(tree[key]) for key in tree if key != "hydra"}
    except OmegaConfBaseException as error:
        raise _unresolved(error) from None
    check_keys(plain)
    given, method = set(map(key_of, overrides)), plain["method"]
    if (
        "_target_" in method
        and choices["method"] in ("all", *METHODS)
        and ("method._target_" in given or method.get("name") == choices["method"])
    ):
        # The user's function takes the place of a built-in method, and of its keys.
        ours = {"name", *plain["methods"].get(choices["method"], ())}
        plain["method"] = {
            k: v for k, v in method.items() if k not in ours or f"method.{k}" in given
        }
        given.add("method._target_")
    for group in GROUPS:
        keys, name = plain[group], choices[group] or ""
        if "name" in keys and "_target_" in keys and takes(keys["_target_"], "name"):
            keys["_name_"] = keys["name"]
        if "_target_" in keys and (name == "custom" or f"{group}._target_" in given):
            # Methods are told apart by name alone, and many a module has a `select`.
            target = str(keys["_target_"])
            name = target if group == "method" else target.rpartition(".")[2]
        label = keys.pop("_label_", None)
        plain[group] = {"name": name, **keys} | ({"name": label} if label else {})
    return plain
