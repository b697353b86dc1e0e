"""Compare ways of choosing λ: python -m runners.sweep [-m] KEY=VALUE ..."""

import argparse
import atexit
import gc
import shlex
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import yaml

from runners import CONF
from runners.console import say, surviving_closed_pipes
from runners.errors import Stopped, SweepError
from runners.passwords import hide_password, hide_passwords

_PROGRAM = "python -m runners.sweep"
_HOW_TO_RESUME = "Finished trials are safe on disk, and the same command resumes."
_INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_HELP = """\
groups, with the default first:
{groups}

common keys (`--cfg job` prints them all):
  repeats=5 seed=0              how many seeds, and the first
  problem.path= problem.target= the table and its column, for problem=file
  cv=K                          tune on K folds of the training and validation rows
  budget.evaluations=           stop each method after this many λ; see also budget.seconds=
  metrics.NAME=module.function  a metric of your own, of the test rows' y and predictions
  reference=                    the method that the others are compared with
  debug=true                    run the trials in this process, without Ray
  out=                          the folder for results.csv, the report and the journal
  fresh=true                    run again what has already finished
  shard=I/N                     run one of N shares of the trials, as in a Slurm job array
  time_limit=                   seconds that one trial may take
  ray.address=                  a cluster's head; without it, Ray starts on this machine
  mlflow.tracking_uri=          MLFLOW_TRACKING_URI, else sqlite:///mlflow.db

examples:
  {program} -m noise=LN,GN,UN
  {program} experiment=table1
  {program} problem=file problem.path=houses.csv problem.target=price
  {program} -m method=all,custom method._target_=mine.select +method.points=20

exit code: 0 done, 1 a trial failed, 2 refused, 3 stopped and resumable, 130 interrupted
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it ends as Ctrl-C does
    with surviving_closed_pipes():
        arguments = _parser().parse_intermixed_args(_with_info_topic(words))
        command_line = f"{_PROGRAM} {shlex.join(map(hide_password, words))}".strip()
        try:
            return _run(arguments, command_line)
        except Stopped as error:
            say(f"Stopped: {error}. {_HOW_TO_RESUME}")
            return 3
        except SweepError as error:
            say(f"error: {error}")
            return 2
        except KeyboardInterrupt:
            say(f"Interrupted. {_HOW_TO_RESUME}")
            return 130


def _run(arguments: argparse.Namespace, command_line: str) -> int:
    # These imports wait until here, so that --help answers at once.
    from runners.config.compose import Command, compose
    from runners.config.printing import config_text, info_text
    from runners.driver import run_plan
    from runners.plan.plan import make_plan

    command = Command(
        arguments.overrides, arguments.multirun, arguments.config_dir, arguments.config_name
    )
    if arguments.info:
        print(info_text(command, arguments.info))
    if arguments.cfg or arguments.resolve:
        print(config_text(command, arguments.cfg or "job", arguments.resolve))
    if arguments.info or arguments.cfg or arguments.resolve:
        return 0
    n_failed = run_plan(make_plan(compose(command)), command_line)
    return 1 if n_failed else 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(hide_passwords(message))  # which repeats the arguments that it refuses


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=_PROGRAM,
        description="Compare ways of choosing the penalties of a sparse regression.",
        epilog=_HELP.format(groups=_list_groups(), program=_PROGRAM),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    add("-m", "--multirun", action="store_true", help="run every combination of KEY=A,B values")
    add(
        "-c",
        "--cfg",
        choices=["job", "hydra", "all"],
        help="print each combination's config, Hydra's own or both, and run nothing",
    )
    add(
        "--resolve",
        action="store_true",
        help="as --cfg, with Hydra's own keys resolved too; the sweep's always are",
    )
    add(
        "-i",
        "--info",
        nargs="?",
        const="all",
        choices=_INFO_TOPICS,
        help="print where the first combination's config comes from, and run nothing",
    )
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="your folder, laid out as conf/")
    add("-cn", "--config-name", metavar="NAME", help="a file in it, to use in place of config.yaml")
    return parser


def _with_info_topic(words: list[str]) -> list[str]:
    """Keep `--info` from taking the override that follows it as its topic."""
    completed = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        completed.append("--info=all" if word in ("-i", "--info") and "=" in following else word)
    return completed


def _list_groups() -> str:
    """A line of the help for each folder of conf/."""
    defaults = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))["defaults"]
    lines = []
    for entry in defaults:
        if not isinstance(entry, dict):
            continue
        ((group, default),) = entry.items()
        others = sorted({file.stem for file in (CONF / group).glob("*.yaml")} - {default})
        lines.append(f"  {group:<11} {', '.join([default or 'none', *others])}")
    return "\n".join(lines)


if __name__ == "__main__":
    # Hunting for cycles among the libraries' own objects takes seconds, on import and at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    sys.exit(main())
