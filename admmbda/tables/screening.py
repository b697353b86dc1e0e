"""Spots the columns, rows and cells that would quietly spoil a fit, and says how to handle each."""

import re
from collections import Counter, defaultdict

import numpy as np
import pyarrow.compute as pc

from admmbda.arrays import Floats, Table
from admmbda.tables.cells import Cells
from admmbda.tables.dates import LIKE_A_DATE, WITH_A_YEAR, parse_dates
from admmbda.tables.names import counted_off, fold, listed
from admmbda.tables.numerals import split_suffix
from admmbda.tables.oddities import missing_code, total_rows
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet, label

_ID = r"(?i:(^|[\W_])u?id\W*$|^id[\W_])|[a-z]I[dD]$"
_IDENTIFIER = re.compile(
    _ID + r"|(?i:(^|[\W_])(idx|index|key|no|nr|row|rownames|serial)\W*$|^unnamed|^#$)"
)
_SUBJECT = re.compile(_ID + r"|(?i:^(subject|patient|participant|person|customer|user)(.?n[or])?$)")
_MULTIPLE = re.compile(r"[kKMBGT]|(?i:MM|[bmt]n|mio|mln|mrd|thousand|[bm]illion|lakh|crore)s?\b")
SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE
)
_EFFECTS = {
    "drop": "leave it out",
    "keep": "use it as a number",
    "categorical": "one-hot encode it",
    "dates": "turn it into a trend and a season",
    "strip_suffix": "read the numbers alone, which converts no unit,",
    "subject": "keep each one's rows in one fold",
}
_MOST, _FEWEST_SUBJECTS = 8, 10
_CAP = 10
"""All nines may cap a column whose other values come within this factor of them."""
_YEARS = (1500, 2200)
_ROW_NAMES = ("column1", "rownames", "Unnamed: 0")
"""What R's and pandas' row names are called, as the first column."""


