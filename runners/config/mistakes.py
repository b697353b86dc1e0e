"""Saying in one line why Hydra could not compose a config."""

import difflib
from typing import cast

from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from runners.config.loader import Loader
from runners.config.overrides import GROUPS, key_of, refuse_hydra_key
from runners.config.trees import Config, flatten
from runners.passwords import hide_password

COMPOSING_ERRORS = (
    HydraException,
    OmegaConfBaseException,
    YAMLError,
    ValueError,
    AssertionError,
    RecursionError,  # a file that lists itself among its defaults
)
_LINES_OF_A_MESSAGE = 4
"""Hydra's messages go on to list its search path."""
_CLOSE_SPELLING = 0.8


def explain(error: Exception, loader: Loader, overrides: list[str]) -> str:
    """The cause of an error that composing these overrides raised."""
    if isinstance(error, MissingConfigException) and "/" in (error.missing_cfg_file or ""):
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        refuse_hydra_key(group)
        return f"{group}={name} is not known; choose from {', '.join(error.options or ['none'])}"
    try:
        return _explain_first_bad_override(loader, overrides) or _summary(error)
    except COMPOSING_ERRORS:  # the files fail without any override of a value
        return _summary(error)


def _explain_first_bad_override(loader: Loader, overrides: list[str]) -> str | None:
    """Choose the files, and then apply the values one by one until Hydra refuses one."""
    repository = loader.available_files(overrides)
    applied = [
        word
        for word in overrides
        if key_of(word) == "hydra.searchpath" or repository.group_exists(key_of(word))
    ]
    tree = loader.compose(applied)
    for word in [word for word in overrides if word not in applied]:
        applied.append(word)
        try:
            tree = loader.compose(applied)
        except COMPOSING_ERRORS as error:
            key = key_of(word)
            if not word.startswith(("+", "~")) and not _has_key(tree, key):
                return _explain_unknown_key(key, tree)
            value = word.partition("=")[2].strip("'\"")
            cause = _first_line(error.__cause__ or error).replace(value, hide_password(value))
            return f"{hide_password(word)}: {cause}"
    return None


def _has_key(tree: DictConfig, key: str) -> bool:
    known = flatten(cast(Config, OmegaConf.to_container(tree)))
    is_a_section = any(name.startswith(f"{key}.") for name in known)
    return key in known or is_a_section or key in tree


def _explain_unknown_key(key: str, tree: DictConfig) -> str:
    config = cast(Config, OmegaConf.to_container(tree))
    del config["hydra"]
    known = [*GROUPS, *flatten(config)]
    section, _, last_part = key.rpartition(".")
    if tree.hydra.runtime.choices.get(section) == "custom":
        return f"{key} is not a key; to pass it to your own code, write +{key}=VALUE"
    similar = [name for name in known if name.endswith(f".{last_part}")]
    similar = similar or difflib.get_close_matches(key, known, 1, _CLOSE_SPELLING)
    if similar:
        return f"{key} is not a key; did you mean {' or '.join(similar)}?"
    if siblings := [name for name in known if section and name.startswith(f"{section}.")]:
        return f"{key} is not a key; here there are {', '.join(siblings)}"
    return f"{key} is not a key; `--cfg job` lists them"


def _summary(error: Exception) -> str:
    lines = str(error).splitlines()[:_LINES_OF_A_MESSAGE]
    if error.__cause__ is not None:
        lines.append(_first_line(error.__cause__))
    return " ".join(" ".join(lines).split())


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0]
