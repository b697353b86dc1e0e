"""The labels of a sweep's cases and methods, and its name: just what tells them apart."""

import os
from collections import Counter, defaultdict

from runners.trees import Config, flatten
from runners.trial import Job

_GROUPS = ("problem", "model", "noise", "penalty")


def case_labels(configs: list[Config], noisy: list[bool]) -> list[dict[str, str]]:
    """The noise is named where the data gets some, or where nothing else tells two cases apart."""
    labels = [_labels(config, configs, each) for config, each in zip(configs, noisy, strict=True)]
    taken = Counter(label["case"] for label in labels)
    pairs = zip(labels, configs, strict=True)
    return [one if taken[one["case"]] == 1 else _labels(c, configs, True) for one, c in pairs]


def _labels(config: Config, everyone: list[Config], noisy: bool) -> dict[str, str]:
    names = {group: str(config[group]["name"]) for group in _GROUPS}
    names["loss"] = names["model"] if "_target_" in config["model"] else config["model"]["loss"]
    words = [data_name(config), *[names["noise"]] * noisy, names["loss"], names["penalty"]]
    for group in (*_GROUPS, "solver"):
        keys = config[group]
        peers = [each[group] for each in everyone if each[group].get("name") == keys.get("name")]
        named = ("loss",) if group in ("model", "noise") else ()
        words += differences(keys, peers, *named)
    if "_target_" not in config["model"] and config["model"].get("grouped"):
        words += ["grouped=True"] * ("grouped=True" not in words)
    words += [f"cv={config['cv']}"] if "cv" in config else []
    words += [f"{key}={limit:g}" for key, limit in config.get("budget", {}).items()]
    return {**names, "case": ", ".join(words)}


def data_name(config: Config) -> str:
    keys = config["problem"]
    return (
        os.path.basename(keys["path"])
        if keys["name"] in ("file", "npz") and "path" in keys
        else str(keys["name"])
    )


def differences(keys: Config, peers: list[Config], *named: str) -> list[str]:
    """KEY=VALUE for each key on which the peers disagree. Those `named` are in the label."""
    flat = list(map(flatten, peers))
    return [
        f"{key}={value}"
        for key, value in flatten(keys).items()
        if key not in named and any(other.get(key) != value for other in flat)
    ]


def sweep_name(jobs: list[Job]) -> str:
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for job in jobs:
        values["data"][data_name(job.config)] = None
        noisy = job.labels["noise"] in job.labels["case"].split(", ")
        for key in ["noise"] * noisy + ["loss", "penalty", "method"]:
            values[key][job.labels[key]] = None
    shown = ["data", *["noise"] * bool(values["noise"])]
    shown += ["loss"] * ("squared" in values["loss"] or not values["noise"])
    shown += ["penalty"] * (list(values["penalty"]) != ["elastic_net"])
    shown += ["method"] * (len(values["method"]) <= 2)
    return " ".join(",".join(values[key]) for key in shown)