class Screen:
    """Collects a sheet's problems, so that the user hears of all of them at once."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request = sheet, request
        self.problems: list[str] = []
        self.row_names = False
        """Whether the first column turned out to hold them."""
        self._worded: Counter[tuple[int, ...]] = Counter()

    def raise_for_rows(self) -> None:
        """Words on the same few rows of many columns are the rows' fault, not the columns'."""
        for rows, columns in self._worded.items():
            if columns >= 3 and len(rows) <= 5:
                where, request = np.array(rows), self.request
                request.advice.clear()
                raise ValueError(
                    f"{columns:,} numeric columns have words on {self.sheet.place(where)}, such as "
                    "units or repeated names; leave out what is not data with "
                    + request.advise("skip", *self.sheet.rows[where].tolist(), safe=request.fitting)
                )

    def raise_any(self) -> None:
        """Raise one error, with a line for each problem found."""
        if self.problems:
            rest = len(self.problems) - _MOST
            more = [f"and {rest:,} more such problems"] if rest > 0 else []
            raise ValueError("\n".join(self.problems[:_MOST] + more))

    def strays(self, j: int, text: np.ndarray, where: np.ndarray, is_feature: bool) -> None:
        """Report the words in a column that has to be numeric."""
        name, request = self.sheet.names[j], self.request
        words, fixes = list(dict.fromkeys(text[where])), ["correct the file"]
        # Such a word stands for a number, and no remedy here keeps its value.
        safe = not any(re.search(r"[\d<>≤≥]", word) for word in words)
        # Nor may a note in the first column get a prediction, or a row lose its own.
        safe &= request.fitting or (j > 0 and request.options.missing != "drop")
        fixes += self._stripping(name, text)
        if few := len(words) <= 4 and not where.all():
            fixes.append(self._as_missing([f"{name}={word}" for word in words], safe))
        if where.sum() == 1:
            skip = request.spell("skip", *self.sheet.rows[where])
            fixes.append(f"leave out the {self.sheet.unit} with {skip}")
        fixes += self._fixes(name, ["drop", "categorical"] * is_feature, safe and not few)
        self._worded[tuple(np.flatnonzero(where))] += 1
        self.problems.append(
            f"column {name!r} should hold numbers but has {listed(words, 4)} on "
            f"{self.sheet.place(where)}; {', or '.join(fixes)}"
        )

    def _fixes(self, name: str, options: list[str], safe: bool = True) -> list[str]:
        """The remedies for a column. The first is advised, if it is safe."""
        return [
            f"{_EFFECTS[each]} with {self.request.advise(each, name, safe=safe and not k)}"
            for k, each in enumerate(options)
        ]

    def _stripping(self, name: str, text: np.ndarray) -> list[str]:
        """Safe only where all cells share one unit, and no earlier fit may have had another."""
        units = {(split_suffix(cell) or ("", ""))[1] for cell in set(text) - {""}}
        helps = any(units) and not any(map(_MULTIPLE.fullmatch, units))
        return self._fixes(name, ["strip_suffix"] * helps, len(units) == 1 and self.request.fitting)

    def _as_missing(self, entries: list[str], safe: bool) -> str:
        fix = f"count that as missing with {self.request.advise('na_values', *entries, safe=safe)}"
        stops = self.request.options.missing == "error"
        return f"{fix} {self.request.advise('missing', 'fill', safe=safe)}" if stops else fix

    def infinite(self, name: str, where: np.ndarray) -> None:
        """Report values that are infinite, or whose squares would be."""
        self.problems.append(
            f"column {name!r} is infinite or beyond 1e150 on {self.sheet.place(where)}; correct "
            f"the file, or {self._as_missing([f'{name}=inf'], safe=True)}"
        )

    def subjects(self, cells: Cells, j: int, dropped: bool, has_folds: bool) -> None:
        """Warn of an id that repeats: shuffled folds would test on subjects that they learnt."""
        name = self.sheet.names[j]
        if not _SUBJECT.search(name) or (dropped and has_folds):
            return
        ids = Counter(filter(None, cells.text(j)))
        if _FEWEST_SUBJECTS <= len(ids) < 0.9 * ids.total():
            options = ["subject"] * (self.request.prefix == "--" and not has_folds)
            options += ["drop", "categorical"] * (not dropped)
            self.request.warnings.append(
                f"column {name!r} looks like an id that repeats ({len(ids):,} values in "
                f"{ids.total():,} rows), so the held-out error may flatter the model for new ones"
                + "; " * bool(options)
                + ", or ".join(self._fixes(name, options))
            )

    def numeric_feature(self, j: int, values: Floats) -> None:
        """Report whole numbers that name rows or categories instead of measuring them."""
        if (values % 1 > 0).any() or np.isnan(values).all():
            return
        name, words = self.sheet.names[j], self.sheet.columns[j].words
        known = values[~np.isnan(values)]
        steps = np.diff(known)
        years = _YEARS[0] <= known.min() and known.max() <= _YEARS[1]
        counts = len(known) >= 10 and not years and (steps > 0).all() and np.mean(steps == 1) > 0.9
        named = _IDENTIFIER.search(name) or (j == 0 and name in _ROW_NAMES)
        named = named and _nearly_all_differ(len(np.unique(known)), len(known))
        if counts and not named and (steps > 1).any():
            fixes = ", or ".join(self._fixes(name, ["drop", "keep"]))
            self.request.warnings.append(f"column {name!r} counts the rows, but for gaps; {fixes}")
        elif counts or named:
            first = int(np.argmax(~np.isnan(values)))
            self._suspect(j, "an identifier", label(values[first]), first, ["drop", "keep"])
        elif words is not None:
            first = pc.index(pc.match_substring_regex(words, r"^\s*0\d{2,}\s*$"), True).as_py()
            if first >= 0:
                what, cell = "codes with leading zeros", words[first].as_py()
                self._suspect(j, what, cell, first, ["categorical", "keep", "drop"])

    def text_feature(self, j: int, text: np.ndarray) -> None:
        """Report dates, measurements, and text that is different on nearly every row."""
        name, known = self.sheet.names[j], text != ""
        levels, first = set(text[known]), int(np.argmax(known))
        sample, many = text[known][:50], len(levels) > 4
        split = [pair for cell in sample if (pair := split_suffix(cell) or _priced(cell))]
        numbers, units = ({pair[i] for pair in split} for i in (0, 1))
        dated = sum(bool(LIKE_A_DATE.fullmatch(c) or WITH_A_YEAR.search(c)) for c in sample)
        dated, others = many and dated > 0.8 * len(sample), ["drop", "categorical"]
        if dated and _readable(text):
            self._suspect(j, "dates or times", text[first], first, ["dates", *others])
        elif many and len(split) > 0.8 * len(sample) and len(numbers) > 2 * len(units):
            fixes = self._stripping(name, text) + self._fixes(name, others, safe=False)
            self._refuse(j, "numbers with a unit", text[first], first, fixes)
        elif _nearly_all_differ(len(levels), int(known.sum())):
            what = f"an identifier, with {len(levels):,} different values in {len(text):,} rows"
            self._suspect(j, what, text[first], first, others)
        elif dated and len(levels) > 20:
            self._suspect(j, "dates, in a form that cannot be read", text[first], first, others)
        spellings = defaultdict(list)
        for level in sorted(levels):
            spellings[fold(level).strip(".,;*_")].append(level)
        if alike := next((group for group in spellings.values() if len(group) > 1), None):
            self.request.notes.append(
                f"column {name!r} has {listed(alike)}, which count as different categories"
            )

    def _suspect(self, j: int, what: str, cell: str, row: int, options: list[str]) -> None:
        name = self.sheet.names[j]
        if j == 0 and name in _ROW_NAMES and what.startswith("an identifier"):
            self.row_names, keep = True, self.request.spell("keep", name)
            self.request.notes.append(f"left out the first column's row names ({keep} uses them)")
        else:
            self._refuse(j, what, cell, row, self._fixes(name, options))

    def _refuse(self, j: int, what: str, cell: str, row: int, fixes: list[str]) -> None:
        self.problems.append(
            f"column {self.sheet.names[j]!r} looks like {what} ({listed([cell])} on "
            f"{self.sheet.place(np.array([row]))}); {', or '.join(fixes)}"
        )

    def codes(self, names: list[str], X: Table, exempt: set[str]) -> None:
        """Warn of numbers that seem to stand for missing values, where they stand apart."""
        found = defaultdict(list)
        for name, values in zip(names, X.T, strict=True):
            if name not in exempt and (code := missing_code(values)):
                capped = 0 < code < _CAP * values[values < code].max(initial=0)
                found[label(code), bool(capped)].append(name)
        for (word, capped), holders in found.items():
            what = "may be a cap on larger values, or" if capped else "looks like"
            self.request.warnings.append(
                f"{word} in {counted_off('column', holders)} {what} a code for a missing value, "
                "and is read as a number; confirm it with "
                f"{self.request.spell('keep', *(holders if len(holders) <= 3 else ['COLUMNS']))}, "
                f"or {self._as_missing([f'{name}={word}' for name in holders], not capped)}"
            )

    def totals(self, X: Table, text: dict[str, np.ndarray]) -> None:
        """Refuse rows that sum up the others, wherever they are and whatever they are called."""
        labelled = np.zeros(len(X), dtype=bool)
        for cells in text.values():
            for word in filter(SUMMARY.fullmatch, set(cells)):
                labelled |= cells == word
        rows = total_rows(X, labelled)
        if not len(rows) and labelled[0] and labelled.sum() == 1:
            rows = np.array([0])
        if len(rows):
            self.request.advice.clear()  # the total may be all that was odd
            raise ValueError(
                f"{self.sheet.place(rows)} look{'s' * (len(rows) == 1)} like a total or a mean of "
                f"the others; leave {'it' if len(rows) == 1 else 'them'} out with "
                f"{self.request.advise('skip', *self.sheet.rows[rows].tolist())}, or read every "
                f"row as data with {self.request.spell('footer', 0)}"
            )

    def describe_gaps(self, gaps: dict[str, np.ndarray]) -> str:
        """Where values are missing, for the first few columns."""
        parts = [f"{name!r} ({self.sheet.place(gaps[name])})" for name in list(gaps)[:4]]
        rest = f" and {len(gaps) - 4:,} more" if len(gaps) > 4 else ""
        return f"column{'s' * (len(gaps) > 1)} {', '.join(parts)}{rest}"


def _priced(cell: str) -> tuple[str, str] | None:
    return (cell[4:], cell[:3]) if re.fullmatch(r"[A-Z]{3} [\d.,]+", cell) else None


def _readable(dates: np.ndarray) -> bool:
    try:
        return bool(parse_dates(dates[:1000], "dmy"))
    except ValueError:
        return False


def _nearly_all_differ(distinct: int, rows: int) -> bool:
    return (distinct >= 5 and distinct >= 0.9 * rows) or distinct > max(20, rows / 2)
