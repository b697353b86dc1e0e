"""`python -m runners.report`: rebuild a report from MLflow alone."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from runners.console import say, surviving_closed_pipes
from runners.errors import SweepError
from runners.report import CASES_WITH_FIGURES, escaping, terminal_table, write_report
from runners.store.records import SweepRecord


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    with surviving_closed_pipes():
        arguments = _parser().parse_args(argv)
        try:
            _run(arguments)
        except (SweepError, OSError) as error:
            say(f"error: {escaping.plain(str(error))}")
            return 2
    return 0


def _run(arguments: argparse.Namespace) -> None:
    from runners.tracking.store import Store  # here, so that --help need not wait for MLflow

    store = Store(arguments.tracking_uri, arguments.experiment)
    wanted = arguments.sweeps
    if arguments.list or not wanted:
        entries = store.sweeps()
        if not entries:
            raise SweepError(f"the MLflow experiment {arguments.experiment!r} has no sweep yet")
        if arguments.list:
            for entry in entries:
                print(entry.id, entry.started, f"{entry.status:8}", escaping.plain(entry.name))
            return
        wanted = [entry.id for entry in entries] if arguments.all else [entries[0].id]
    sweeps = list({sweep.id: sweep for sweep in map(store.load, wanted)}.values())
    store.update_artifact_addresses()
    if arguments.reference is not None:
        sweeps = _with_reference(sweeps, arguments.reference)
    print(terminal_table(sweeps))
    name = sweeps[0].id[:8]
    if len(sweeps) > 1:
        name += f"-and-{len(sweeps) - 1}-more"
    page = write_report(sweeps, arguments.out or Path("outputs", name), arguments.figures)
    print(f"\nReport: {page}")


def _with_reference(sweeps: list[SweepRecord], reference: str) -> list[SweepRecord]:
    methods = dict.fromkeys(trial.method for sweep in sweeps for trial in sweep.trials)
    if reference not in methods:
        raise SweepError(f"--reference {reference} must be one of {', '.join(methods)}")
    return [replace(s, experiment=replace(s.experiment, reference=reference)) for s in sweeps]


def _parser() -> argparse.ArgumentParser:
    def count(text: str) -> int:
        if not text.isdecimal():
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
        return int(text)

    parser = argparse.ArgumentParser(
        prog="python -m runners.report",
        description="Rebuild the report of an earlier sweep, or of several together, from MLflow.",
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "sweeps",
        nargs="*",
        default=[],
        metavar="SWEEP",
        help="a sweep's id, the start of its id, or its name (default: the newest sweep)",
    )
    which.add_argument("--all", action="store_true", help="every sweep of the experiment together")
    which.add_argument("--list", action="store_true", help="list the sweeps, newest first")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write DIR/report (default: outputs/ID/report)"
    )
    parser.add_argument(
        "--tracking-uri", metavar="URI", help="default: MLFLOW_TRACKING_URI, else ./mlflow.db"
    )
    parser.add_argument(
        "--experiment", default="admmbda", metavar="NAME", help="in MLflow (default: %(default)s)"
    )
    parser.add_argument(
        "--reference", metavar="METHOD", help="compare with this one (default: the sweep's own)"
    )
    parser.add_argument(
        "--figures",
        type=count,
        default=CASES_WITH_FIGURES,
        metavar="N",
        help="draw the figures of the first N cases (default: %(default)s)",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
