"""From the words of a command line to one list of Hydra overrides for each job."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString, ValueType
from hydra.errors import HydraException

from runners.errors import SweepError, hide_passwords

GROUPS = ("problem", "model", "noise", "penalty", "method", "experiment")
# Names and paths hold spaces, accents and brackets, which Hydra's grammar would refuse or retype.
_TEXT = {
    *("name", "out", "problem.path", "problem.target", "problem.sheet", "ray.address"),
    *("reference", "experiment.folder"),
    *("mlflow.tracking_uri", "mlflow.experiment", "mlflow.ui_url", "mlflow.artifact_location"),
}
_RESOLVERS = ("now:", "hydra:", "oc.env:")
"""The only interpolations in such a text."""
_REMOVABLE = re.compile(r"(problem|model|penalty|method|methods\.[^.]+|solver)\..+")
_HYDRAS_OWN = re.compile(r"hydra\.(sweeper\.params(\..+)?|searchpath|mode)")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def expand(words: Iterable[str], multirun: bool, in_file: bool = False) -> list[list[str]]:
    """Every combination of the values that `words` list. Those in a file need no `-m`."""
    choices = {}
    for override in (_parse(word, multirun) for word in words):
        _check(override, multirun or in_file)
        key, line = override.get_key_element(), str(override.input_line)
        choices[key] = [line]
        if override.is_sweep_override():
            choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        if not choices[key]:
            raise SweepError(f"{line} has no values, so there is nothing to run")
    return [list(job) for job in itertools.product(*choices.values())]


def refuse_hydra_key(key: str) -> None:
    if re.match(r"hydra\b", key) and not _HYDRAS_OWN.fullmatch(key):
        raise SweepError(
            f"{key} is not supported: Ray runs the jobs and `out` holds the results, so of Hydra's "
            "own keys only hydra.sweeper.params applies"
        )


def _check(override: Override, may_sweep: bool) -> None:
    key, line = override.key_or_group, hide_passwords(str(override.input_line))
    refuse_hydra_key(key)
    if override.is_delete() and not _REMOVABLE.fullmatch(key):
        raise SweepError(f"{line}: {key} cannot be removed; give it a value, or leave it out")
    if override.value_type in (ValueType.GLOB_CHOICE_SWEEP, ValueType.INTERVAL_SWEEP):
        raise SweepError(f"{line}: list the values, or use range(start,stop)")
    if override.is_sweep_override() and not may_sweep:
        raise SweepError(f"{line} lists several values: add -m to run them all")
    values = override.sweep_iterator() if override.is_sweep_override() else [override.value()]
    if key in GROUPS and any(isinstance(value, list | dict) for value in values):
        raise SweepError(f"{line}: {key} takes one name; to run several, write -m {key}=A,B")


def _parse(word: str, multirun: bool) -> Override:
    key, equals, value = word.partition("=")
    if key == "+experiment":  # the habit from projects where the group has no default
        key = "experiment"
    if named := key_of(key).startswith("display_names."):
        key = key if key.startswith("~") else f"++{key_of(key)}"
    if (named or key in _TEXT) and value != "null" and not value.startswith(("'", '"')):
        parts = value.split(",") if multirun and key.startswith("problem.") else [value]
        value = ",".join(quoted(part, _RESOLVERS) for part in parts)
    try:
        return OverridesParser.create().parse_override(key + equals + value)
    except HydraException:
        advice = "quote the value, as in \"KEY='a b'\"" if equals else "write it as KEY=VALUE"
        raise SweepError(f"cannot read {hide_passwords(word)!r}: {advice}") from None


def quoted(text: str, resolvers: tuple[str, ...] = ()) -> str:
    """`text` as the value of an override that Hydra takes letter for letter, but for these."""
    others = "".join(f"(?!{re.escape(name)})" for name in resolvers)
    literal = re.sub(r"(\\*)\$\{" + others, r"\1\1\\${", text)
    return QuotedString(literal, Quote.single).with_quotes()


def spelt(value: Any) -> str:
    """Plain data as the value of an override."""
    if isinstance(value, list):
        return f"[{','.join(map(spelt, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{spelt(each)}" for key, each in value.items()) + "}"
    return quoted(value) if isinstance(value, str) else "null" if value is None else repr(value)
