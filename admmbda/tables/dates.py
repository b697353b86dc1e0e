"""Dates and times as people write them, and the trend and the seasons that stand for them."""

import re
from typing import NamedTuple

import numpy as np

from admmbda.arrays import Floats
from admmbda.tables.names import listed

LIKE_A_DATE = re.compile(
    r"(\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\2\d{1,4}|\d\d?:\d\d|\w{3,9} \d\d?, \d{4}|\d{8}T\d{4}).*"
)
WITH_A_YEAR = re.compile(r"(?<![\d.,])(19|20)\d\d(?![\d.,]?\d)|\d\d? [A-Za-z]{3,9} \d\d$")
TREND, WEEKDAY = "years", "weekday"
SEASON, DAY = ("season, sine", "season, cosine"), ("hour, sine", "hour, cosine")
_TWO_PLACES = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d{2,4}\b")
_CLOCK = re.compile(r"\d\d?[:.]\d\d([:.]\d\d)?( ?[AaPp][Mm])?")
_HAS_YEAR = re.compile(r"\d{4}|\d\d?([-/. ])\w+\1\d\d")
_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$")
_WEEKDAYS = np.array(["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed", ""], dtype=object)
_YEAR_DAYS, _DAY_SECONDS = 365.2425, 86_400


class Dates(NamedTuple):
    """Days since 1970 by the local clock, NaN where missing; and the order of day and month."""

    days: Floats
    order: str | None


def parse_dates(cells: np.ndarray, order: str | None = None, remedy: str = "") -> Dates:
    """Of tidied text. `order` decides where no cell shows whether the day or the month is first."""
    import pandas as pd

    words, codes = np.unique(cells, return_inverse=True)
    given = pd.Series([_ZONE.sub("", word) for word in words if word], dtype=object)
    if all(map(_CLOCK.fullmatch, given)) and not _all_dotted_dates(list(given)):
        given = "1970-01-01 " + given.str.replace(".", ":", regex=False)
    order = _order(list(given), order, remedy)
    found = pd.to_datetime(given, format="ISO8601", errors="coerce", utc=True).dt.as_unit("s")
    if len(rest := given[found.isna() & given.map(_HAS_YEAR.search).notna()]):
        for first_day, part in rest.groupby(rest.map(_TWO_PLACES.match).notna() & (order == "dmy")):
            parsed = pd.to_datetime(
                part, format="mixed", dayfirst=first_day, errors="coerce", utc=True
            )
            found[part.index] = parsed.dt.as_unit("s")
    if found.isna().any():
        serial = all(re.fullmatch(r"\d{5}(\.\d+)?", word) for word in given)
        hint = "; if a spreadsheet counted these days, format them as dates there" * serial
        unread = listed(given[found.isna()], 3)
        raise ValueError(f"{unread} cannot be read as a date or a time{hint}")
    days = found.astype("int64").to_numpy() / _DAY_SECONDS
    return Dates(np.append([np.nan] * (len(words) - len(days)), days)[codes], order)


def _all_dotted_dates(words: list[str]) -> bool:
    """10.03.04 is a date unless some cell, such as 18.00.00, cannot be one."""
    places = [_TWO_PLACES.fullmatch(word) for word in words]
    return all(p and 0 < min(int(p[1]), int(p[3])) <= 12 for p in places)


def _order(words: list[str], given: str | None, remedy: str) -> str | None:
    places = {word: (int(p[1]), int(p[3])) for word in words if (p := _TWO_PLACES.match(word))}
    shown = {
        order: word
        for word, pair in places.items()
        for order, number in zip(("dmy", "mdy"), pair, strict=True)
        if number > 12
    }
    if len(shown) > 1:
        raise ValueError(f"{listed(shown.values())} have the day and the month in different places")
    unsure = next((word for word, (first, second) in places.items() if first != second), None)
    if unsure and not (shown or given):
        raise ValueError(f"{unsure!r} could have the day or the month first{remedy}")
    return next(iter(shown), given if places else None)


def parts_of(days: Floats, only_useful: bool) -> dict[str, np.ndarray]:
    """A trend in years, a wave over the year and one over the day, and the weekday as text.

    With `only_useful`, those that these dates can tell apart from the trend and from each other.
    """
    years, known = 1970 + days / _YEAR_DAYS, np.unique(days[~np.isnan(days)])
    whole = np.unique(np.floor(known))
    parts: dict[str, np.ndarray] = {}
    if not only_useful or len(whole) != 1 or whole[0]:  # a clock alone has no trend
        parts[TREND] = years
    step = np.median(np.diff(whole)) if len(whole) > 1 else np.inf
    span = np.ptp(known) if len(known) else 0.0
    if not only_useful or (span > 0.9 * _YEAR_DAYS and step < _YEAR_DAYS / 2):
        parts |= _wave(SEASON, years)
    if not only_useful or len(np.unique(np.round(known % 1, 6))) > 1:
        parts |= _wave(DAY, days)
    if not only_useful or (span >= 14 and step < 7):
        parts[WEEKDAY] = _WEEKDAYS[np.nan_to_num(np.floor(days) % 7, nan=7).astype(int)]
    return parts


def _wave(names: tuple[str, str], turns: Floats) -> dict[str, Floats]:
    angle = 2 * np.pi * (turns % 1)
    return {names[0]: np.sin(angle).round(12), names[1]: np.cos(angle).round(12)}
