"""The `admmbda` command: fit a sparse model to a table, and predict with it."""

import io
import os
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module

from admmbda.cli.arguments import build_parser
from admmbda.cli.output import say
from admmbda.cli.progress import Progress


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0, or 2 for input that was refused."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every console can show λ.
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = build_parser().parse_args(words)
    arguments.line, arguments.progress = shlex.join(["admmbda", *words]), Progress()
    try:
        # Imported only now, so that --help waits for no library.
        import_module(f"admmbda.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, `head` say, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        say("error", *str(error).split("\n"))
        return 2
    except MemoryError:
        say("error", "out of memory; use fewer rows or columns, or a lower --degree")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
