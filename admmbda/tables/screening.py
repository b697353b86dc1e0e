"""Spots the columns, rows and cells that would quietly spoil a fit, and says how to handle each."""

import re
from collections import Counter, defaultdict

import numpy as np
import pyarrow.compute as pc

from admmbda.arrays import Floats, Table
from admmbda.tables.dates import LIKE_A_DATE, AmbiguousDates, parse_dates
from admmbda.tables.names import counted_off, fold, listed
from admmbda.tables.numerals import split_suffix
from admmbda.tables.oddities import missing_code, total_rows
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet, label

_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|idx|index|key|no|nr|row|rownames|uid|serial)\W*$|^id[\W_]|^unnamed|^#$)"
    r"|[a-z]I[dD]$"
)
SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE
)
_EFFECTS = {
    "drop": "leave it out",
    "keep": "use it as a number",
    "categorical": "one-hot encode it",
    "dates": "turn it into a trend and a season",
    "strip_suffix": "read the numbers alone",
}
_MOST = 8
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
                where = np.array(rows)
                self.request.advice.clear()
                raise ValueError(
                    f"{columns:,} numeric columns have words on {self.sheet.place(where)}, such as "
                    "units or repeated names; leave out what is not data with "
                    + self.request.advise("skip", *self.sheet.rows[where].tolist())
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
        words = list(dict.fromkeys(text[where]))
        fixes, spell, advise = ["correct the file"], request.spell, request.advise
        if sum(bool(split_suffix(word)) for word in words) > len(words) / 2:
            fixes.append(f"read the numbers alone with {advise('strip_suffix', name)}")
            advise = spell
        if len(words) <= 4 and not where.all():
            fix = f"count {'them' if len(words) > 1 else 'it'} as missing with "
            fix += advise("na_values", *words)
            if request.options.missing == "error":
                fix += " " + advise("missing", "fill")
            fixes.append(fix)
            advise = spell
        if where.sum() == 1:
            fixes.append(
                f"leave out the {self.sheet.unit} with {spell('skip', *self.sheet.rows[where])}"
            )
        if is_feature:
            fixes.append(f"one-hot encode the column with {spell('categorical', name)}")
            fixes.append(f"drop it with {advise('drop', name)}")
        self._worded[tuple(np.flatnonzero(where))] += 1
        if len(fixes) > 1:
            fixes[-1] = "or " + fixes[-1]
        self.problems.append(
            f"column {name!r} should hold numbers but has {listed(words, 4)} on "
            f"{self.sheet.place(where)}; {', '.join(fixes)}"
        )

    def infinite(self, name: str, where: np.ndarray) -> None:
        """Report values that are infinite, or whose squares would be."""
        self.problems.append(
            f"column {name!r} is infinite or beyond 1e150 on {self.sheet.place(where)}; correct "
            f"the file, or count infinity as missing with {self.request.advise('na_values', 'inf')}"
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
            self.request.warnings.append(
                f"column {name!r} counts the rows, but for a few gaps; leave it out with "
                f"{self.request.advise('drop', name)}, or use it as a trend with "
                + self.request.spell("keep", name)
            )
        elif counts or named:
            first = int(np.argmax(~np.isnan(values)))
            self._suspect(j, "an identifier", label(values[first]), first, "drop", "keep")
        elif words is not None:
            first = pc.index(pc.match_substring_regex(words, r"^\s*0\d{2,}\s*$"), True).as_py()
            if first >= 0:
                cell = words[first].as_py()
                self._suspect(
                    j, "codes with leading zeros", cell, first, "categorical", "keep", "drop"
                )

    def text_feature(self, j: int, text: np.ndarray) -> None:
        """Report dates, measurements, and text that is different on nearly every row."""
        name, known = self.sheet.names[j], text != ""
        levels, first = set(text[known]), int(np.argmax(known))
        sample, many = text[known][:50], len(levels) > 4
        split = [pair for cell in sample if (pair := split_suffix(cell) or _priced(cell))]
        numbers, units = ({pair[i] for pair in split} for i in (0, 1))
        if many and sum(bool(LIKE_A_DATE.fullmatch(cell)) for cell in sample) > 0.8 * len(sample):
            remedies = ["dates"] * _readable(text) + ["drop", "categorical"]
            self._suspect(j, "dates or times", text[first], first, *remedies)
        elif many and len(split) > 0.8 * len(sample) and len(numbers) > 2 * len(units):
            remedies = ["strip_suffix"] * (len(units) == 1 and bool(split_suffix(text[first])))
            self._suspect(
                j, "numbers with a unit", text[first], first, *remedies, "drop", "categorical"
            )
        elif _nearly_all_differ(len(levels), int(known.sum())):
            what = f"an identifier, with {len(levels):,} different values in {len(text):,} rows"
            self._suspect(j, what, text[first], first, "drop", "categorical")
        spellings = defaultdict(list)
        for level in sorted(levels):
            spellings[fold(level).strip(".,;*_")].append(level)
        if alike := next((group for group in spellings.values() if len(group) > 1), None):
            self.request.notes.append(
                f"column {name!r} has {listed(alike)}, which count as different categories"
            )

    def _suspect(self, j: int, what: str, cell: str, row: int, *options: str) -> None:
        """The first of the options is the likeliest."""
        name, request = self.sheet.names[j], self.request
        if j == 0 and name in _ROW_NAMES and what.startswith("an identifier"):
            self.row_names = True
            request.notes.append(
                f"the first column holds row names and is left out ({request.spell('keep', name)} "
                "uses it)"
            )
            return
        request.advise(options[0], name)
        fixes = ", or ".join(
            f"{_EFFECTS[each]} with {request.spell(each, name)}" for each in options
        )
        where = self.sheet.place(np.array([row]))
        self.problems.append(
            f"column {name!r} looks like {what} ({listed([cell])} on {where}); {fixes}"
        )

    def codes(self, names: list[str], X: Table, exempt: set[str]) -> None:
        """Warn of numbers that seem to stand for missing values."""
        checked = [(name, X[:, j]) for j, name in enumerate(names) if name not in exempt]
        for code in sorted({missing_code(values) or 0.0 for _, values in checked} - {0.0}):
            counts = {name: np.count_nonzero(values == code) for name, values in checked}
            holders, request = [name for name in counts if counts[name]], self.request
            fill = (
                f" {request.advise('missing', 'fill')}"
                if request.options.missing == "error"
                else ""
            )
            request.warnings.append(
                f"{label(code)} looks like a code for a missing value ({sum(counts.values()):,} "
                f"times, in {counted_off('column', holders)}), but is read as a number; count it "
                f"as missing with {request.advise('na_values', label(code))}{fill}, or confirm it "
                "with " + request.spell("keep", *(holders if len(holders) <= 3 else ["COLUMNS"]))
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
        parse_dates(dates[:1000])
    except ValueError as error:
        return isinstance(error, AmbiguousDates)
    return True


def _nearly_all_differ(distinct: int, rows: int) -> bool:
    return (distinct >= 5 and distinct >= 0.9 * rows) or distinct > max(20, rows / 2)
