"""The labels of a sweep's cases and methods, and its name: just what tells them apart."""

import os
from collections import defaultdict

from runners.trees import Config, flatten
from runners.trial import Job

_GROUPS = ("problem", "model", "noise", "penalty")


def case_labels(config: Config, everyone: list[Config]) -> dict[str, str]:
    names = {group: str(config[group]["name"]) for group in _GROUPS}
    names["loss"] = names["model"] if "_target_" in config["model"] else config["model"]["loss"]
    words = [data_name(config), *(names[key] for key in ("noise", "loss", "penalty"))]
    for group in (*_GROUPS, "solver"):
        keys = config[group]
        peers = [each[group] for each in everyone if each[group].get("name") == keys.get("name")]
        words += differences(keys, peers)
    words += [f"cv={config['cv']}"] if "cv" in config else []
    return {**names, "case": ", ".join(words)}


def data_name(config: Config) -> str:
    keys = config["problem"]
    return (
        os.path.basename(keys["path"])
        if keys["name"] == "file" and "path" in keys
        else str(keys["name"])
    )


def differences(keys: Config, peers: list[Config]) -> list[str]:
    """KEY=VALUE for each key on which the peers disagree. The loss is in every label already."""
    flat = list(map(flatten, peers))
    return [
        f"{key}={value}"
        for key, value in flatten(keys).items()
        if key != "loss" and any(other.get(key) != value for other in flat)
    ]


def sweep_name(jobs: list[Job]) -> str:
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for job in jobs:
        values["data"][data_name(job.config)] = None
        for key in ("noise", "loss", "penalty", "method"):
            values[key][job.labels[key]] = None
    shown = ["data", "noise"]
    shown += ["loss"] * ("squared" in values["loss"])
    shown += ["penalty"] * (list(values["penalty"]) != ["elastic_net"])
    shown += ["method"] * (len(values["method"]) <= 2)
    return " ".join(",".join(values[key]) for key in shown)
