"""output.log: what the trials printed, and the warnings that they gave."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from runners.store.atomic import replacing, stopping_if_unwritable
from runners.store.records import Result

_MAX_WARNINGS_SHOWN = 3


def write_output_log(results: Iterable[Result], path: Path) -> list[str]:
    """Write the output of these trials.

    Returns the lines to show on the terminal: the commonest warnings, or else the first line.
    """
    warnings = Counter[str]()
    first_line = ""
    with (
        stopping_if_unwritable(path),
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8") as file,
    ):
        for result in results:
            trial = result.trial
            method = f"{trial.method} {trial.variant}".strip()
            lines = result.output.splitlines()
            print(f"== {method}, seed {trial.seed} ({trial.case})", *lines, sep="\n", file=file)
            warnings.update({line for line in lines if "Warning: " in line})
            first_line = first_line or result.output.strip().partition("\n")[0]
    return [line for line, _ in warnings.most_common(_MAX_WARNINGS_SHOWN)] or [first_line]
