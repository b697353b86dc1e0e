"""One combination of a command's swept values, as typed objects."""

from dataclasses import dataclass, field, replace

from admmbda.methods import METHODS
from runners.config.checks import check_config, default_config
from runners.config.job import COMPONENTS, CaseConfig, Component, spell_out_seed
from runners.config.schema import ExperimentConfig
from runners.config.targets import takes_argument
from runners.config.trees import Config, flatten

_FILE_KEYS_STORED_IF_SET = (
    *("dates", "date_order", "strip_suffix", "transpose"),
    *("event", "event_value", "strata", "exposure"),
)
"""Keys that earlier releases lacked. At their defaults they are left out, so old case ids hold."""


@dataclass(frozen=True)
class Combination:
    """A case, the methods to run on it, and its seeds. Hydra calls this a job."""

    case: CaseConfig
    method: Component
    """A user's function, or else the name of one of `methods`, or `all`."""
    methods: dict[str, Config]
    """The keys of each built-in method, and of each that the experiment defines."""
    metrics: dict[str, str]
    seeds: range
    experiment_name: str
    experiment: ExperimentConfig
    reference: str | None
    display_names: Config
    all_keys: Config
    """The whole resolved config, as `--cfg job` prints it."""
    globbed: dict[str, str] = field(default_factory=dict)
    """The choices that a glob made, by group. One that cannot run is left out, and not refused."""


def parse_combination(
    config: Config, choices: dict[str, str | None], set_keys: set[str], data_name: str | None
) -> Combination:
    """Check a resolved config, and give it types.

    `choices` names the file that was chosen from each group, and `set_keys` are the keys of the
    overrides. `data_name` labels the problem, if the experiment has named it.
    """
    check_config(config)
    config = dict(config)
    config["solver"] = default_config()["solver"] | config["solver"]  # `~` restores a default
    if _replaces_built_in_method(config["method"], choices["method"], set_keys):
        config["method"] = _without_built_in_keys(config, str(choices["method"]), set_keys)
        set_keys = set_keys | {"method._target_"}
    parts = {
        group: _component(group, config[group], choices[group] or "", set_keys)
        for group in COMPONENTS
    }
    if data_name:
        parts["problem"] = replace(parts["problem"], name=data_name)
    experiment_name = choices["experiment"] or ""
    all_keys = spell_out_seed(config) | {group: part.as_dict() for group, part in parts.items()}
    all_keys["experiment"] = {"name": experiment_name, **config["experiment"]}
    return Combination(
        case=_case(parts, config),
        method=parts["method"],
        methods=config["methods"],
        metrics={name: path for name, path in config["metrics"].items() if path is not None},
        seeds=range(config["seed"], config["seed"] + config["repeats"]),
        experiment_name=experiment_name,
        experiment=ExperimentConfig(**config["experiment"]),
        reference=config["reference"],
        # The dot in a name such as `mine.select` or `houses.csv` has nested its key.
        display_names=flatten(config["display_names"]),
        all_keys=all_keys,
    )


def _case(parts: dict[str, Component], config: Config) -> CaseConfig:
    problem = parts["problem"]
    if problem.target is None:
        arguments = {
            key: value
            for key, value in problem.arguments.items()
            if key not in _FILE_KEYS_STORED_IF_SET or _is_set(key, value)
        }
        if isinstance(arguments.get("target"), int | float):  # YAML reads a column "5" as a number
            arguments["target"] = str(arguments["target"])
        problem = replace(problem, arguments=arguments)
    return CaseConfig(
        problem=problem,
        model=parts["model"],
        noise=parts["noise"],
        penalty=parts["penalty"],
        solver=config["solver"],
        cv=config["cv"],
        budget={key: limit for key, limit in config["budget"].items() if limit is not None},
    )


def _is_set(key: str, value: object) -> bool:
    """Whether a key of a file differs from its default. `false` and 0 may mark an event."""
    return value not in (None, "", []) if key == "event_value" else bool(value)


def _component(group: str, keys: Config, file_name: str, set_keys: set[str]) -> Component:
    """Build a component. Its label is `name` if given, else the user's function, else the file."""
    target = keys.get("_target_")
    label = file_name
    if "_target_" in keys and (file_name == "custom" or f"{group}._target_" in set_keys):
        # A method keeps its full path, since function names such as `select` often clash.
        label = str(target) if group == "method" else str(target).rpartition(".")[2]
    keys = dict(keys)
    if "name" in keys:
        label = str(keys["name"])
        if not takes_argument(target, "name"):
            del keys["name"]
    return Component.from_keys(label, keys)


def _replaces_built_in_method(keys: Config, file_name: str | None, set_keys: set[str]) -> bool:
    """Whether a user's `_target_` was put on top of `method=all` or a built-in method's file."""
    if "_target_" not in keys or file_name not in ("all", *METHODS):
        return False
    return "method._target_" in set_keys or keys.get("name") == file_name


def _without_built_in_keys(config: Config, built_in: str, set_keys: set[str]) -> Config:
    """The keys under `method.` that are meant for the user's function."""
    built_in_keys = {"name", *config["methods"].get(built_in, ())}
    return {
        key: value
        for key, value in config["method"].items()
        if key not in built_in_keys or f"method.{key}" in set_keys
    }
