"""The typed config of a job, which is all that a worker needs to run it on any seed.

`as_dict` gives the form that is stored with the results. Hashes of that form identify a case across
releases, so a change to it stops old and new sweeps from being reported together.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from runners.config.trees import Config, flatten

COMPONENTS = ("problem", "model", "noise", "penalty", "method")
"""The folders of conf/ from which a job takes one file each."""
READER_KEY = "_reader_"
"""Present in the keys of `problem=npz`, and absent from those of `problem=file`."""
_STORED_NAME_ARGUMENT = "_name_"
"""How an argument called `name` is stored, since the key `name` holds the label."""


@dataclass(frozen=True)
class PerSeed:
    """A value that holds `${seed}`, to be filled in for each trial.

    It is the seed itself, or else the `text_around` the places where the seed goes.
    """

    text_around: tuple[str, ...] | None = None

    def at(self, seed: int) -> int | str:
        return seed if self.text_around is None else str(seed).join(self.text_around)

    def __str__(self) -> str:
        return "${seed}".join(self.text_around or ("", ""))


@dataclass(frozen=True)
class Component:
    """A problem, model, noise, penalty or method.

    `name` labels it in the results. If it has a `target`, that is the import path of a function or
    class, which is called with the `arguments`. Otherwise the arguments are settings of ours.
    """

    name: str
    target: str | None = None
    arguments: Config = field(default_factory=dict)
    is_recursive: bool = False
    """Whether an argument that has a `_target_` of its own is replaced by the object it names."""

    @classmethod
    def from_keys(cls, name: str, keys: Config) -> Self:
        """Separate Hydra's `_target_` and `_recursive_` from the other keys."""
        arguments = dict(keys)
        if "_target_" not in arguments:
            return cls(name, None, arguments)
        target = str(arguments.pop("_target_"))
        is_recursive = bool(arguments.pop("_recursive_", False))
        return cls(name, target, arguments, is_recursive)

    def at_seed(self, seed: int) -> Self:
        return replace(self, arguments=fill_in_seed(self.arguments, seed))

    def as_dict(self) -> Config:
        stored: Config = {"name": self.name}
        if self.target is not None:
            stored["_target_"] = self.target
        if self.is_recursive:
            stored["_recursive_"] = True
        for key, value in spell_out_seed(self.arguments).items():
            stored[_STORED_NAME_ARGUMENT if key == "name" else key] = value
        return stored


@dataclass(frozen=True)
class CaseConfig:
    """Everything that defines a trial but its method and its seed."""

    problem: Component
    model: Component
    noise: Component
    penalty: Component
    solver: Config
    cv: int | None = None
    budget: Config = field(default_factory=dict)
    """The limits that are set, of `evaluations` and `seconds`."""

    @property
    def loss_name(self) -> str | None:
        """The name of a built-in loss, or None for a user's own."""
        return None if self.model.target else self.model.arguments["loss"]

    @property
    def reads_a_file(self) -> bool:
        return self.problem.target is None

    @property
    def depends_on_seed(self) -> bool:
        """Whether any key holds `${seed}`."""
        return self.at_seed(0) != self

    def at_seed(self, seed: int) -> Self:
        return replace(
            self,
            problem=self.problem.at_seed(seed),
            model=self.model.at_seed(seed),
            penalty=self.penalty.at_seed(seed),
            solver=fill_in_seed(self.solver, seed),
        )

    def as_dict(self) -> Config:
        stored: Config = {
            "problem": self.problem.as_dict(),
            "model": self.model.as_dict(),
            "noise": self.noise.as_dict(),
            "penalty": self.penalty.as_dict(),
            "solver": spell_out_seed(self.solver),
        }
        if self.cv is not None:
            stored["cv"] = self.cv
        if self.budget:
            stored["budget"] = self.budget
        return stored


@dataclass(frozen=True)
class JobConfig:
    """One method on one case."""

    case: CaseConfig
    method: Component
    metrics: dict[str, str] = field(default_factory=dict)
    """The name and the import path of each of the user's own metrics."""
    debug: bool = False

    def at_seed(self, seed: int) -> Self:
        """The config of one trial, in which `${seed}` is filled in."""
        return replace(self, case=self.case.at_seed(seed), method=self.method.at_seed(seed))

    def import_paths(self) -> list[str]:
        """The functions and classes that the job names, nested ones included."""
        keys = flatten(self.as_dict(), through_lists=True)
        targets = [str(value) for key, value in keys.items() if key.endswith("._target_")]
        return [*targets, *self.metrics.values()]

    def as_dict(self) -> Config:
        stored = self.case.as_dict() | {"method": self.method.as_dict()}
        if self.metrics:
            stored["metrics"] = self.metrics
        if self.debug:
            stored["debug"] = True
        return stored


def fill_in_seed(tree: Any, seed: int) -> Any:
    """A copy of nested dictionaries and lists, with each `PerSeed` replaced by its value."""
    return _replace_per_seed(tree, lambda value: value.at(seed))


def spell_out_seed(tree: Any) -> Any:
    """A copy of nested dictionaries and lists, with each `PerSeed` written as `${seed}`."""
    return _replace_per_seed(tree, str)


def _replace_per_seed(tree: Any, convert: Callable[[PerSeed], Any]) -> Any:
    if isinstance(tree, dict):
        return {key: _replace_per_seed(value, convert) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_replace_per_seed(value, convert) for value in tree]
    return convert(tree) if isinstance(tree, PerSeed) else tree
