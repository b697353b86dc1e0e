"""From a command line to the typed config of a whole sweep.

1. `overrides.py` expands the command line's lists of values.
2. `experiments.py` adds the cases that the experiment's file lists.
3. `composer.py` has Hydra compose a config for each of those combinations.
4. `resolving.py` resolves its interpolations, and `combination.py` checks it and gives it types.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from runners.config.combination import Combination, parse_combination
from runners.config.composer import Composer
from runners.config.experiments import ListedCase, listed_cases
from runners.config.loader import hydra_initialised
from runners.config.options import SweepOptions, shared_options
from runners.config.overrides import Expander, key_of
from runners.config.resolving import MissingValue, explain_resolving_error, resolve
from runners.config.trees import Config
from runners.errors import SweepError


@dataclass(frozen=True)
class Command:
    """What the command line says about the config."""

    overrides: Sequence[str] = ()
    multirun: bool = False
    config_dir: Path | None = None
    config_name: str | None = None


@dataclass(frozen=True)
class SweepConfig:
    """The config of a whole sweep."""

    options: SweepOptions
    combinations: list[Combination]
    typed_keys: list[str]
    """The keys that the command line sets."""
    notes: list[str]
    """Remarks for the user, on what the command does that they may not expect."""


def compose(command: Command) -> SweepConfig:
    """Compose and check the sweep's config. Raises SweepError with the cause of any mistake."""
    with hydra_initialised():
        combinations_of_command = CommandCombinations(command)
        combinations = [combination for _, combination in combinations_of_command]
    return SweepConfig(
        options=shared_options([combination.all_keys for combination in combinations]),
        combinations=combinations,
        typed_keys=list(map(key_of, command.overrides)),
        notes=combinations_of_command.notes,
    )


class CommandCombinations:
    """A command's combinations, each with the tree that Hydra composed for it.

    Use it inside `hydra_initialised`.
    """

    def __init__(self, command: Command) -> None:
        words = list(command.overrides)
        self.composer = Composer(command.config_dir, command.config_name)
        self._expander = Expander(partial(self.composer.options_in, overrides=words))
        self.notes = self._expander.notes
        multirun = command.multirun or "hydra.mode=MULTIRUN" in words
        self._commands = _keep_method_keys_for_custom(self._expander.expand(words, multirun))
        self.composer.check_top_file(self._commands[0])
        distinct_words = {word for overrides in self._commands for word in overrides}
        n_values = Counter(map(key_of, distinct_words))
        self._swept_keys = {key for key, count in n_values.items() if count > 1}

    def __iter__(self) -> Iterator[tuple[DictConfig, Combination]]:
        left_out = None
        is_empty = True
        for overrides, data_name in self._overrides_of_each():
            tree = self.composer.compose(overrides)
            try:
                combination = self._parse(tree, overrides, data_name)
            except MissingValue as error:
                self._leave_out_if_globbed(error, overrides)
                left_out = error
                continue
            is_empty = False
            yield tree, combination
        if is_empty and left_out is not None:
            raise left_out

    def _overrides_of_each(self) -> Iterator[tuple[list[str], str | None]]:
        """The overrides of each combination, and the name of its data set if it has one."""
        for command in self._commands:
            cases = self._listed_cases(command)
            with_cases = _keep_method_keys_for_custom(
                [[*case.overrides, *command] for case in cases]
            )
            for case, overrides in zip(cases, with_cases, strict=True):
                yield overrides, case.data_name

    def _listed_cases(self, command: list[str]) -> list[ListedCase]:
        try:
            tree = self.composer.compose(command)
        except SweepError:  # a key may exist only in the listed cases, as problem.missing does
            general = [word for word in command if key_of(word).startswith(("experiment", "hydra"))]
            tree = self.composer.compose(general)
        try:
            return listed_cases(tree, command, self._expander)
        except OmegaConfBaseException as error:
            raise explain_resolving_error(error) from None

    def _parse(self, tree: DictConfig, overrides: list[str], data_name: str | None) -> Combination:
        choices = dict(tree.hydra.runtime.choices)
        set_keys = set(map(key_of, overrides))
        combination = parse_combination(resolve(tree), choices, set_keys, data_name)
        self._refuse_swept_labels(combination)
        _refuse_shard_in_timed_folder(tree)
        globbed = {
            group: name
            for group, name in choices.items()
            if f"{group}={name}" in self._expander.globbed
        }
        return replace(combination, globbed=globbed)

    def _leave_out_if_globbed(self, error: MissingValue, overrides: list[str]) -> None:
        """A glob also matches files such as custom.yaml, which cannot run without more keys."""
        group = error.key.partition(".")[0]
        choices = [word for word in overrides if key_of(word) == group]
        if not choices or choices[-1] not in self._expander.globbed:
            raise error
        self.notes.append(f"{choices[-1]} is left out of the glob, since it needs {error.key}.")

    def _refuse_swept_labels(self, combination: Combination) -> None:
        case = combination.case
        parts = {
            "problem": case.problem,
            "model": case.model,
            "penalty": case.penalty,
            "method": combination.method,
        }
        for group, part in parts.items():
            key = f"{group}.name"
            if key in self._swept_keys and "name" not in part.arguments:
                raise SweepError(
                    f"{key} is only a label here, so sweeping it would run the same thing "
                    "twice; it is passed on only to a _target_ that has an argument called name"
                )


def _refuse_shard_in_timed_folder(tree: DictConfig) -> None:
    if tree.shard is None:
        return
    unresolved = cast(Config, OmegaConf.to_container(tree))
    key = "name" if unresolved["out"] is None else "out"  # the default folder is named after `name`
    if "${now:" in str(unresolved[key]):
        raise SweepError(f"all shards must work in one folder, so {key} cannot hold ${{now:…}}")


def _keep_method_keys_for_custom(commands: list[list[str]]) -> list[list[str]]:
    """Where `custom` is one of several methods, the keys under `method.` are for it alone."""
    if not any("method=custom" in command for command in commands):
        return commands
    kept = []
    for command in commands:
        if "method=custom" in command:
            kept.append(command)
        else:
            kept.append([word for word in command if not key_of(word).startswith("method.")])
    return kept
