"""Run the benchmarks on one thread and print their Markdown tables."""

import argparse
import os
import warnings
from importlib import import_module

SECTIONS = (
    *("real", "real_options"),
    *("everyday", "degenerate", "resources", "selection", "baselines", "single", "scale"),
    *("accuracy", "families", "sources", "survey", "startup"),
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--seeds", type=int, default=20, help="slow comparisons use fewer")
    parser.add_argument("--tuning", action="store_true", help="survey the seeds that set constants")
    parser.add_argument("--sets", nargs="+", default=[], help="for the real sections; default: all")
    arguments = parser.parse_args()
    if arguments.sets and not (
        arguments.sections and all(s.startswith("real") for s in arguments.sections)
    ):
        parser.error("--sets is for the sections real and real_options alone")
    if arguments.tuning and arguments.sections != ["survey"]:
        parser.error("--tuning is for the section survey alone")
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section named {unknown.pop()}")
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):  # before any of them is loaded
        os.environ[f"{library}_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")  # the peers warn of every solve that they cut short
    for section in arguments.sections or SECTIONS:
        print(f"\n## {section}\n", flush=True)
        options = {key: value for key in ("tuning", "sets") if (value := getattr(arguments, key))}
        import_module(f"benchmarks.{section}").run(arguments.seeds, **options)


if __name__ == "__main__":
    main()
