"""From a path to a typed table, for fitting or for predicting."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from admmbda.arrays import Matrix
from admmbda.tables.cells import Cells
from admmbda.tables.formats import read_sheet
from admmbda.tables.names import Names, counted_off, listed
from admmbda.tables.options import ReadOptions, Request
from admmbda.tables.preparation import check_size
from admmbda.tables.screening import Screen
from admmbda.tables.sheet import Column, Sheet
from admmbda.tables.table import Table

_LARGEST = 1e150


def read_table(
    path: str | os.PathLike[str],
    target: str | None = None,
    options: ReadOptions | None = None,
    *,
    prefix: str = "--",
) -> Table:
    """Read a table to fit `target` to. LIBSVM, ARFF and npz files have a target by default.

    Bad input raises ValueError, with a line for each problem and the option that handles it,
    spelt `--missing fill` or, with `prefix="problem."`, `problem.missing=fill`.
    """
    request = Request(options or ReadOptions(), [] if target is None else [str(target)], prefix)
    with _naming(path):
        sheet = read_sheet(Path(path).expanduser(), request)
        names = Names(sheet.names)
        goal = _find_target(sheet, names, request)
        dropped, forced, kept = (
            set(names.every(getattr(request.options, option)))
            for option in ("drop", "categorical", "keep")
        )
        if goal in dropped | forced:
            raise ValueError(f"the target {sheet.names[goal]!r} cannot be dropped or categorical")
        features = [j for j in range(len(sheet.names)) if j != goal and j not in dropped]
        if not features:
            raise ValueError(f"there is no column to predict {sheet.names[goal]!r} from")
        for name, count in Counter(sheet.names[j] for j in [goal, *features]).items():
            if count > 1:
                names.one(name)
        typed = _Typed(sheet, request, text=forced, numeric={goal}, trusted=kept | forced)
        table = typed.table([goal, *features])
        y = table.numbers[:, [0]]
        table = replace(
            table,
            names=table.names[1:],
            numbers=table.numbers[:, 1:],
            target=table.names[0],
            y=(y.toarray() if sparse.issparse(y) else y).ravel(),
            degree=request.options.degree,
        )
        incomplete = typed.settle_gaps(table.target, fitting=True)
        table = table.take(~incomplete) if incomplete.any() else table
        if not len(table):
            raise ValueError("no complete row is left")
        check_size(table, request)
    return replace(table, notes=tuple(request.notes))


def read_columns(
    path: str | os.PathLike[str],
    numeric: Sequence[str],
    text: Sequence[str],
    options: ReadOptions,
    copied: Sequence[str] = (),
    landmarks: Sequence[str] = (),
) -> tuple[Table, np.ndarray, list[list[str]]]:
    """Read the columns that a model uses, under the model's names and with its types.

    Also returns a mask of the rows to leave without a prediction, and the cells of the `copied`
    columns. `landmarks` are other names that may help to find the header.
    """
    request = Request(options, [*numeric, *text, *copied, *landmarks])
    with _naming(path):
        sheet = read_sheet(Path(path).expanduser(), request)
        if sheet.open_ended:
            sheet = _widen(sheet, numeric)
        names = Names(sheet.names)
        if absent := [name for name in [*numeric, *text] if not names.matches(name)]:
            raise ValueError(
                f"the model needs {counted_off('column', absent)}; "
                f"the file has {listed(sheet.names, 12)}"
            )
        numbers, words = [names.one(name) for name in numeric], [names.one(name) for name in text]
        for j, count in Counter(numbers + words).items():
            if count > 1:
                raise ValueError(f"column {sheet.names[j]!r} matches two of the model's columns")
        typed = _Typed(sheet, request, set(words), set(numbers), {*numbers, *words})
        table = typed.table(numbers + words)
        incomplete = typed.settle_gaps("", fitting=False)
        copies = [_verbatim(sheet, names.one(name)) for name in copied]
    cells = dict(zip(text, table.text.values(), strict=True))
    table = replace(table, names=list(numeric), text=cells, notes=tuple(request.notes))
    return table, incomplete, copies


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None


def _find_target(sheet: Sheet, names: Names, request: Request) -> int:
    if not request.wanted:
        if sheet.target is None:
            raise ValueError(
                f"name the column to predict with {request.spell('target', 'COLUMN')}; "
                f"the columns are {listed(sheet.names, 12)}"
            )
        return names.one(sheet.target)
    (name,) = request.wanted
    aliases = {"first": 0, "last": len(sheet.names) - 1}
    if sheet.open_ended:  # LIBSVM's label has no name of its own.
        aliases |= {"y": 0, "target": 0}
    return aliases[name] if name in aliases and not names.matches(name) else names.one(name)


def _widen(sheet: Sheet, needed: Sequence[str]) -> Sheet:
    """Add the numbered columns that the file leaves out because they are zero on every row."""
    present = set(sheet.names)
    added = [name for name in needed if name not in present and name[:1] == "x"]
    added = [name for name in added if name[1:].isdigit()]
    zeros = sparse.csr_matrix((len(sheet.rows), len(added)))
    matrix = sparse.hstack([sheet.matrix, zeros], format="csr")
    return replace(sheet, names=sheet.names + added, matrix=matrix)


def _verbatim(sheet: Sheet, j: int) -> list[str]:
    matrix = sheet.matrix
    column = sheet.columns[j] if matrix is None else Column(matrix[:, [j]].toarray().ravel())
    return column.verbatim()


@dataclass
class _Typed:
    """Types a sheet's columns: those in `text` and `numeric` as told, the rest as they look."""

    sheet: Sheet
    request: Request
    text: set[int]
    numeric: set[int]
    trusted: set[int]
    gaps: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.screen = Screen(self.sheet, self.request)

    def table(self, positions: list[int]) -> Table:
        """These columns, with no target yet."""
        read = self._dense if self.sheet.matrix is None else self._sparse
        names, numbers, text = read(positions)
        rows, width = self.sheet.rows, len(self.sheet.names)
        return Table(names, numbers, text, "", np.zeros(len(rows)), rows, self.sheet.unit, width)

    def _dense(self, positions: list[int]) -> tuple[list[str], Matrix, dict[str, np.ndarray]]:
        sheet, screen = self.sheet, self.screen
        cells = Cells(sheet, self.request)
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
                values, strays = cells.numbers(j)
                numbers[:, len(names)] = values
                names.append(name)
                missing = np.isnan(values) & ~strays
                if strays.any():
                    screen.strays(j, cells.text(j), strays, is_feature=free)
                elif (huge := np.abs(values) > _LARGEST).any():
                    screen.infinite(name, huge)
                elif free and j not in self.trusted:
                    screen.numeric_feature(j, values)
            if missing.any():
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
        X.data[Cells(self.sheet, self.request).marked_missing(X.data)] = np.nan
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

    def settle_gaps(self, target: str, fitting: bool) -> np.ndarray:
        """Raise what has been found wrong, or return a mask of the rows to leave out."""
        spell, policy, screen = self.request.spell, self.request.options.missing, self.screen
        gaps, count = self.gaps, len(self.sheet.rows)
        if empty := [name for name in gaps if fitting and len(gaps[name]) == count]:
            screen.problems.append(
                f"there are no values in {listed(empty)} (in a workbook, formulas need their saved "
                "results)" + ("" if target in empty else f"; use {spell('drop', *empty[:20])}")
            )
            gaps = {name: rows for name, rows in gaps.items() if len(rows) < count}
        if gaps and policy == "error":
            fill = f"fill them from the training rows with {spell('missing', 'fill')}, or "
            screen.problems.append(
                f"values are missing in {screen.describe_gaps(gaps)}; "
                f"{fill * (list(gaps) != [target])}leave those rows out with "
                + spell("missing", "drop")
            )
        screen.raise_any()
        lost = {name: rows for name, rows in gaps.items() if policy == "drop" or name == target}
        incomplete = np.zeros(count, dtype=bool)
        for rows in lost.values():
            incomplete[rows] = True
        if lost:
            self.request.notes.append(
                f"left out {incomplete.sum():,} of {count:,} rows for values missing in "
                + screen.describe_gaps(lost)
            )
        if filled := {name: rows for name, rows in gaps.items() if name not in lost}:
            self.request.notes.append(
                f"filled the values missing in {screen.describe_gaps(filled)}"
            )
        return incomplete
