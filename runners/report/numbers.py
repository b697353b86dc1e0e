"""Numbers as a paper prints them: three significant digits, and an exponent only where needed."""

import math

from runners.report.statistics import Ratio, Summary
from runners.store.records import COUNTS

MISSING = "–"

_PLAIN_EXPONENTS = range(-3, 5)
"""Numbers of these orders of magnitude are written without an exponent."""
_FIXED_DECIMALS = {"nnz": 1, "precision": 2, "recall": 2, "concordance": 3, "accuracy": 3, "auc": 3}


def format_mean(measure: str, summary: Summary | None, typical: float | None = None) -> str:
    """Mean ± standard deviation of a measure, in the form of the `typical` value of its column."""
    if summary is None:
        return MISSING
    return _format(measure, summary.mean, summary.sd, summary.mean, typical)


def format_median(measure: str, summary: Summary | None, typical: float | None = None) -> str:
    """The median, with the same decimals as `format_mean`."""
    if summary is None:
        return MISSING
    return _format(measure, summary.median, None, summary.mean, typical)


def format_seconds(time: float) -> str:
    return f"{time:.{_decimals(time)}f}" if math.isfinite(time) else "never"


def format_seeds(count: int) -> str:
    return "1 seed" if count == 1 else f"{count} seeds"


def format_ratio(ratio: Ratio | None) -> str:
    """Such as `1.04 (0.98 to 1.21)`."""
    if ratio is None:
        return MISSING
    if ratio.interval is None:
        return format_factor(ratio.median)
    low, high = map(format_factor, ratio.interval)
    return f"{format_factor(ratio.median)} ({low} to {high})"


def format_factor(value: float) -> str:
    """A ratio, with two decimals if it is near 1."""
    if not 1e-3 <= value < 1e5:
        return f"{value:.2g}".replace("inf", "∞").replace("nan", MISSING)
    return f"{value:.2f}" if 0.1 <= value < 9.995 else f"{value:.{_decimals(value)}f}"


def format_measurement(
    value: float, spread: float | None = None, typical: float | None = None
) -> str:
    """`4.54 ± 0.26`, or `(4.54 ± 0.26)e-07`. A small spread earns up to two more digits.

    A value near the `typical` one takes the same of those two forms.
    """
    exponent = _exponent(value)
    typical_exponent = _exponent(typical or value)
    deciding_exponent = typical_exponent if abs(typical_exponent - exponent) <= 1 else exponent
    power = 0 if deciding_exponent in _PLAIN_EXPONENTS else exponent
    places = max(0, 2 - exponent + power)
    if spread:
        places = min(max(places, power - _exponent(spread)), places + 2)
    numbers = [value] if spread is None else [value, spread]
    text = " ± ".join(f"{number / 10.0**power:.{places}f}" for number in numbers)
    if not power:
        return text
    return f"{text}e{power:+03d}" if spread is None else f"({text})e{power:+03d}"


def _format(
    measure: str, value: float, spread: float | None, mean: float, typical: float | None
) -> str:
    if measure in COUNTS:
        return f"{value:,.0f}"
    places = _decimals(mean) if measure == "time_s" else _FIXED_DECIMALS.get(measure)
    if places is None:
        return format_measurement(value, spread, typical)
    return f"{value:.{places}f}" if spread is None else f"{value:.{places}f} ± {spread:.{places}f}"


def _decimals(value: float) -> int:
    """The number of decimals that gives three significant digits, up to five."""
    return min(5, max(0, 2 - _exponent(value)))


def _exponent(value: float) -> int:
    return max(int(f"{value:.2e}".partition("e")[2]), -300)
