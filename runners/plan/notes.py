"""Notes on keys that are valid, but do nothing in this sweep or more than the user may expect."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields

from admmbda.methods import METHODS
from runners.config.compose import SweepConfig
from runners.config.options import RayConfig, SweepOptions
from runners.config.trees import flatten
from runners.plan.cases import CheckedCase
from runners.plan.naming import data_name
from runners.store.provenance import digest
from runners.store.records import Experiment, Trial
from runners.trial.job import Job


def notes_on_keys(
    config: SweepConfig, cases: dict[str, CheckedCase], jobs: list[Job], experiment: Experiment
) -> Iterator[str]:
    """All the notes. `cases` has each case under its label."""
    typed_keys = config.typed_keys
    yield from _unused_method_keys(typed_keys, jobs)
    yield from _unused_case_keys(typed_keys, list(cases.values()))
    yield from _unused_report_keys(typed_keys, jobs, experiment)
    yield from _unused_under_debug(config.options)
    yield from _repeated_cases(cases)
    yield from _seeds_beyond_those_listed(config)


def _unused_method_keys(typed_keys: Sequence[str], jobs: list[Job]) -> Iterator[str]:
    running = {job.labels["method"] for job in jobs}
    for key in typed_keys:
        if not key.startswith("methods."):
            continue
        name, _, setting = key.removeprefix("methods.").partition(".")
        if name not in running:
            yield f"{key} has no effect: {name} is not among this sweep's methods."
        elif f"method.{setting}" in typed_keys and running == {name}:
            yield f"{key} has no effect: method.{setting} takes its place."


def _unused_case_keys(typed_keys: Sequence[str], cases: list[CheckedCase]) -> Iterator[str]:
    if "model.loss" in typed_keys and all(case.config.model.target for case in cases):
        yield "model.loss has no effect: model._target_ is the loss."
    if "noise" not in typed_keys:
        return
    for case in cases:
        problem = case.config.problem.name
        model = case.config.model.name
        if not case.adds_noise and model != "generalized":  # there the noise picks the loss
            yield (
                f"noise has no effect: problem={problem} adds none, and model={model} does not "
                "follow it."
            )


def _unused_report_keys(
    typed_keys: Sequence[str], jobs: list[Job], experiment: Experiment
) -> Iterator[str]:
    methods = {job.labels["method"] for job in jobs}
    data_sets = {data_name(job.config.case) for job in jobs}
    for name in experiment.display_names:
        key = f"display_names.{name}"
        # An experiment may name all its methods, of which a command runs only some.
        if name not in methods | data_sets and (key in typed_keys or name not in METHODS):
            yield f"{key} has no effect: {name} is no method or data set of this sweep."
    if experiment.reference and experiment.reference not in methods:
        yield f"reference has no effect: {experiment.reference} is not among this sweep's methods."
    if experiment.versus:
        known = {field.name for field in fields(Trial)}
        known.update(key for job in jobs for key in flatten(job.config.as_dict()))
        if experiment.versus not in known:
            yield f"experiment.versus has no effect: {experiment.versus} is not a key of any case."


def _unused_under_debug(options: SweepOptions) -> Iterator[str]:
    """`debug=true` can be added to any command, so the keys for Ray are only pointed out."""
    if not options.debug:
        return
    defaults = vars(RayConfig())
    keys = [f"ray.{key}" for key, value in vars(options.ray).items() if value != defaults[key]]
    if options.time_limit is not None:
        keys.append("time_limit")
    for key in keys:
        yield f"{key} has no effect: debug=true runs the trials in this process, without Ray."


def _repeated_cases(cases: dict[str, CheckedCase]) -> Iterator[str]:
    alike = defaultdict(list)
    for label, case in cases.items():
        stored = case.config.as_dict()
        unnamed = [stored[section] | {"name": ""} for section in ("model", "penalty", "solver")]
        alike[digest(case.data_hash, unnamed, case.config.cv, case.config.budget)].append(label)
    for first, *others in alike.values():
        if others:
            yield (
                f"The cases ({first}) and ({'), ('.join(others)}) have the same data on one seed, "
                "and the same loss, penalty and solver: what differs between them has no effect."
            )


def _seeds_beyond_those_listed(config: SweepConfig) -> Iterator[str]:
    """`seed` is the first of `repeats` seeds, which surprises those who list several."""
    ranges = {combination.seeds for combination in config.combinations}
    listed = {seeds[0] for seeds in ranges}
    n_run = len(set().union(*ranges))
    if 1 < len(listed) < n_run:
        repeats = max(map(len, ranges))
        yield (
            f"This runs {n_run} seeds, not {len(listed)}: each value of seed is the first of "
            f"repeats={repeats}. Add repeats=1 to run only those that are listed."
        )
