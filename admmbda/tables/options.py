"""What a user can say about a file, and how messages spell it back to them."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

LISTS = ("drop", "categorical", "keep", "na_values", "skip", "dates", "strip_suffix")
_DELIMITERS = "comma, semicolon, tab, space or one character"
_LIKE_A_FLAG = re.compile(r"-(?!\d*\.?\d+$)")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. An option left at None is worked out from the file.

    missing: "error", "fill" (from the training rows) or "drop" (the rows).
    drop: columns to leave out.
    categorical: columns to one-hot encode, whatever they hold.
    keep: columns to use although they look like identifiers or codes.
    na_values: further words or numbers that mean a missing value; COLUMN=CODE for one column.
    degree: the degree of the polynomial expansion of the numeric columns.
    sheet, encoding, delimiter, decimal: the workbook's sheet, and the text's conventions.
    header: the line of the column names, counted from 1; 0 if there is none.
    skip: the numbers of lines that are not data.
    footer: how many rows at the end are not data; 0 also keeps a row that looks like a total.
    dates: columns to turn into a trend and a season.
    date_order: "dmy" or "mdy", for dates such as 01/02/2024.
    strip_suffix: columns of numbers with a unit or a flag after them, which is left out.
    transpose: the file has a column for each sample, and a row for each feature.
    """

    missing: str = "error"
    drop: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    na_values: tuple[str, ...] = ()
    degree: int = 1
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    skip: tuple[int, ...] = ()
    footer: int | None = None
    dates: tuple[str, ...] = ()
    date_order: str | None = None
    strip_suffix: tuple[str, ...] = ()
    transpose: bool = False

    def __post_init__(self) -> None:
        for name in LISTS:
            given = getattr(self, name)
            given = [given] if isinstance(given, str | int) else given
            object.__setattr__(self, name, tuple(map(str, given)))
        if not all(str(line).isdecimal() for line in self.skip):
            raise ValueError(f"skip must be line numbers, not {list(self.skip)}")
        object.__setattr__(self, "skip", tuple(map(int, self.skip)))
        marks = {"comma": ",", "point": ".", "semicolon": ";", "space": " ", "tab": "\t"}
        marks["\\t"] = "\t"
        for name in ("delimiter", "decimal"):
            object.__setattr__(self, name, marks.get(getattr(self, name), getattr(self, name)))
        mark = "," if self.delimiter is None else self.delimiter
        for name, valid, allowed in (
            ("missing", self.missing in ("error", "fill", "drop"), "error, fill or drop"),
            ("date_order", self.date_order in (None, "dmy", "mdy"), "dmy or mdy"),
            ("decimal", self.decimal in (None, ".", ","), "point or comma"),
            ("delimiter", len(mark) == 1 and mark not in '"\r\n', _DELIMITERS),
            ("degree", 1 <= self.degree <= 20, "from 1 to 20"),
            ("header", (self.header or 0) >= 0, "0 or more"),
            ("footer", (self.footer or 0) >= 0, "0 or more"),
            ("encoding", _is_encoding(self.encoding), "a name such as utf-8 or cp1252"),
        ):
            if not valid:
                raise ValueError(f"{name} must be {allowed}, not {getattr(self, name)!r}")


def _is_encoding(name: str | None) -> bool:
    try:
        return "".encode("utf-8" if name is None else name) is not None
    except LookupError:
        return False


@dataclass(frozen=True)
class Roles:
    """Columns that are no features, and what the target is.

    classes: True for a target of classes; None takes a column of words as such.
    event_values: the values of the `event` column that mark an event; by default 1 or true.
    several: allow more than two classes, or a list of targets such as "a,b".
    """

    weights: str | None = None
    subject: str | None = None
    time: str | None = None
    classes: bool | None = None
    event: str | None = None
    strata: str | None = None
    exposure: str | None = None
    several: bool = False
    event_values: tuple[str, ...] = ()


@dataclass
class Request:
    """One reading of a file: the options, the columns sought, and what to tell the user after.

    `prefix` is "--" for a command line, or that of a sweep's keys, such as "problem.". `advice`
    has the safe remedy for each problem so far. `unnamed` expects a file with no header.
    """

    options: ReadOptions
    wanted: Sequence[str] = ()
    prefix: str = "--"
    fitting: bool = True
    unnamed: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    advice: dict[str, list[Any]] = field(default_factory=dict)

    def advise(self, option: str, *values: object, safe: bool = True) -> str:
        """As `spell`, for a remedy that goes into the whole command, which is run unread.

        A remedy is not `safe` if it could change what a number means, or which rows are predicted.
        """
        if safe:
            earlier = self.advice.get(option, []) if option in LISTS else []
            self.advice[option] = list(dict.fromkeys([*earlier, *values]))
        return self.spell(option, *values)

    def spell(self, option: str, *values: object) -> str:
        """The option with these values, as the caller would type it into a shell."""
        if isinstance(on := values[0], bool):
            key = f"{self.prefix}{option}={str(on).lower()}"
            return f"--{'no-' * (not on)}{option}" if self.prefix == "--" else key
        words = [str(value) for value in values]
        if self.prefix == "--":
            flag = "--" + option.replace("_", "-")
            joints = ("=" if _LIKE_A_FLAG.match(word) else " " for word in words)
            return " ".join(flag + j + shlex.quote(w) for j, w in zip(joints, words, strict=True))
        if option in LISTS:  # An override replaces the list, so it repeats what is there.
            words = [*map(str, getattr(self.options, option)), *words]
        value = ",".join(map(_for_hydra, words))
        return shlex.quote(f"{self.prefix}{option}={f'[{value}]' if option in LISTS else value}")


def _for_hydra(word: str) -> str:
    if re.fullmatch(r"(?!(?i:null|true|false|inf|nan)$)[A-Za-z_]\w*|0|[1-9]\d*", word, re.ASCII):
        return word
    return '"' + word.replace('"', '\\"') + '"'
