"""What a sweep tells its report: its experiment, its reference method and its display names."""

from collections import Counter

from runners.config.combination import Combination
from runners.config.compose import SweepConfig
from runners.errors import SweepError
from runners.plan.naming import data_name
from runners.store.records import Experiment
from runners.trial.job import Job


def describe_experiment(config: SweepConfig, jobs: list[Job]) -> Experiment:
    """The sweep's experiment. Under `-m experiment=a,b` the descriptions of both are joined."""
    by_name = {each.experiment_name: each.experiment for each in config.combinations}
    experiments = list(by_name.values())
    x_axes = {experiment.versus for experiment in experiments}
    methods = list(dict.fromkeys(job.labels["method"] for job in jobs))
    data_sets = list(dict.fromkeys(data_name(job.config.case) for job in jobs))
    display_names = _display_names(config.combinations)
    _check_distinct(methods, display_names)
    _check_distinct(data_sets, display_names)
    return Experiment(
        name=",".join(by_name),
        title="; ".join(each.title for each in experiments if each.title),
        description=" ".join(each.description for each in experiments if each.description),
        versus=x_axes.pop() if len(x_axes) == 1 else "",
        paper=[row for experiment in experiments for row in experiment.paper],
        reference=_reference(config, methods),
        display_names=display_names,
    )


def _reference(config: SweepConfig, methods: list[str]) -> str:
    """The reference method's name, or "" for the default.

    It may be absent from a sweep that runs only a part of the experiment that names it.
    """
    names = {each.reference for each in config.combinations if each.reference is not None}
    if not names:
        return ""
    if len(names) > 1:
        raise SweepError("reference holds for the whole sweep, so it takes one value")
    (name,) = names
    is_defined = any(name in each.methods for each in config.combinations)
    if name not in methods and ("reference" in config.typed_keys or not is_defined):
        raise SweepError(f"reference={name} must be one of {', '.join(methods)}")
    return name


def _display_names(combinations: list[Combination]) -> dict[str, str]:
    names: dict[str, str] = {}
    for combination in combinations:
        for name, shown in combination.display_names.items():
            if not isinstance(shown, str | int | float) or not str(shown).strip():
                raise SweepError(f"display_names.{name} must be a text, not {shown!r}")
            if names.setdefault(name, str(shown)) != str(shown):
                raise SweepError(
                    f"display_names.{name} holds for the whole sweep, so it takes one value"
                )
    return names


def _check_distinct(names: list[str], display_names: dict[str, str]) -> None:
    for shown, count in Counter(display_names.get(name, name) for name in names).items():
        if count > 1:
            raise SweepError(f"display_names gives two the same name, {shown}")
