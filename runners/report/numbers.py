"""Numbers as a paper prints them: three significant digits, and an exponent only where needed."""

import math

_PLAIN = range(-3, 5)
"""The exponents of the numbers that are written out."""


def seconds(time: float) -> str:
    return f"{time:.{decimals(time)}f}" if math.isfinite(time) else "never"


def decimals(value: float) -> int:
    """How many give `value` three significant digits, up to five."""
    return min(5, max(0, 2 - _exponent(value)))


def measured(value: float, spread: float | None = None, beside: float | None = None) -> str:
    """`4.54 ± 0.26`, or `(4.54 ± 0.26)e-07`. A small spread earns up to two more digits.

    A value near the one that it stands `beside` takes the same of the two forms.
    """
    exponent, usual = _exponent(value), _exponent(beside or value)
    power = 0 if (usual if abs(usual - exponent) <= 1 else exponent) in _PLAIN else exponent
    places = max(0, 2 - exponent + power)
    if spread:
        places = min(max(places, power - _exponent(spread)), places + 2)
    numbers = [value] if spread is None else [value, spread]
    text = " ± ".join(f"{number / 10.0**power:.{places}f}" for number in numbers)
    if not power:
        return text
    return f"{text if spread is None else f'({text})'}e{power:+03d}"


def _exponent(value: float) -> int:
    return max(int(f"{value:.2e}".partition("e")[2]), -300)
