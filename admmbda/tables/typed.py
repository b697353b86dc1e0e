"""Gives each column of a sheet its type, and settles the missing values."""

from dataclasses import dataclass, field

import numpy as np

from admmbda.arrays import Floats, Matrix
from admmbda.tables.cells import Cells
from admmbda.tables.names import listed
from admmbda.tables.options import Request
from admmbda.tables.screening import Screen
from admmbda.tables.sheet import Sheet
from admmbda.tables.table import Table

_LARGEST = 1e150


@dataclass
class Typed:
    """Types a sheet's columns: those in `text` and `numeric` as told, the rest as they look."""

    sheet: Sheet
    request: Request
    text: set[int]
    numeric: set[int]
    trusted: set[int]
    gaps: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.screen, self.cells = Screen(self.sheet, self.request), Cells(self.sheet, self.request)

    def table(self, positions: list[int]) -> Table:
        """These columns, with no target yet."""
        read = self._dense if self.sheet.matrix is None else self._sparse
        names, numbers, text = read(positions)
        rows, percentages = self.sheet.rows, frozenset(self.cells.percentages)
        y, unit = np.zeros(len(rows)), self.sheet.unit
        return Table(names, numbers, text, "", y, rows, unit, percentages=percentages)

    def numbers(self, j: int, is_feature: bool) -> tuple[Floats, np.ndarray]:
        """As `Cells.numbers`, with the cells that are no usable numbers reported."""
        values, strays = self.cells.numbers(j)
        if strays.any():
            self.screen.strays(j, self.cells.text(j), strays, is_feature)
        elif (huge := np.abs(values) > _LARGEST).any():
            self.screen.infinite(self.sheet.names[j], huge)
        elif is_feature and j not in self.trusted:
            self.screen.numeric_feature(j, values)
        return values, strays

    def _dense(self, positions: list[int]) -> tuple[list[str], Matrix, dict[str, np.ndarray]]:
        sheet, screen, cells = self.sheet, self.screen, self.cells
        numbers = np.empty((len(sheet.rows), len(positions)), order="F")
        names: list[str] = []
        text = {}
        for j in positions:
            name, nominal = sheet.names[j], sheet.columns[j].nominal
            free = j not in self.numeric
            if j in self.text or (free and (nominal or not cells.looks_numeric(j))):
                text[name] = cells.text(j)
                missing = text[name] == ""
                if j not in self.trusted and not nominal:
                    screen.text_feature(j, text[name])
            else:
                values, strays = self.numbers(j, is_feature=free)
                numbers[:, len(names)] = values
                names.append(name)
                missing = np.isnan(values) & ~strays
            if j == 0 and screen.row_names:
                names = [other for other in names if other != name]
                text.pop(name, None)
            elif missing.any():
                self.gaps[name] = np.flatnonzero(missing)
        screen.raise_for_rows()
        return names, numbers[:, : len(names)], text

    def _sparse(self, positions: list[int]) -> tuple[list[str], Matrix, dict[str, np.ndarray]]:
        if self.text:
            text = listed(self.sheet.names[j] for j in sorted(self.text))
            raise ValueError(f"a sparse file's columns are numbers, so {text} cannot be categories")
        assert self.sheet.matrix is not None
        names, X = [self.sheet.names[j] for j in positions], self.sheet.matrix[:, positions]
        X.sum_duplicates()
        X.data[self.cells.marked_missing(X.data)] = np.nan
        for k in (k for k, name in enumerate(names) if name in self.sheet.na_values):
            X.data[(X.indices == k) & self.cells.marked_missing(X.data, positions[k])] = np.nan
        X.eliminate_zeros()
        if not (np.abs(X.data) <= _LARGEST).all():
            by_column = X.tocsc()
            for j in np.unique(X.indices[~(np.abs(X.data) <= _LARGEST)]):
                span = slice(*by_column.indptr[j : j + 2])
                rows, values = by_column.indices[span], by_column.data[span]
                if (huge := np.abs(values) > _LARGEST).any():
                    self.screen.infinite(names[j], rows[huge])
                if np.isnan(values).any():
                    self.gaps[names[j]] = rows[np.isnan(values)]
        return names, X, {}

    def settle_gaps(self, needed: list[str]) -> np.ndarray:
        """Raise what has been found wrong, or return a mask of the rows to leave out.

        The `needed` columns, such as the target, are never filled.
        """
        request, policy, screen = self.request, self.request.options.missing, self.screen
        gaps, count = self.gaps, len(self.sheet.rows)
        if empty := [name for name in gaps if request.fitting and len(gaps[name]) == count]:
            fix = "" if set(needed) & set(empty) else f"; use {request.advise('drop', *empty[:20])}"
            screen.problems.append(
                f"there are no values in {listed(empty)} (in a workbook, formulas need their saved "
                f"results){fix}"
            )
            gaps = {name: rows for name, rows in gaps.items() if len(rows) < count}
        if gaps and policy == "error":
            fills = not gaps.keys() <= set(needed)
            fill = f"fill them from the training rows with {request.spell('missing', 'fill')}, or "
            screen.problems.append(
                f"values are missing in {screen.describe_gaps(gaps)}; "
                f"{fill * fills}leave those rows out with {request.spell('missing', 'drop')}"
            )
            request.advise("missing", "fill" if fills else "drop", safe=fills or request.fitting)
        screen.raise_any()
        lost = {name: rows for name, rows in gaps.items() if policy == "drop" or name in needed}
        incomplete = np.zeros(count, dtype=bool)
        for rows in lost.values():
            incomplete[rows] = True
        if request.fitting and policy == "drop" and incomplete.mean() > 0.5:
            self._mostly_lost(incomplete, needed)
        if lost:
            request.notes.append(
                f"left out {incomplete.sum():,} of {count:,} rows for values missing in "
                + screen.describe_gaps(lost)
            )
        kept = {name: rows[~incomplete[rows]] for name, rows in gaps.items()}
        if filled := {name: rows for name, rows in kept.items() if len(rows)}:
            request.notes.append(f"filled the values missing in {screen.describe_gaps(filled)}")
        return incomplete

    def _mostly_lost(self, incomplete: np.ndarray, needed: list[str]) -> None:
        count, request = len(incomplete), self.request
        worst = sorted(self.gaps, key=lambda name: -len(self.gaps[name]))[:4]
        causes = ", ".join(f"{name!r} is missing on {len(self.gaps[name]):,}" for name in worst)
        message = f"{count - incomplete.sum():,} of {count:,} rows are complete: {causes}"
        if features := [name for name in worst if name not in needed]:
            message += (
                f"; fill the gaps with {request.advise('missing', 'fill')}, or leave columns out "
                f"with {request.spell('drop', *features)}"
            )
        if incomplete.all():
            raise ValueError(f"no complete row is left; {message}")
        request.warnings.append(f"only {message}")
