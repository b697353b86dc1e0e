"""What `verbose` does with each λ that a search tries."""

import sys
from collections.abc import Callable, Sequence
from itertools import count
from numbers import Integral
from typing import Any

from admmbda.selection import Step

_MOST_SHOWN = 3


def watcher(verbose: Any, names: Sequence[str]) -> Callable[[Step], object]:
    """Prints a line to standard error, calls the user's function, or does nothing."""
    if callable(verbose):
        return verbose
    if not isinstance(verbose, Integral) or int(verbose) < 0:
        raise ValueError(f"verbose must be True, False or a function, not {verbose!r}")
    numbers = count(1)

    def tell(step: Step) -> None:
        each = (f"{name} = {value:.3g}" for name, value in zip(names, step.lam, strict=True))
        lam = ", ".join(each) if len(names) <= _MOST_SHOWN else f"{len(names):,} λ"
        print(
            f"[{step.time_s:7.2f} s] step {next(numbers)}: validation error {step.val_error:.5g} "
            f"± {step.std_error:.2g}, {len(step.support):,} non-zeros, {lam}",
            file=sys.stderr,
            flush=True,
        )

    return tell if verbose else lambda step: None
