"""Hydra's `--cfg` and `--info`, which show the config and run nothing."""

from typing import cast

import yaml
from omegaconf import DictConfig, OmegaConf

from runners.config.compose import Command, CommandCombinations
from runners.config.loader import hydra_initialised
from runners.config.trees import Config
from runners.passwords import hide_passwords, hide_passwords_in_config


def config_text(command: Command, part: str, resolve_hydra: bool) -> str:
    """A YAML document for each combination. `part` is "job", "hydra" or "all".

    The job's keys are always resolved, since that is how they run.
    """
    documents = []
    with hydra_initialised():
        for tree, combination in CommandCombinations(command):
            document: Config = {}
            if part in ("hydra", "all"):
                document["hydra"] = _hydra_keys(tree, resolve_hydra)
            if part in ("job", "all"):
                document |= combination.all_keys
            documents.append(hide_passwords_in_config(document))
    return yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True)


def info_text(command: Command, topic: str) -> str:
    """Hydra's account of where the first combination's config comes from."""
    with hydra_initialised():
        combinations_of_command = CommandCombinations(command)
        tree, _ = next(iter(combinations_of_command))
        used = _hydra_keys(tree, resolve=False)["overrides"]
        overrides = [*used["hydra"], *used["task"]]
        return hide_passwords(combinations_of_command.composer.loader.info(topic, overrides))


def _hydra_keys(tree: DictConfig, resolve: bool) -> Config:
    return cast(Config, OmegaConf.to_container(tree.hydra, resolve=resolve, enum_to_str=True))
