"""output.log: what the trials printed, and the warnings that they gave."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from runners.files import replacing
from runners.journal import Journal, writing
from runners.report.escaping import plain
from runners.trial import Job

_MOST_LINES, _LONGEST = 3, 200


def tell_output(
    trials: list[tuple[Job, int]], journal: Journal, out: Path, say: Callable[[str], None]
) -> None:
    """Write the file for these trials, and show its commonest warnings or its first line."""
    path, warned, first = out / "output.log", Counter[str](), ""
    if not trials:
        path.unlink(missing_ok=True)
        return
    with writing(path), replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        for result in filter(None, (journal.read(job, seed) for job, seed in trials)):
            trial, lines = result.trial, result.output.splitlines()
            method = f"{trial.method} {trial.variant}".strip()
            print(f"== {method}, seed {trial.seed} ({trial.case})", *lines, sep="\n", file=file)
            warned.update({line for line in lines if "Warning: " in line})
            first = first or result.output.strip().partition("\n")[0]
    say(f"{len(trials)} trials printed or warned; {path} has all of it:")
    for line in [line for line, _ in warned.most_common(_MOST_LINES)] or [first]:
        say(f"  {plain(line)[-_LONGEST:]}")
