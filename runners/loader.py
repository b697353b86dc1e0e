"""Hydra's loader, made for many jobs in one process. It builds on private parts of Hydra 1.3."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from typing import Any

import hydra
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import IConfigRepository
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from runners import CONF

_UNUSED = re.compile(r"hydra/(launcher/basic|(output|help|hydra_help|\w+_logging)/default)")
"""Hydra's own defaults for what a sweep does by itself. Any other choice is merged, and refused."""


class Loader(ConfigLoaderImpl):
    """Reads each file once, and merges each choice of files once; Hydra would for every job."""

    def __init__(self) -> None:
        super().__init__(GlobalHydra.instance().config_loader().get_search_path())
        self._made: dict[Any, Any] = {}

    def compose(self, overrides: list[str]) -> DictConfig:
        return self.load_configuration("config", overrides, RunMode.RUN, from_shell=False)

    def files(self, overrides: list[str]) -> IConfigRepository:
        paths = tuple(word for word in overrides if word.startswith("hydra.searchpath="))
        if paths not in self._made:
            _, files = super()._parse_overrides_and_create_caching_repo("config", list(paths))
            # config.yaml is read by now. From here on, a user's file hides ours of the same name.
            files.get_sources().sort(key=lambda source: "searchpath" not in source.provider)
            self._made[paths] = files
        return self._made[paths]

    def _parse_overrides_and_create_caching_repo(
        self, config_name: str | None, overrides: list[str]
    ) -> Any:
        return OverridesParser.create().parse_overrides(overrides), self.files(overrides)

    def _load_single_config(self, default: Any, repo: Any) -> Any:
        if (key := (repo, default.config_path, default.package)) not in self._made:
            self._made[key] = super()._load_single_config(default, repo)
        return replace(self._made[key], config=deepcopy(self._made[key].config))

    def _compose_config_from_defaults_list(self, defaults: list[Any], repo: Any) -> DictConfig:
        defaults = [default for default in defaults if not _UNUSED.fullmatch(default.config_path)]
        if (key := (repo, *((d.config_path, d.package) for d in defaults))) not in self._made:
            self._made[key] = super()._compose_config_from_defaults_list(defaults, repo)
        return deepcopy(self._made[key])


@contextmanager
def loading() -> Iterator[Loader]:
    """Within it, `${now:…}` is the same moment for every job, and `${hydra:…}` is the job's own."""
    now = datetime.now()
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        OmegaConf.register_new_resolver("now", lambda form: now.strftime(form), replace=True)
        OmegaConf.register_new_resolver("hydra", _of_hydra, replace=True)
        try:
            yield Loader()
        finally:
            setup_globals()


def _of_hydra(key: str, *, _root_: DictConfig) -> Any:
    if (value := OmegaConf.select(_root_.hydra, key)) is None:
        raise ValueError(f"hydra.{key} has no value in a sweep, whose folder is `out`")
    return value
