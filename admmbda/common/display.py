"""Numbers and names as people read them."""

import math

_PLAIN = (1e-4, 1e15)
"""Between these sizes a number needs no exponent."""


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, with its thousands apart: 32,170 and 0.0125."""
    rounded = float(f"{value:.{digits}g}")
    if not _PLAIN[0] <= abs(rounded) < _PLAIN[1]:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)
    text = f"{rounded:,.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal only shows them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
