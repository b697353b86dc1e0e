"""The sizes past which a file is refused, before the memory is asked for."""

import psutil

MAX_BYTES = 4 * 10**9
MAX_VALUES = 500 * 10**6
MAX_FEATURES = 5 * 10**6
# The table, one fold's rows, their standardised form and the solver's copy.
COPIES = 4


def check_bytes(size: int) -> None:
    """Refuse a file of this size, once unpacked."""
    if size > MAX_BYTES:
        raise ValueError(f"the file holds more than the limit of {MAX_BYTES / 1e9:g} GB")
    _check_memory("the file", 2 * size, "")


def check_matrix(what: str, values: float, features: int, advice: str = "") -> None:
    """Refuse a matrix with this many stored values and columns."""
    if features > MAX_FEATURES:
        raise ValueError(f"{what} has {features:,} columns; the limit is {MAX_FEATURES:,}{advice}")
    if values > MAX_VALUES:
        raise ValueError(f"{what} has {values:,.0f} values; the limit is {MAX_VALUES:,}{advice}")
    _check_memory(what, 8 * COPIES * values, advice)


def _check_memory(what: str, needed: float, advice: str) -> None:
    memory = psutil.virtual_memory().total
    if needed > memory:
        raise ValueError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, "
            f"and this machine has {memory / 1e9:.1f} GB{advice}"
        )
