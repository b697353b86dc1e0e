"""What a user can say about a file, and how messages spell it back to them."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

LISTS = ("drop", "categorical", "keep", "na_values", "skip", "dates", "strip_suffix")
_LIKE_A_FLAG = re.compile(r"-(?!\d*\.?\d+$)")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. An option left at None is worked out from the file.

    missing: "error", "fill" (from the training rows) or "drop" (the rows).
    drop: columns to leave out.
    categorical: columns to one-hot encode, whatever they hold.
    keep: columns to use although they look like identifiers or codes.
    na_values: further words or numbers that mean a missing value.
    degree: the degree of the polynomial expansion of the numeric columns.
    sheet, encoding, delimiter, decimal: the workbook's sheet, and the text's conventions.
    header: the line of the column names, counted from 1; 0 if there is none.
    skip: the numbers of lines that are not data.
    footer: how many rows at the end are not data; 0 also keeps a row that looks like a total.
    dates: columns to turn into a trend and a season.
    date_order: "dmy" or "mdy", for dates such as 01/02/2024.
    strip_suffix: columns of numbers with a unit or a flag after them, which is left out.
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
        if self.missing not in ("error", "fill", "drop"):
            raise ValueError(f"missing must be error, fill or drop, not {self.missing!r}")
        if self.date_order not in (None, "dmy", "mdy"):
            raise ValueError(f"date_order must be dmy or mdy, not {self.date_order!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be point or comma, not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(
                "delimiter must be comma, semicolon, tab, space or one character, "
                f"not {self.delimiter!r}"
            )
        if not 1 <= self.degree <= 20:
            raise ValueError(f"degree must be from 1 to 20, not {self.degree}")
        for name in ("header", "footer"):
            if (getattr(self, name) or 0) < 0:
                raise ValueError(f"{name} must be 0 or more, not {getattr(self, name)}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise ValueError(
                    f"encoding must be a name such as utf-8 or cp1252, not {self.encoding!r}"
                ) from None


@dataclass(frozen=True)
class Roles:
    """Columns that are no features, and what the target is.

    weights: how much each row counts.
    subject, time: what the folds follow.
    classes: True for a target of two classes; None takes one with just two words as such.
    """

    weights: str | None = None
    subject: str | None = None
    time: str | None = None
    classes: bool | None = None


@dataclass
class Request:
    """One reading of a file: the options, the columns sought, and what to tell the user after.

    `prefix` is "--" for a command line, or that of a sweep's keys, such as "problem.". `advice`
    has the likeliest remedy for each problem so far. `unnamed` expects a file with no header.
    """

    options: ReadOptions
    wanted: Sequence[str] = ()
    prefix: str = "--"
    fitting: bool = True
    unnamed: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    advice: dict[str, list[Any]] = field(default_factory=dict)

    def advise(self, option: str, *values: object) -> str:
        """As `spell`, for the remedy that goes into the whole command."""
        earlier = self.advice.get(option, []) if option in LISTS else []
        self.advice[option] = list(dict.fromkeys([*earlier, *values]))
        return self.spell(option, *values)

    def spell(self, option: str, *values: object) -> str:
        """The option with these values, as the caller would type it into a shell."""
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
