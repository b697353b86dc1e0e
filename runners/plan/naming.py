"""The labels of a sweep's cases and methods, and its name. They say just what tells them apart."""

import os
from collections import Counter
from collections.abc import Collection, Sequence

from runners.config.job import CaseConfig, Component, PerSeed
from runners.config.trees import Config, flatten
from runners.passwords import hide_passwords_in_config
from runners.plan.cases import CheckedCase
from runners.trial.job import Job

_MAX_METHODS_IN_A_NAME = 2


def case_labels(cases: Sequence[CheckedCase]) -> list[dict[str, str]]:
    """For each case, its fields of a `Trial`, with a label such as `synthetic, LN, l1, lasso`.

    The noise is named where the data gets some, or where nothing else tells two cases apart.
    """
    stored = [case.config.as_dict() for case in cases]
    labels = [_case_label(case.config, stored, case.adds_noise) for case in cases]
    uses = Counter(labels)
    fields = []
    for case, label in zip(cases, labels, strict=True):
        config = case.config
        fields.append(
            {
                "problem": config.problem.name,
                "model": config.model.name,
                "noise": config.noise.name,
                "penalty": config.penalty.name,
                "loss": _loss_label(config),
                "case": label if uses[label] == 1 else _case_label(config, stored, True),
                "case_id": case.id,
            }
        )
    return fields


def variant_label(method: Component, all_methods: Sequence[Component]) -> str:
    """The settings in which a method differs from others of its name, such as `points=5`."""
    same_name = [other.as_dict() for other in all_methods if other.name == method.name]
    return ", ".join(_differing_keys(method.as_dict(), same_name))


def data_name(config: CaseConfig) -> str:
    """The name of the case's file, unless an experiment has named it; or else of its problem."""
    problem = config.problem
    if problem.name in ("file", "npz") and "path" in problem.arguments:
        return os.path.basename(problem.arguments["path"])
    return problem.name


def sweep_name(jobs: Sequence[Job]) -> str:
    """A default name such as `synthetic LN,GN,UN`, which leaves out what is usual."""

    def distinct(label: str, among: Sequence[Job] = jobs) -> list[str]:
        return list(dict.fromkeys(job.labels[label] for job in among))

    with_noise = [job for job in jobs if job.labels["noise"] in job.labels["case"].split(", ")]
    parts = [list(dict.fromkeys(data_name(job.config.case) for job in jobs))]
    if with_noise:
        parts.append(distinct("noise", with_noise))
    if not with_noise or "squared" in distinct("loss"):  # otherwise the noise implies the loss
        parts.append(distinct("loss"))
    if distinct("penalty") != ["elastic_net"]:
        parts.append(distinct("penalty"))
    if len(distinct("method")) <= _MAX_METHODS_IN_A_NAME:
        parts.append(distinct("method"))
    return " ".join(",".join(values) for values in parts)


def _case_label(config: CaseConfig, all_stored: list[Config], with_noise: bool) -> str:
    words = [data_name(config)]
    if with_noise:
        words.append(config.noise.name)
    words += [_loss_label(config), config.penalty.name]
    stored = config.as_dict()
    for section in ("problem", "model", "noise", "penalty", "solver"):
        keys = stored[section]
        same_name = [
            other[section] for other in all_stored if other[section].get("name") == keys.get("name")
        ]
        already_named = ("loss",) if section in ("model", "noise") else ()
        words += _differing_keys(keys, same_name, already_named)
    is_grouped = config.loss_name is not None and config.model.arguments.get("grouped")
    if is_grouped and "grouped=True" not in words:
        words.append("grouped=True")
    if config.cv is not None:
        words.append(f"cv={config.cv}")
    words += [f"{key}={limit:g}" for key, limit in config.budget.items()]
    return ", ".join(words)


def _loss_label(config: CaseConfig) -> str:
    return config.loss_name or config.model.name


def _differing_keys(keys: Config, others: list[Config], skipped: Collection[str] = ()) -> list[str]:
    """KEY=VALUE for each of these keys that differs in one of the `others`, or between seeds."""
    flat_others = list(map(flatten, others))
    words = []
    for key, value in flatten(keys).items():
        changes_with_seed = key != "name" and str(PerSeed()) in str(value)
        differs = any(other.get(key) != value for other in flat_others)
        if key not in skipped and (differs or changes_with_seed):
            words.append(f"{key}={hide_passwords_in_config(value)}")
    return words
