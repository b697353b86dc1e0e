"""Numbers as people write them: 1,234.5 and 1.234,5, with a currency or a percent sign."""

import re
from typing import NamedTuple

_CURRENCY = "$€£¥₹"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = _FULL_WIDTH | {ord(mark): ord(plain) for mark, plain in ("−-", "–-", "’'")}
_PARTS = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>[{_CURRENCY}]?) ?(?P<late_sign>[-+]?)"
    rf"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)(?P<exponent>[eE][-+]?\d{{1,4}})?"
    rf" ?(?P<after>[{_CURRENCY}%]?)(?P<last_sign>-?)"
)
_SUFFIXED = re.compile(r"([-+−]?[\d.,](?:[\d.,' ]*\d)?) ?([^\d\s.,+:/-]\S{0,9})")


def _digits(decimal: str, other: str) -> re.Pattern[str]:
    # Thousands come in threes, or in India in twos above the first three.
    groups = rf"[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"(?:{groups}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


class Numeral(NamedTuple):
    """A cell's value under each decimal mark that makes sense of it, and its unit sign."""

    values: dict[str, float]
    unit: str = ""

    @property
    def value(self) -> float:
        """Under the first of those marks."""
        return next(iter(self.values.values()))


def parse(word: str) -> Numeral | None:
    """The number in a tidied cell, or None if there is none. 12% is 0.12, and (5) is -5."""
    word = word.translate(_PLAIN).removeprefix("'")
    if word.startswith('="') and word.endswith('"'):  # Both forms keep Excel from retyping a cell.
        word = word[2:-1]
    if word.startswith("(") and word.endswith(")"):
        word = "-" + word[1:-1]
    if word.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return Numeral(dict.fromkeys(_DIGITS, float("inf")))
    parts = _PARTS.fullmatch(word)
    if parts is None:
        return None
    sign = parts["sign"] + parts["late_sign"] + parts["last_sign"]
    unit = parts["before"] + parts["after"]
    if len(sign) > 1 or len(unit) > 1:
        return None
    exponent = int((parts["exponent"] or "e0")[1:]) - 2 * (unit == "%")
    values = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(parts["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(mark, ".")
            values[mark] = float(f"{sign}{digits}e{exponent}")
    return Numeral(values, unit) if values else None


def split_suffix(word: str) -> tuple[str, str] | None:
    """A number and the unit or flag after it, as in `12 kg`; None for any other cell."""
    parts = None if parse(word) else _SUFFIXED.fullmatch(word)
    return (parts[1], parts[2]) if parts and parse(parts[1]) else None
