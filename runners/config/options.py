"""The keys that hold for a whole sweep, so that `-m` cannot vary them, and their checks."""

import os
import re
from dataclasses import dataclass, field, fields

from runners.config.trees import Config
from runners.errors import SweepError

_BYTES_PER_UNIT = {
    "": 1,
    "kb": 10**3,
    "mb": 10**6,
    "gb": 10**9,
    "tb": 10**12,
    "kib": 2**10,
    "mib": 2**20,
    "gib": 2**30,
    "tib": 2**40,
}
_MIN_MEMORY_BYTES = 10**6
"""A smaller reservation is a number whose unit was forgotten."""
_HIGHEST_PORT = 65535


@dataclass
class RayConfig:
    """The keys under `ray.`."""

    address: str | None = None
    """HOST:PORT of a cluster's head, or "auto". Without it, RAY_ADDRESS, else a local Ray."""
    num_cpus: int | None = None
    """How many cores a local Ray uses; by default, all that this process may run on."""
    max_cpus: int | None = None
    """The most cores of a cluster that the sweep uses, or asks an autoscaler for."""
    trial_cpus: int = 1
    """The cores that are reserved for each trial."""
    trial_memory: str | None = None
    """The memory that is reserved for each trial, such as 4GB."""
    patience: float = 30.0
    """Seconds to wait on a cluster that has no worker, and none on its way."""
    ship_code: bool = True
    """Whether workers get the driver's admmbda, or must have the same one installed."""

    def cluster_address(self) -> str | None:
        """The address to connect to, or None for a local Ray. `ray job submit` sets RAY_ADDRESS."""
        explicit = None if self.address == "auto" else self.address
        address = explicit or os.environ.get("RAY_ADDRESS") or self.address
        return None if address in ("", "local") else address

    def trial_memory_bytes(self) -> int:
        """`trial_memory` in bytes, or 0 if no memory is to be reserved."""
        if self.trial_memory is None:
            return 0
        size = re.fullmatch(r"(\d+(?:\.\d*)?) *([a-z]*)", self.trial_memory.lower())
        n_bytes = float(size[1]) * _BYTES_PER_UNIT.get(size[2], 0) if size else 0
        if n_bytes < _MIN_MEMORY_BYTES:
            raise SweepError(
                "ray.trial_memory must be a size of at least 1MB, such as 500MB, 4GB or 4GiB, "
                f"not {self.trial_memory}"
            )
        return int(n_bytes)


@dataclass
class MlflowConfig:
    """The keys under `mlflow.`."""

    tracking_uri: str | None = None
    experiment: str = "admmbda"
    ui_url: str | None = None
    """Where a browser finds the UI, if that is not where the driver does."""
    per: str = "trial"
    """With "trial", each trial has a run. With "job", the summary runs hold the trials."""
    artifact_location: str | None = None
    """Where a new experiment keeps its artifacts."""


@dataclass
class SweepOptions:
    """Where and how a sweep runs. None of these keys changes a trial's errors."""

    name: str | None = None
    out: str | None = None
    fresh: bool = False
    debug: bool = False
    """Run the trials one by one in the driver's process, without Ray."""
    shard: str | None = None
    """I/N runs only share I of N equal shares of the trials, counted from 0."""
    time_limit: float | None = None
    ray: RayConfig = field(default_factory=RayConfig)
    mlflow: MlflowConfig = field(default_factory=MlflowConfig)


def shared_options(configs: list[Config]) -> SweepOptions:
    """The checked options of these resolved configs, which must all have the same."""
    values = {option.name: configs[0][option.name] for option in fields(SweepOptions)}
    for key, value in values.items():
        if any(config[key] != value for config in configs):
            raise SweepError(f"{key} holds for the whole sweep, so it takes one value")
    values["ray"] = RayConfig(**values["ray"])
    values["mlflow"] = MlflowConfig(**values["mlflow"])
    options = SweepOptions(**values)
    _check_values(options)
    if not options.debug:
        _check_ray(options.ray)
    return options


def _check_values(options: SweepOptions) -> None:
    positive_numbers = {
        "time_limit": options.time_limit,
        "ray.num_cpus": options.ray.num_cpus,
        "ray.max_cpus": options.ray.max_cpus,
        "ray.trial_cpus": options.ray.trial_cpus,
        "ray.patience": options.ray.patience,
    }
    for key, number in positive_numbers.items():
        if number is not None and not number > 0:
            raise SweepError(f"{key} must be positive, not {number}")
    texts = {
        "name": options.name,
        "out": options.out,
        "mlflow.experiment": options.mlflow.experiment,
        "mlflow.artifact_location": options.mlflow.artifact_location,
    }
    for key, text in texts.items():
        if text is not None and not text.strip():
            raise SweepError(f"{key} is empty")
    if options.mlflow.per not in ("trial", "job"):
        raise SweepError(f"mlflow.per must be trial or job, not {options.mlflow.per}")
    options.ray.trial_memory_bytes()  # which raises if it is no size


def _check_ray(ray: RayConfig) -> None:
    address = ray.cluster_address()
    if address is None and ray.max_cpus is not None:
        raise SweepError("ray.max_cpus is for a cluster; a local Ray takes ray.num_cpus")
    if address is not None and ray.num_cpus is not None:
        raise SweepError("ray.num_cpus is for a local Ray; a cluster's nodes set their own")
    if address not in (None, "auto") and not _is_host_and_port(str(address)):
        raise SweepError(
            f"ray.address={address} must be the head's HOST:PORT, usually port 6379, or auto; "
            "from outside the cluster's network, use `ray job submit`"
        )
    for key, cores in {"ray.num_cpus": ray.num_cpus, "ray.max_cpus": ray.max_cpus}.items():
        if cores is not None and cores < ray.trial_cpus:
            raise SweepError(f"ray.trial_cpus={ray.trial_cpus} is more than {key}={cores} allows")


def _is_host_and_port(address: str) -> bool:
    match = re.fullmatch(r"[^/]+:(\d{1,5})", address)
    return match is not None and 0 < int(match[1]) <= _HIGHEST_PORT
