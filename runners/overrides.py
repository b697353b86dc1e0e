"""From the words of a command line to one list of Hydra overrides for each job."""

import re
from collections.abc import Sequence

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString, ValueType
from hydra.errors import HydraException

from runners.errors import SweepError, hide_passwords

# Names and paths hold spaces, accents and brackets, which Hydra's grammar would refuse or retype.
_TEXT = {
    *("name", "out", "problem.path", "problem.target", "problem.sheet"),
    *("ray.address", "mlflow.tracking_uri", "mlflow.experiment", "mlflow.ui_url"),
}


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def expand(words: Sequence[str], multirun: bool) -> list[list[str]]:
    """Every combination of the values that `words` list."""
    overrides = [_parse(word, multirun) for word in words]
    for override in overrides:
        if override.is_sweep_override() and not multirun:
            raise SweepError(f"{override.input_line} lists several values: add -m to run them all")
        if override.value_type in (ValueType.GLOB_CHOICE_SWEEP, ValueType.INTERVAL_SWEEP):
            raise SweepError(f"{override.input_line}: list the values, or use range(start,stop)")
    return [list(job) for job in BasicSweeper.split_arguments(overrides, None)[0]]


def _parse(word: str, multirun: bool) -> Override:
    key, equals, value = word.partition("=")
    if key == "+experiment":  # the habit from projects where the group has no default
        key = "experiment"
    if key in _TEXT and value != "null" and not value.startswith(("'", '"')):
        parts = value.split(",") if multirun and key.startswith("problem.") else [value]
        value = ",".join(map(quoted, parts))
    try:
        return OverridesParser.create().parse_override(key + equals + value)
    except HydraException:
        advice = "quote the value, as in \"KEY='a b'\"" if equals else "write it as KEY=VALUE"
        raise SweepError(f"cannot read {hide_passwords(word)!r}: {advice}") from None


def quoted(text: str) -> str:
    """`text` as the value of an override that Hydra takes letter for letter."""
    literal = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return QuotedString(literal, Quote.single).with_quotes()
