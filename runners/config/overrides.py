"""From the words of a command line to one list of Hydra overrides for each combination."""

import itertools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString, ValueType
from hydra.errors import HydraException

from runners.config.job import COMPONENTS
from runners.errors import SweepError
from runners.passwords import hide_password

GROUPS = (*COMPONENTS, "experiment")
"""The folders of conf/. `GROUP=NAME` chooses a file from one."""

_TEXT_KEYS = {
    *("name", "out", "shard", "reference", "experiment.folder", "ray.address"),
    *("problem.path", "problem.target", "problem.sheet"),
    *("mlflow.tracking_uri", "mlflow.experiment", "mlflow.ui_url", "mlflow.artifact_location"),
}
"""Names and paths. Hydra's grammar would refuse or retype their spaces, accents and brackets."""
_COLUMN_KEYS = ("problem.event", "problem.strata", "problem.exposure")
"""These are text too, but only for a file: a user's own problem may have such keys."""
_RESOLVERS_IN_TEXT = ("now:", "hydra:", "oc.env:")
_SECTIONS_WITH_FREE_NAMES = ("display_names", "metrics")
"""A key under these is new by nature, so it needs no leading plus."""
_SECTION = re.compile(r"\w+|methods\.[^.]+")
_REMOVABLE_KEY = re.compile(r"(problem|model|penalty|method|methods\.[^.]+|solver)\..+|metrics\..+")
_SUPPORTED_HYDRA_KEY = re.compile(r"hydra\.(sweeper\.params(\..+)?|searchpath|mode)")


@dataclass
class Expander:
    """Expands `KEY=A,B`, `KEY=range(…)` and `GROUP=glob(…)`.

    `options_in` gives the names of a group's files. `notes` collects remarks for the user, and
    `globbed` the overrides that a glob matched.
    """

    options_in: Callable[[str], list[str]]
    notes: list[str] = field(default_factory=list)
    globbed: set[str] = field(default_factory=set)

    def expand(
        self, words: Iterable[str], multirun: bool, in_file: bool = False
    ) -> list[list[str]]:
        """Every combination of the values that `words` list. Those in a file need no `-m`."""
        words = list(words)
        names_a_file = any(key_of(word) == "problem.path" for word in words)
        overrides: list[Override] = []
        for word in words:
            override = _parse(word, multirun, names_a_file)
            _check(override, may_sweep=multirun or in_file)
            overrides = self._without_replaced(overrides, override)
            overrides.append(override)
        return [list(each) for each in itertools.product(*map(self._values, overrides))]

    def _without_replaced(self, earlier: list[Override], new: Override) -> list[Override]:
        """The earlier overrides that still count. A key that is given twice has its last value."""
        kept = []
        for old in earlier:
            if old.get_key_element() != new.get_key_element() or _are_merged(old, new):
                kept.append(old)
            elif old.input_line != new.input_line:
                self.notes.append(f"{_shown(old)} has no effect: {_shown(new)} comes after it.")
        return kept

    def _values(self, override: Override) -> list[str]:
        """One override for each value that this one lists."""
        key = override.get_key_element()
        pattern = override.value()
        if isinstance(pattern, Glob):
            if not (options := self.options_in(override.key_or_group)):
                raise SweepError(f"{_shown(override)}: glob is for groups, such as noise=glob(*)")
            words = [f"{key}={name}" for name in pattern.filter(options)]
            self.globbed.update(words)
        elif override.is_sweep_override():
            words = [f"{key}={value}" for value in override.sweep_string_iterator()]
        else:
            words = [str(override.input_line)]
        if not words:
            raise SweepError(f"{_shown(override)} has no values, so there is nothing to run")
        return words


def key_of(override: str) -> str:
    """The key that an override sets, without Hydra's prefixes."""
    return override.partition("=")[0].lstrip("+~")


def adds_to_a_section(override: str) -> bool:
    """Whether it has the form `solver={tol:0.01}`, which leaves the section's other keys alone."""
    return bool(_SECTION.fullmatch(key_of(override))) and override.partition("=")[2][:1] == "{"


