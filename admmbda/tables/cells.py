"""Turns columns of cells into numbers or text, and says what stands in the way."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from admmbda.arrays import Floats, Indices
from admmbda.tables.names import listed, tidy
from admmbda.tables.numerals import Numeral, parse
from admmbda.tables.options import Request
from admmbda.tables.sheet import Column, Sheet, label

MISSING = frozenset(["", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n"])
_TRUTH = {"true": parse("1"), "false": parse("0")}
_MARK_NAMES = {".": "point", ",": "comma"}
_GROUPED = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
_BLANK = pa.array(["", "NA", "?"], pa.large_string())


class _Plain(NamedTuple):
    """A column of ordinary numbers. It is `unsure` if its `mark` could be grouping thousands."""

    values: Floats
    mark: str = ""
    unsure: bool = False


def _read_plain(column: Column, decimal: str | None) -> _Plain | None:
    """The quick way, which serves nearly every column: no Python runs for a cell."""
    if column.words is None:
        assert column.numbers is not None
        return _Plain(column.numbers)
    if column.numbers is not None:
        return None
    words = pc.utf8_trim_whitespace(column.words)
    has = {mark: pc.match_substring(words, mark) for mark in ".,"}
    mark = "".join(mark for mark in has if has[mark].true_count)
    if mark not in ("", decimal or ".", decimal or ","):
        return None
    if mark == ",":
        words = pc.replace_substring(words, ",", ".")
    try:
        values = pc.if_else(pc.is_in(words, _BLANK), None, words).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    unsure = False
    if mark and not decimal:
        marked = words.filter(has[mark])
        if re.match(_GROUPED, marked[0].as_py()):
            unsure = not pc.match_substring_regex(marked, _GROUPED).false_count
    return _Plain(values.to_numpy(zero_copy_only=False), mark, unsure)


@dataclass
class _Reading:
    """A column's distinct words, each parsed once; `codes` gives every row's word."""

    words: list[str]
    codes: Indices
    numerals: list[Numeral | None] = field(default_factory=list)

    def rows(self, which: list[bool]) -> np.ndarray:
        return np.array(which, dtype=bool)[self.codes]

    def count(self, mark: str) -> int:
        """How many cells are numbers with this decimal mark only."""
        return int(
            self.rows([n is not None and [*n.values] == [mark] for n in self.numerals]).sum()
        )


class Cells:
    """The columns of one sheet, read as numbers or as text on demand."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request = sheet, request
        self.percentages: set[str] = set()
        self._readings: dict[int, _Reading] = {}
        self._plain = [_read_plain(column, request.options.decimal) for column in sheet.columns]

    def forget(self, j: int) -> None:
        """Read the column anew, as it has been replaced."""
        self._plain[j] = _read_plain(self.sheet.columns[j], self.request.options.decimal)
        self._readings.pop(j, None)

    def _na_values(self, j: int | None) -> list[str]:
        keys = ("",) if j is None else ("", self.sheet.names[j])
        return [tidy(word) for key in keys for word in self.sheet.na_values.get(key, ())]

    def marked_missing(self, values: Floats, j: int | None = None) -> np.ndarray:
        """A mask of the numbers, such as -999, that mean missing in this column, or in any."""
        codes = [numeral.value for word in self._na_values(j) if (numeral := parse(word))]
        return np.isin(np.where(np.isinf(values), np.inf, values), codes)

    def text(self, j: int) -> np.ndarray:
        """The column as tidied text, "" where a value is missing."""
        reading, stored = self._reading(j), self.sheet.columns[j].numbers
        text = np.array(reading.words, dtype=object)[reading.codes]
        if stored is not None:
            known = ~np.isnan(stored) & ~self.marked_missing(stored, j)
            text[known] = [label(number) for number in stored[known]]
        return text

    def looks_numeric(self, j: int) -> bool:
        """Whether at least half of the cells, or most of the different ones, are numbers."""
        if self._plain[j] is not None:
            return True
        reading, stored = self._reading(j), self.sheet.columns[j].numbers
        known = np.empty(0) if stored is None else stored[~np.isnan(stored)]
        numbers = [numeral is not None for numeral in reading.numerals]
        others = [bool(w) and not n for w, n in zip(reading.words, numbers, strict=True)]
        return bool(
            reading.rows(numbers).sum() + len(known) >= reading.rows(others).sum()
            or sum(numbers) + len(np.unique(known)) > sum(others)
        )

    def numbers(self, j: int) -> tuple[Floats, np.ndarray]:
        """The column as numbers, NaN where missing, and a mask of the cells that are neither."""
        plain = self._plain[j]
        if plain and (not plain.unsure or plain.mark == self._implied_mark(plain.mark == ".")):
            values, strays = plain.values, np.zeros(len(self.sheet.rows), dtype=bool)
        else:
            reading, mark = self._reading(j), self._decimal_mark(j)
            self._check_units(j)
            found = [n.values.get(mark, np.nan) if n else np.nan for n in reading.numerals]
            values = np.array(found)[reading.codes]
            strays = np.isnan(values) & reading.rows([bool(word) for word in reading.words])
            if (stored := self.sheet.columns[j].numbers) is not None:
                values = np.where(np.isnan(stored), values, stored)
        if self.sheet.na_values:
            values = np.where(self.marked_missing(values, j), np.nan, values)
        return values, strays

    def _reading(self, j: int) -> _Reading:
        if j not in self._readings:
            cells = self.sheet.columns[j].words
            if cells is None:
                return _Reading([""], np.zeros(len(self.sheet.rows), dtype=np.intp), [None])
            encoded = cells.fill_null("").dictionary_encode()
            words = [tidy(word) for word in encoded.dictionary.to_pylist()]
            missing = MISSING.union(map(str.casefold, self._na_values(j)))
            words = ["" if word.casefold() in missing else word for word in words]
            reading = _Reading(words, encoded.indices.to_numpy())
            reading.numerals = [parse(word) for word in words]
            if not any(reading.numerals):
                reading.numerals = [_TRUTH.get(word.casefold()) for word in words]
            self._readings[j] = reading
        return self._readings[j]

    def _decimal_mark(self, j: int) -> str:
        """The mark that the column shows, or else the rest of the file; never a guess."""
        if self.request.options.decimal:
            return self.request.options.decimal
        reading = self._reading(j)
        points, commas = reading.count("."), reading.count(",")
        unsure = [n is not None and len(set(n.values.values())) > 1 for n in reading.numerals]
        if (points or commas) and not (points and commas and any(unsure)):
            return "." if points >= commas else ","
        if not any(unsure):
            return "."
        if mark := self._implied_mark(points_only="," not in "".join(reading.words)):
            return mark
        word = reading.words[unsure.index(True)]
        numeral = reading.numerals[unsure.index(True)]
        assert numeral is not None
        choices = " or ".join(
            f"{label(value)} ({self.request.spell('decimal', _MARK_NAMES[mark])})"
            for mark, value in numeral.values.items()
        )
        where = self.sheet.place(np.flatnonzero(reading.rows(unsure))[:1])
        raise ValueError(f"{word!r} in column {self.sheet.names[j]!r}, {where}, could be {choices}")

    @cached_property
    def _file_marks(self) -> set[str]:
        """The decimal marks that some numeric column shows beyond doubt."""
        marks = {plain.mark for plain in self._plain if plain and plain.mark and not plain.unsure}
        for j, plain in enumerate(self._plain):
            if plain is None and self.looks_numeric(j):
                marks |= {mark for mark in ".," if self._reading(j).count(mark)}
        return marks

    def _implied_mark(self, points_only: bool) -> str | None:
        """The decimal mark of a column that does not show its own, if there is no doubt."""
        if len(self._file_marks) == 1:
            return next(iter(self._file_marks))
        return "." if points_only and self.sheet.point_is_usual and not self._file_marks else None

    def _check_units(self, j: int) -> None:
        reading, name = self._reading(j), self.sheet.names[j]
        first: dict[str, int] = {}
        for code, numeral in enumerate(reading.numerals):
            if numeral and any(numeral.values.values()):
                first.setdefault(numeral.unit, code)
        if len(first.keys() - {""}) > 1 or {"%", ""} <= first.keys():
            rows = np.array([np.argmax(reading.codes == code) for code in first.values()])
            raise ValueError(
                f"column {name!r} mixes units ({listed(reading.words[c] for c in first.values())} "
                f"on {self.sheet.place(rows)}); write them one way, or leave it out with "
                + self.request.spell("drop", name)
            )
        if "%" in first:
            self.percentages.add(name)
            self.request.notes.append(f"column {name!r} holds percentages: 5% is read as 0.05")
