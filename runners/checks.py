"""What Hydra lets through and a sweep cannot use: keys that nothing reads, and wrong options."""

import re
from dataclasses import fields
from functools import cache
from typing import cast

from omegaconf import OmegaConf

from runners import config
from runners.config import Options
from runners.errors import SweepError
from runners.overrides import GROUPS
from runners.trees import Config, flatten


@cache
def _schema() -> Config:
    return cast(Config, OmegaConf.to_container(OmegaConf.structured(config.register())))


def check_keys(plain: Config) -> None:
    """Hydra lets `+KEY=VALUE` add any key, and one that nothing reads would pass unnoticed."""
    schema = _schema()
    for section in (*GROUPS, *(key for key, value in schema.items() if isinstance(value, dict))):
        if not isinstance(plain.get(section), dict):
            raise SweepError(f"{section} must hold keys, not {plain.get(section)!r}")
    plain["solver"] = schema["solver"] | plain["solver"]  # a removed key has its default
    for group, key in (
        ("model", "loss"),
        ("noise", "name"),
        ("penalty", "_target_"),
        ("method", "name"),
    ):
        if key not in plain[group] and "_target_" not in plain[group]:
            raise SweepError(f"{group}.{key} is needed")
    known = flatten(schema)
    known |= dict.fromkeys(f"{a}.{b}" for a in ("model", "noise") for b in ("name", "loss"))
    known |= dict.fromkeys(["model.quantile", "model.class_weight", "model.grouped"])
    # These pass their keys on to code, which refuses what it does not take.
    passed = ["problem", "penalty", "method", "experiment.datasets", "model.class_weight"]
    passed += [
        "display_names",
        "solver.criterion",
        "solver.penalty_factor",
        *["model"] * ("_target_" in plain["model"]),
    ]
    for name, keys in plain["methods"].items():
        if not isinstance(keys, dict):
            raise SweepError(f"methods.{name} must hold keys, not {keys!r}")
        passed += [f"methods.{name}"] * ("_target_" in keys)
    for key in flatten(plain):
        if key not in known and not key.startswith(tuple(f"{section}." for section in passed)):
            raise SweepError(f"{key} is not a key; `--cfg job` lists them")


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
        "ray.max_cpus": options.ray.max_cpus,
        "ray.patience": options.ray.patience,
    }
    for key, value in positive.items():
        if value is not None and not value > 0:
            raise SweepError(f"{key} must be positive, not {value}")
    if options.mlflow.per not in ("trial", "job"):
        raise SweepError(f"mlflow.per must be trial or job, not {options.mlflow.per}")
    texts = {"name": options.name, "out": options.out}
    texts |= {f"mlflow.{key}": mlflow[key] for key in ("experiment", "artifact_location")}
    for key, value in texts.items():
        if value is not None and not value.strip():
            raise SweepError(f"{key} is empty")
    if options.debug:
        _check_debug(options)
    else:
        _check_cluster(options.ray)
    return options


def _check_debug(options: Options) -> None:
    usual = vars(config.RayConfig())
    keys = [f"ray.{key}" for key, value in vars(options.ray).items() if value != usual[key]]
    if options.time_limit is not None:
        raise SweepError(
            "time_limit ends Ray's workers, and debug=true has none: use budget.seconds"
        )
    if keys:
        raise SweepError(f"debug=true runs without Ray, so leave out {' and '.join(keys)}")


def _check_cluster(ray: config.RayConfig) -> None:
    if (address := ray.cluster()) is None:
        if ray.max_cpus is not None:
            raise SweepError("ray.max_cpus is for a cluster; a local Ray takes ray.num_cpus")
        return
    found = re.fullmatch(r"[^/]+:(\d{1,5})", address)
    if address != "auto" and not (found and 0 < int(found[1]) < 65536):
        raise SweepError(
            f"ray.address={address} must be the head's HOST:PORT, usually port 6379, or auto; "
            "from outside the cluster's network, use `ray job submit`"
        )
    if ray.num_cpus is not None:
        raise SweepError("ray.num_cpus is for a local Ray; a cluster's nodes set their own")