def refuse_hydra_key(key: str) -> None:
    """Raise SweepError if this is a key of Hydra's own that a sweep would ignore."""
    if re.match(r"hydra\b", key) and not _SUPPORTED_HYDRA_KEY.fullmatch(key):
        raise SweepError(
            f"{key} is not supported: Ray runs the jobs and `out` holds the results, so of Hydra's "
            "own keys only hydra.sweeper.params, hydra.searchpath and hydra.mode apply"
        )


def quote(text: str, resolvers: tuple[str, ...] = ()) -> str:
    """`text` as a value that Hydra takes letter for letter, apart from these resolvers."""
    not_a_resolver = "".join(f"(?!{re.escape(name)})" for name in resolvers)
    escaped = re.sub(r"(\\*)\$\{" + not_a_resolver, r"\1\1\\${", text)
    return QuotedString(escaped, Quote.single).with_quotes()


def as_override_value(value: Any) -> str:
    """Plain data, written as the value of an override."""
    if isinstance(value, list):
        return "[" + ",".join(map(as_override_value, value)) + "]"
    if isinstance(value, dict):
        entries = (f"{key}:{as_override_value(entry)}" for key, entry in value.items())
        return "{" + ",".join(entries) + "}"
    if isinstance(value, str):
        return quote(value)
    return "null" if value is None else repr(value)


def _parse(word: str, multirun: bool, names_a_file: bool) -> Override:
    key, equals, value = word.partition("=")
    if key == "+experiment":  # the habit from projects where the group has no default
        key = "experiment"
    if key_of(key).partition(".")[0] in _SECTIONS_WITH_FREE_NAMES and not key.startswith("~"):
        key = f"++{key_of(key)}"
    is_text = key in _TEXT_KEYS or key_of(key).startswith("display_names.")
    is_text = is_text or (names_a_file and key in _COLUMN_KEYS)
    if is_text and value != "null" and not value.startswith(("'", '"')):
        texts = value.split(",") if multirun and key.startswith("problem.") else [value]
        value = ",".join(quote(text, _RESOLVERS_IN_TEXT) for text in texts)
    try:
        return OverridesParser.create().parse_override(key + equals + value)
    except HydraException:
        advice = "quote the value, as in \"KEY='a b'\"" if equals else "write it as KEY=VALUE"
        raise SweepError(f"cannot read {hide_password(word)!r}: {advice}") from None


def _check(override: Override, may_sweep: bool) -> None:
    key = override.key_or_group
    line = _shown(override)
    refuse_hydra_key(key)
    if override.is_delete() and not _REMOVABLE_KEY.fullmatch(key):
        raise SweepError(f"{line}: {key} cannot be removed; give it a value, or leave it out")
    if override.value_type is ValueType.INTERVAL_SWEEP:
        raise SweepError(f"{line}: list the values, or use range(start,stop)")
    if override.is_sweep_override() and not may_sweep:
        raise SweepError(f"{line} lists several values: add -m to run them all")
    if key in GROUPS and any(isinstance(value, list | dict) for value in _listed(override)):
        raise SweepError(f"{line}: {key} takes one name; to run several, write -m {key}=A,B")


def _are_merged(old: Override, new: Override) -> bool:
    """Whether both give dictionaries, and Hydra adds the keys of the new one to the old."""
    values = [*_listed(old), *_listed(new)]
    takes_new_keys = new.is_add() or new.is_force_add() or _SECTION.fullmatch(new.key_or_group)
    return bool(takes_new_keys) and all(isinstance(value, dict) for value in values)


def _listed(override: Override) -> list[Any]:
    """The values of an override. A glob counts as one."""
    if override.is_sweep_override() and not isinstance(override.value(), Glob):
        return list(override.sweep_iterator())
    return [override.value()]


def _shown(override: Override) -> str:
    return hide_password(str(override.input_line))
