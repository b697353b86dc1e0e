"""Hydra's loader, made quick for many configs in one process.

This is the only file that uses private parts of Hydra 1.3. The public `hydra.compose` reads and
merges every file again for each config, which makes planning several times slower.
"""

import io
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import IConfigRepository
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from runners import CONF
from runners.config.schema import register_schemas

_BUILT_IN_PROVIDERS = ("hydra", "main", "schema")
_UNUSED_DEFAULT = re.compile(r"hydra/(launcher/basic|(output|help|hydra_help|\w+_logging)/default)")
"""Hydra's own defaults for what a sweep does by itself. Any other choice is merged, and refused."""


class Loader(ConfigLoaderImpl):
    """Composes configs from conf/ and a user's folder. A user's file hides ours of the same name.

    The top file is `config_name`, or else our config.yaml. Each file is read once, and each choice
    of files is merged once.
    """

    def __init__(self, config_dir: Path | None = None, config_name: str | None = None) -> None:
        search_path = create_config_search_path(f"file://{CONF}")
        if config_dir is not None:
            # An unrelated config.yaml in the user's folder must not become the top file unasked.
            add = search_path.prepend if config_name else search_path.append
            add(
                "--config-dir",
                f"file://{config_dir.resolve()}",
                anchor=SearchPathQuery(provider="main"),
            )
        super().__init__(search_path)
        self.config_name = config_name or "config"
        self._repositories: dict[tuple[str, ...], IConfigRepository] = {}
        self._loaded_files: dict[Any, Any] = {}
        self._merged_files: dict[Any, DictConfig] = {}

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """Compose one config, with Hydra's own keys under `hydra`."""
        return self.load_configuration(self.config_name, list(overrides), RunMode.RUN, False)

    def available_files(self, overrides: Sequence[str]) -> IConfigRepository:
        """The files that can be chosen from, with any that `hydra.searchpath` adds."""
        search_paths = tuple(word for word in overrides if word.startswith("hydra.searchpath="))
        if search_paths not in self._repositories:
            _, repository = super()._parse_overrides_and_create_caching_repo(
                self.config_name, list(search_paths)
            )
            # The top file is read by now. From here on, the user's folders come first.
            repository.get_sources().sort(key=lambda each: each.provider in _BUILT_IN_PROVIDERS)
            self._repositories[search_paths] = repository
        return self._repositories[search_paths]

    def info(self, topic: str, overrides: Sequence[str]) -> str:
        """The text of Hydra's `--info TOPIC`."""
        root = logging.getLogger()
        handlers, level = root.handlers[:], root.level
        try:
            with redirect_stdout(io.StringIO()) as text:
                Hydra("sweep", self).show_info(topic, self.config_name, list(overrides))
        finally:  # Hydra prints through the root logger, which it sets up for that
            root.handlers[:] = handlers
            root.setLevel(level)
        return text.getvalue()

    def _parse_overrides_and_create_caching_repo(
        self, config_name: str | None, overrides: list[str]
    ) -> Any:
        return OverridesParser.create().parse_overrides(overrides), self.available_files(overrides)

    def _load_single_config(self, default: Any, repo: Any) -> Any:
        key = (repo, default.config_path, default.package)
        if key not in self._loaded_files:
            self._loaded_files[key] = super()._load_single_config(default, repo)
        loaded = self._loaded_files[key]
        return replace(loaded, config=deepcopy(loaded.config))

    def _compose_config_from_defaults_list(self, defaults: list[Any], repo: Any) -> DictConfig:
        used = [each for each in defaults if not _UNUSED_DEFAULT.fullmatch(each.config_path)]
        key = (repo, *((each.config_path, each.package) for each in used))
        if key not in self._merged_files:
            self._merged_files[key] = super()._compose_config_from_defaults_list(used, repo)
        return deepcopy(self._merged_files[key])


@contextmanager
def hydra_initialised() -> Iterator[None]:
    """Set Hydra up for a `Loader`.

    Inside, `${now:…}` is the same moment in every config, and `${hydra:…}` is the config's own.
    """
    register_schemas()
    now = datetime.now()
    with hydra.initialize_config_dir(str(CONF), job_name="sweep", version_base="1.3"):
        OmegaConf.register_new_resolver("now", lambda form: now.strftime(form), replace=True)
        OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
        try:
            yield
        finally:
            setup_globals()


def _hydra_value(key: str, *, _root_: DictConfig) -> Any:
    value = OmegaConf.select(_root_.hydra, key)
    if value is None:
        raise ValueError(f"hydra.{key} has no value in a sweep, whose folder is `out`")
    return value
