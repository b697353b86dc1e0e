"""Compare ways of choosing λ: python -m runners.sweep [-m] KEY=VALUE ..."""

import argparse
import atexit
import gc
import shlex
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml

from runners import CONF
from runners.errors import Stopped, SweepError, hide_passwords

_PROGRAM = "python -m runners.sweep"
_RESUME = "Finished trials are safe on disk, and the same command resumes."
_HELP = """\
groups, with the default first:
{groups}

common keys (`--cfg job` prints them all):
  repeats=5 seed=0              how many seeds, and the first
  problem.path= problem.target= the table and its column, for problem=file
  cv=5                          tune on folds of the training and validation rows
  budget.evaluations=           stop every method there, as does budget.seconds=
  reference=                    the method that the report is about
  debug=true                    run the trials in this process, without Ray
  out=                          the folder for results.csv, the report and the journal
  fresh=true                    run again what has already finished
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
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser().parse_intermixed_args(words)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(args, hide_passwords(f"{_PROGRAM} {shlex.join(words)}".strip()))
    except Stopped as error:
        print(f"Stopped: {error}. {_RESUME}", file=sys.stderr)
        return 3
    except SweepError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"Interrupted. {_RESUME}", file=sys.stderr)
        return 130


def _run(args: argparse.Namespace, command: str) -> int:
    """The imports wait until here, so that --help answers at once."""
    from runners.compose import compose
    from runners.driver import run_sweep
    from runners.plan import make_plan

    configs = compose(args.overrides, args.multirun, args.config_dir)
    if args.cfg:
        print(hide_passwords(yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True)))
        return 0
    return 1 if run_sweep(make_plan(configs, args.overrides), command) else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_PROGRAM,
        description="Compare ways of choosing the penalties of a sparse regression.",
        epilog=_HELP.format(groups=_groups(), program=_PROGRAM),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    add("-m", "--multirun", action="store_true", help="run every combination of KEY=A,B values")
    add("-c", "--cfg", choices=["job"], help="print each job's resolved config, and run nothing")
    add(
        "-cd",
        "--config-dir",
        type=Path,
        metavar="DIR",
        help="a folder of your own, laid out as conf/",
    )
    return parser


def _groups() -> str:
    lines = []
    for entry in yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))["defaults"]:
        for group, default in entry.items() if isinstance(entry, dict) else ():
            others = sorted({file.stem for file in (CONF / group).glob("*.yaml")} - {default})
            lines.append(f"  {group:<11} {', '.join([default or 'none', *others])}")
    return "\n".join(lines)


if __name__ == "__main__":
    # Hunting for cycles among the libraries' own objects takes seconds, on import and at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    sys.exit(main())
