"""Composing one config with Hydra, and refusing what a sweep would ignore in it."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from runners.config.loader import Loader
from runners.config.mistakes import COMPOSING_ERRORS, explain
from runners.config.overrides import key_of, refuse_hydra_key
from runners.config.trees import Config, flatten
from runners.errors import SweepError

_SET_BY_HYDRA = (
    "hydra.runtime.",
    "hydra.overrides.",
    "hydra.job.override_dirname",
    "hydra.job.config_name",
)


class Composer:
    """Composes configs for one command. Use it inside `hydra_initialised`."""

    def __init__(self, config_dir: Path | None, config_name: str | None) -> None:
        if config_dir is not None and not config_dir.is_dir():
            raise SweepError(f"--config-dir {config_dir} is not a folder")
        self.loader = Loader(config_dir, config_name)
        self._config_name = config_name
        self._has_users_files = config_dir is not None
        self._last: tuple[list[str], DictConfig] | None = None

    def compose(self, overrides: list[str]) -> DictConfig:
        """Compose the unresolved config. The last result is cached."""
        if self._last is None or self._last[0] != overrides:
            tree = self._compose_with_named_method(overrides)
            self._check_hydra_keys(tree)
            self._last = overrides, tree
        return self._last[1]

    def options_in(self, group: str, overrides: list[str]) -> list[str]:
        """The names of a group's files; none if there is no such group."""
        return self._available_files(overrides).get_group_options(group)

    def check_top_file(self, overrides: list[str]) -> None:
        """Refuse a `--config-name` that is missing, or that does not build on our config."""
        if self._config_name is None:
            return
        if not self._available_files(overrides).config_exists(self._config_name):
            raise SweepError(
                f"--config-name {self._config_name} is not found; --config-dir names its folder"
            )
        search_paths = [word for word in overrides if key_of(word) == "hydra.searchpath"]
        if "methods" not in self._compose(search_paths):
            raise SweepError(
                f"--config-name {self._config_name} must build on the sweep's own config: start it "
                "with `defaults: [config, _self_]`"
            )

    def _available_files(self, overrides: list[str]) -> Any:
        try:
            return self.loader.available_files(overrides)
        except COMPOSING_ERRORS as error:
            raise SweepError(explain(error, self.loader, overrides)) from None

    def _compose(self, overrides: list[str]) -> DictConfig:
        try:
            return self.loader.compose(overrides)
        except COMPOSING_ERRORS as error:
            raise SweepError(explain(error, self.loader, overrides)) from None

    def _compose_with_named_method(self, overrides: list[str]) -> DictConfig:
        """`method=NAME` may name an entry of `methods` that has no file in conf/method."""
        chosen = [word.partition("=")[2] for word in overrides if word.startswith("method=")]
        name = chosen[-1] if chosen else "all"
        if self._available_files(overrides).config_exists("method/" + name.strip("'\"")):
            return self._compose(overrides)
        # `all` has no keys for this method's arguments, so each has to be added.
        others = [word for word in overrides if key_of(word) != "method"]
        others = [re.sub(r"^\+*(?=method\.)", "++", word) for word in others]
        tree = self._compose([*others, "method=all", f"method.name={name}"])
        methods = cast(Config, OmegaConf.to_container(tree))["methods"]
        own = [
            key for key, keys in methods.items() if isinstance(keys, dict) and "_target_" in keys
        ]
        if tree.method.name not in own:
            known = ", ".join([*self.options_in("method", overrides), *own])
            raise SweepError(f"method={name} is not known; choose from {known}")
        return tree

    def _check_hydra_keys(self, tree: DictConfig) -> None:
        if tree.hydra.mode is RunMode.RUN:
            raise SweepError("hydra.mode=RUN is not supported: every job that is listed runs")
        if not (self._has_users_files or tree.hydra.searchpath):
            return
        for key, value in _hydra_keys(tree).items():
            if value != self._hydra_defaults.get(key) and not key.startswith(_SET_BY_HYDRA):
                refuse_hydra_key(key)

    @cached_property
    def _hydra_defaults(self) -> Config:
        return _hydra_keys(Loader().compose([]))


def _hydra_keys(tree: DictConfig) -> Config:
    return flatten(cast(Config, OmegaConf.to_container(tree.hydra)), "hydra.")
