"""Matching a new file's cells to the categories that a fit knew, however they are spelt."""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from admmbda.tables.dates import LIKE_A_DATE, parse_dates
from admmbda.tables.names import fold
from admmbda.tables.numerals import parse


def respell(cells: np.ndarray, known: Collection[str]) -> np.ndarray:
    """Write "MALE" as "male", "3.0" as "3", and a date as the fit had it, where just one known
    category is meant."""
    if not (new := set(cells).difference(known)):
        return cells
    theirs, ours = _keys(new), _keys(known)
    counts = Counter(ours.values())
    meant = {key: category for category, key in ours.items() if counts[key] == 1}
    spelling = {cell: meant.get(key, cell) for cell, key in theirs.items()}
    return np.array([spelling.get(cell, cell) for cell in cells], dtype=object)


def _keys(words: Collection[str]) -> dict[str, object]:
    keys: dict[str, object] = {}
    for word in words:
        numeral = parse(word)
        keys[word] = numeral.value if numeral else fold(word)
    if dates := [word for word in words if LIKE_A_DATE.fullmatch(word)]:
        with suppress(ValueError):
            days = parse_dates(np.array(dates, dtype=object)).days
            keys |= {word: ("date", day) for word, day in zip(dates, days, strict=True)}
    return keys
