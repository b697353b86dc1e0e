"""What the report calls each method and case: just enough to tell them apart."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from runners.config.trees import Config
from runners.report.palette import Style, style

if TYPE_CHECKING:
    from runners.report.cases import Case, MethodResults


def label_methods(methods: "list[MethodResults]", display_names: dict[str, str]) -> None:
    """Give each of a case's methods a label and a style that no other has."""
    for name in {each.method for each in methods}:
        same_name = [each for each in methods if each.method == name]
        differences = _differences([each.settings for each in same_name])
        for each, words in zip(same_name, differences, strict=True):
            each.label = " ".join([display_names.get(name, name), *words])
    uses = Counter(each.label for each in methods)
    styles_taken = Counter[Style]()  # users' methods may draw the same spare style
    for each in methods:
        if uses[each.label] > 1:
            each.label += f" job={each.trials[0].job[:8]}"
        each.style_variant = styles_taken[style(each.method)]
        styles_taken[style(each.method)] += 1


def apply_display_name(case: "Case", display_names: dict[str, str]) -> None:
    """Replace the name of the data set, with which the case's label begins."""
    matching = [name for name in display_names if case.label.startswith(f"{name}, ")]
    if matching:
        name = max(matching, key=len)
        case.data_name = display_names[name]
        case.label = case.data_name + case.label.removeprefix(name)


def tell_cases_apart(cases: "dict[str, Case]") -> None:
    """A sweep's labels tell its own cases apart. Add what differs between several sweeps."""
    by_problem = defaultdict(list)
    for case in cases.values():
        by_problem[case.example.problem].append(case)
    for alike in by_problem.values():
        for section in ("problem", "penalty", "solver"):
            differences = _differences([section_of(case.config, section) for case in alike])
            for case, words in zip(alike, differences, strict=True):
                new = [word for word in words if word.partition("=")[0] + "=" not in case.label]
                case.label = ", ".join([case.label, *new])
    uses = Counter(case.label for case in cases.values())
    for case_id, case in cases.items():
        if uses[case.label] > 1:
            case.label += f", case {case_id[:6]}"


def section_of(config: Config, name: str) -> Config:
    """The keys under `name.` in a flattened config, without the two that only name the choice."""
    prefix = f"{name}."
    keys = {key.removeprefix(prefix): config[key] for key in config if key.startswith(prefix)}
    return {key: value for key, value in keys.items() if key not in ("name", "_target_")}


def _differences(configs: list[Config]) -> list[list[str]]:
    """For each config, `key=value` for the keys on which those that have them disagree."""
    values = defaultdict(set)
    for config in configs:
        for key, value in config.items():
            values[key].add(repr(value))
    return [
        [f"{key}={value}" for key, value in config.items() if len(values[key]) > 1]
        for config in configs
    ]
