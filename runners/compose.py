"""Hydra's part: overrides in, plain resolved configs out, and its errors told in one line."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import cast

import hydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from runners import CONF, config
from runners.config import Options
from runners.errors import SweepError, hide_passwords
from runners.overrides import expand, key_of, quoted
from runners.trees import Config, flatten

GROUPS = ("problem", "model", "noise", "penalty", "method", "experiment")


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
    composer, configs = _Composer(extra), []
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        for overrides in expand(words, multirun):
            base = composer.tree(overrides)
            given = set(map(key_of, overrides))
            cases = [
                tuple(word for word in case if key_of(word) not in given)
                for case in base.experiment.cases
            ]
            for case in dict.fromkeys(cases) or [()]:
                job = [*case, *overrides]
                configs.append(_resolve(composer.tree(job) if case else base, job))
    return configs


def options_of(configs: list[Config]) -> Options:
    """The keys that all jobs share."""
    shared = {field.name: configs[0][field.name] for field in fields(Options)}
    for key, value in shared.items():
        if any(other[key] != value for other in configs):
            raise SweepError(f"{key} holds for the whole sweep, so it takes one value")
    ray, mlflow = shared.pop("ray"), shared.pop("mlflow")
    options = Options(**shared, ray=config.RayConfig(**ray), mlflow=config.MlflowConfig(**mlflow))
    positive = {
        "time_limit": options.time_limit,
        "ray.num_cpus": options.ray.num_cpus,
        "ray.patience": options.ray.patience,
    }
    for key, value in positive.items():
        if value is not None and not value > 0:
            raise SweepError(f"{key} must be positive, not {value}")
    texts = {"name": options.name, "out": options.out, "mlflow.experiment": mlflow["experiment"]}
    for key, value in texts.items():
        if value is not None and not value.strip():
            raise SweepError(f"{key} is empty")
    _check_cluster(options.ray)
    return options


def _check_cluster(ray: config.RayConfig) -> None:
    if (address := ray.cluster()) is None:
        return
    found = re.fullmatch(r"[^/]+:(\d{1,5})", address)
    if address != "auto" and not (found and 0 < int(found[1]) < 65536):
        raise SweepError(
            f"ray.address={address} must be the head's HOST:PORT, usually port 6379, or auto; "
            "from outside the cluster's network, use `ray job submit`"
        )
    if ray.num_cpus is not None:
        raise SweepError("ray.num_cpus is for a local Ray; a cluster's nodes set their own")


@dataclass
class _Composer:
    extra: list[str]

    def tree(self, overrides: list[str]) -> DictConfig:
        try:
            return self._compose(overrides)
        except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
            raise SweepError(hide_passwords(self._explain(error, overrides))) from None

    def _compose(self, overrides: list[str]) -> DictConfig:
        return hydra.compose("config", [*self.extra, *overrides], return_hydra_config=True)

    def _explain(self, error: Exception, overrides: list[str]) -> str:
        message = str(error)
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


def _resolve(tree: DictConfig, overrides: list[str]) -> Config:
    choices = tree.hydra.runtime.choices
    own = OmegaConf.masked_copy(tree, [str(key) for key in tree if key != "hydra"])
    try:
        plain = cast(Config, OmegaConf.to_container(own, resolve=True, throw_on_missing=True))
    except MissingMandatoryValue as error:
        raise SweepError(f"{error.full_key} is needed: add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise SweepError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    _refuse_added_keys(plain)
    given = set(map(key_of, overrides))
    for group in ("problem", "model", "noise", "penalty", "experiment"):
        name = choices[group] or ""
        if name == "custom" or f"{group}._target_" in given:
            name = str(plain[group]["_target_"]).rpartition(".")[2]
        plain[group] = {"name": name, **plain[group]}
    return plain


def _refuse_added_keys(plain: Config) -> None:
    """Hydra lets `+KEY=VALUE` add any key, and one that nothing reads would pass unnoticed."""
    known = flatten(cast(Config, OmegaConf.to_container(OmegaConf.structured(config.register()))))
    known |= dict.fromkeys(f"{a}.{b}" for a in ("model", "noise") for b in ("name", "loss"))
    # These pass their keys on to code, which refuses what it does not take.
    passed = {"problem", "penalty", "method", *(["model"] if "_target_" in plain["model"] else [])}
    known |= dict.fromkeys(["model.quantile", "model.class_weight"])
    inside = (*(f"{group}." for group in passed), "solver.criterion.", "model.class_weight.")
    for key in flatten(plain):
        if key not in known and not key.startswith((*inside, "solver.penalty_factor.")):
            raise SweepError(f"{key} is not a key; `--cfg job` lists them")
