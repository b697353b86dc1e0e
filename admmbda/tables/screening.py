"""Spots the columns and cells that would quietly spoil a fit, and says how to handle each."""

import re
from collections import Counter, defaultdict

import numpy as np
import pyarrow.compute as pc

from admmbda.arrays import Floats
from admmbda.tables.names import fold, listed
from admmbda.tables.options import Request
from admmbda.tables.sheet import Sheet, label

_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|idx|index|key|no|nr|row|rownames|uid|serial)\W*$|^id[\W_]|^unnamed|^#$)"
    r"|[a-z]I[dD]$"
)
_NOT_CATEGORIES = {
    "dates or times": re.compile(
        r"(\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\2\d{1,4}|\d\d?:\d\d|\w{3,9} \d\d?, \d{4}).*"
    ),
    "numbers with a unit": re.compile(r"[-+]?\d[\d.,]* ?[^\d\s.,+-][^\s]{0,9}|[A-Z]{3} [\d.,]+"),
}
_MOST = 8


class Screen:
    """Collects a sheet's problems, so that the user hears of all of them at once."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request = sheet, request
        self.problems: list[str] = []
        self._worded: Counter[tuple[int, ...]] = Counter()

    def raise_for_rows(self) -> None:
        """Words on the same few rows of many columns are the rows' fault, not the columns'."""
        for rows, columns in self._worded.items():
            if columns >= 3 and len(rows) <= 5:
                where = np.array(rows)
                raise ValueError(
                    f"{columns:,} numeric columns have words on {self.sheet.place(where)}, such as "
                    "units or repeated names; leave out what is not data with "
                    + self.request.spell("skip", *self.sheet.rows[where])
                )

    def raise_any(self) -> None:
        """Raise one error, with a line for each problem found."""
        if self.problems:
            rest = len(self.problems) - _MOST
            more = [f"and {rest:,} more such problems"] if rest > 0 else []
            raise ValueError("\n".join(self.problems[:_MOST] + more))

    def strays(self, j: int, text: np.ndarray, where: np.ndarray, is_feature: bool) -> None:
        """Report the words in a column that has to be numeric."""
        name, spell = self.sheet.names[j], self.request.spell
        words = list(dict.fromkeys(text[where]))
        fixes = ["correct the file"]
        if len(words) <= 4 and not where.all():
            fix = f"count {'them' if len(words) > 1 else 'it'} as missing with "
            fix += spell("na_values", *words)
            if self.request.options.missing == "error":
                fix += " " + spell("missing", "fill")
            fixes.append(fix)
        if where.sum() == 1:
            fixes.append(
                f"leave out the {self.sheet.unit} with {spell('skip', *self.sheet.rows[where])}"
            )
        if is_feature:
            fixes.append(f"one-hot encode the column with {spell('categorical', name)}")
            fixes.append(f"drop it with {spell('drop', name)}")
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
            f"the file, or count infinity as missing with {self.request.spell('na_values', 'inf')}"
        )

    def numeric_feature(self, j: int, values: Floats) -> None:
        """Report whole numbers that name rows or categories instead of measuring them."""
        if (values % 1 > 0).any() or np.isnan(values).all():
            return
        name, words = self.sheet.names[j], self.sheet.columns[j].words
        known = values[~np.isnan(values)]
        counts_rows = len(known) >= 10 and (np.diff(known) == 1).all()
        named = _IDENTIFIER.search(name) or (j == 0 and name == "column1")
        if counts_rows or (named and _nearly_all_differ(len(np.unique(known)), len(known))):
            first = int(np.argmax(~np.isnan(values)))
            self._suspect(name, "an identifier", label(values[first]), first, "keep")
        elif words is not None:
            first = pc.index(pc.match_substring_regex(words, r"^\s*0\d{2,}\s*$"), True).as_py()
            if first >= 0:
                cell = words[first].as_py()
                self._suspect(name, "codes with leading zeros", cell, first, "categorical", "keep")

    def text_feature(self, j: int, text: np.ndarray) -> None:
        """Report dates, measurements, and text that is different on nearly every row."""
        name, known = self.sheet.names[j], text != ""
        levels, first = set(text[known]), int(np.argmax(known))
        sample = text[known][:50]
        kinds = [
            kind
            for kind, pattern in _NOT_CATEGORIES.items()
            if sum(bool(pattern.fullmatch(cell)) for cell in sample) > 0.8 * len(sample)
        ]
        if kinds and len(levels) > 4:
            self._suspect(name, kinds[0], text[first], first, "categorical")
        elif _nearly_all_differ(len(levels), int(known.sum())):
            what = f"an identifier, with {len(levels):,} different values in {len(text):,} rows"
            self._suspect(name, what, text[first], first, "categorical")
        spellings = defaultdict(list)
        for level in sorted(levels):
            spellings[fold(level).strip(".,;*_")].append(level)
        if alike := next((group for group in spellings.values() if len(group) > 1), None):
            self.request.notes.append(
                f"column {name!r} has {listed(alike)}, which count as different categories"
            )

    def _suspect(self, name: str, what: str, cell: str, row: int, *options: str) -> None:
        effects = {"keep": "use it as a number", "categorical": "one-hot encode it"}
        fixes = "".join(f", or {effects[o]} with {self.request.spell(o, name)}" for o in options)
        self.problems.append(
            f"column {name!r} looks like {what} ({listed([cell])} on "
            f"{self.sheet.place(np.array([row]))}); leave it out with "
            f"{self.request.spell('drop', name)}{fixes}"
        )

    def describe_gaps(self, gaps: dict[str, np.ndarray]) -> str:
        """Where values are missing, for the first few columns."""
        parts = [f"{name!r} ({self.sheet.place(gaps[name])})" for name in list(gaps)[:4]]
        rest = f" and {len(gaps) - 4:,} more" if len(gaps) > 4 else ""
        return f"column{'s' * (len(gaps) > 1)} {', '.join(parts)}{rest}"


def _nearly_all_differ(distinct: int, rows: int) -> bool:
    return (distinct >= 5 and distinct >= 0.9 * rows) or distinct > max(20, rows / 2)
