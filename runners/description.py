"""What a sweep tells its report: its experiment, its reference and its display names."""

from collections import Counter
from collections.abc import Collection

from runners.errors import SweepError
from runners.naming import data_name
from runners.records import Experiment
from runners.trees import Config, flatten
from runners.trial import Job


def describe(configs: list[Config], jobs: list[Job], given: Collection[str]) -> Experiment:
    """Under `-m experiment=a,b`, both in one. `given` are the keys on the command line."""
    parts = list({c["experiment"]["name"]: c["experiment"] for c in configs}.values())
    versus = {part["versus"] for part in parts}
    methods = list(dict.fromkeys(job.labels["method"] for job in jobs))
    data_sets = list(dict.fromkeys(data_name(job.config) for job in jobs))
    return Experiment(
        name=",".join(part["name"] for part in parts),
        title="; ".join(part["title"] for part in parts if part["title"]),
        description=" ".join(part["description"] for part in parts if part["description"]),
        versus=versus.pop() if len(versus) == 1 else "",
        paper=[row for part in parts for row in part["paper"]],
        reference=_reference(configs, methods, "reference" in given),
        display_names=_display_names(configs, methods, data_sets),
    )


def _reference(configs: list[Config], methods: list[str], typed: bool) -> str:
    """An experiment's own reference may be left out of a sweep that runs a part of it."""
    names = {config["reference"] for config in configs} - {None}
    if len(names) > 1:
        raise SweepError("reference holds for the whole sweep, so it takes one value")
    for name in names:
        if name not in methods and (typed or not any(name in c["methods"] for c in configs)):
            raise SweepError(f"reference={name} must be one of {', '.join(methods)}")
    return names.pop() if names else ""


def _display_names(
    configs: list[Config], methods: list[str], data_sets: list[str]
) -> dict[str, str]:
    names: dict[str, str] = {}
    # Flattened, since the dot in `mine.select` or `houses.csv` nests a key.
    for name, shown in (pair for c in configs for pair in flatten(c["display_names"]).items()):
        if not isinstance(shown, str | int | float) or not str(shown).strip():
            raise SweepError(f"display_names.{name} must be a text, not {shown!r}")
        if names.setdefault(name, str(shown)) != str(shown):
            raise SweepError(
                f"display_names.{name} holds for the whole sweep, so it takes one value"
            )
    for peers in (methods, data_sets):
        ((shown, count),) = Counter(names.get(name, name) for name in peers).most_common(1)
        if count > 1:
            raise SweepError(f"display_names gives two the same name, {shown}")
    return names
