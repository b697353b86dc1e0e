"""Sentences about keys that are valid, but change nothing in this sweep."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import fields

from admmbda.methods import METHODS
from runners.naming import data_name
from runners.provenance import digest
from runners.records import Experiment, Trial
from runners.trees import Config, flatten
from runners.trial import Job


def idle_keys(given: Collection[str], jobs: list[Job], experiment: Experiment) -> Iterator[str]:
    """`given` are the keys on the command line."""
    running = {job.labels["method"] for job in jobs}
    for key in given:
        section, _, rest = key.partition(".")
        name, _, setting = rest.partition(".")
        if section == "methods" and name not in running:
            yield f"{key} has no effect: {name} is not among this sweep's methods."
        elif section == "methods" and f"method.{setting}" in given and running == {name}:
            yield f"{key} has no effect: method.{setting} takes its place."
    if "model.loss" in given and all("_target_" in job.config["model"] for job in jobs):
        yield "model.loss has no effect: model._target_ is the loss."
    named = running.union(data_name(job.config) for job in jobs)
    for name in experiment.display_names:
        key = f"display_names.{name}"
        if name not in named and (key in given or name not in METHODS):
            yield f"{key} has no effect: {name} is no method or data set of this sweep."
    if experiment.reference and experiment.reference not in running:
        yield f"reference has no effect: {experiment.reference} is not among this sweep's methods."
    known = {field.name for field in fields(Trial)}.union(*(flatten(job.config) for job in jobs))
    if experiment.versus and experiment.versus not in known:
        yield f"experiment.versus has no effect: {experiment.versus} is not a key of any case."


def idle_noise(config: Config) -> Iterator[str]:
    """For a problem that adds no noise. The noise may still pick the loss."""
    if config["model"]["name"] != "generalized":
        yield (
            f"noise has no effect: problem={config['problem']['name']} adds none, and "
            f"model={config['model']['name']} does not follow it."
        )


def repeated_cases(cases: list[tuple[str, Config, str]]) -> Iterator[str]:
    """Given each case's label, config and hash of its data."""
    alike = defaultdict(list)
    for label, config, data_hash in cases:
        parts = [config[group] | {"name": ""} for group in ("model", "penalty", "solver")]
        alike[digest(data_hash, parts, config.get("cv"), config.get("budget"))].append(label)
    for first, *others in alike.values():
        if others:
            yield (
                f"The cases ({first}) and ({'), ('.join(others)}) have the same data at seed 0, "
                "and the same loss, penalty and solver: what differs between them has no effect."
            )
