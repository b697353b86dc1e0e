"""From a path to a typed table, to fit a target to."""

import os
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from scipy import sparse

from admmbda.tables.advice import advised
from admmbda.tables.cells import Cells
from admmbda.tables.derived import dates_in, with_date_parts, with_na_values, without_suffixes
from admmbda.tables.events import with_events
from admmbda.tables.formats import read_sheet
from admmbda.tables.names import Names, listed
from admmbda.tables.options import ReadOptions, Request, Roles
from admmbda.tables.preparation import check_size
from admmbda.tables.roles import as_classes, read_roles
from admmbda.tables.sheet import Sheet
from admmbda.tables.table import Table
from admmbda.tables.typed import Typed

_ON_COLUMNS = ("drop", "categorical", "keep", "dates", "strip_suffix")


def read_table(
    path: str | os.PathLike[str],
    target: str | None = None,
    options: ReadOptions | None = None,
    *,
    prefix: str = "--",
    roles: Roles | None = None,
    command: str = "",
) -> Table:
    """Read a table to fit `target` to. LIBSVM, ARFF and npz files have a target by default.

    Bad input raises ValueError, with a line for each problem and the option that handles it,
    spelt `--missing fill` or, with `prefix="problem."`, `problem.missing=fill`. The last line has
    them all, after `command`.
    """
    wanted = [] if target is None else [str(target), *str(target).split(",")]
    request = Request(options or ReadOptions(), wanted, prefix)
    roles = roles or Roles()
    table = advised(partial(_read, Path(path).expanduser(), roles), request, path, command)
    if roles.event is not None:
        table = with_events(table, roles.event_values, request)
    return replace(table, notes=tuple(request.notes), warnings=tuple(request.warnings))


def _read(path: Path, roles: Roles, request: Request) -> Table:
    sheet = with_na_values(read_sheet(path, request), request, {})
    names, width = Names(sheet.names), len(sheet.names)
    goals = _find_targets(sheet, names, request, roles.several)
    dropped, forced, kept, dated, stripped = (
        set(names.every(getattr(request.options, option))) for option in _ON_COLUMNS
    )
    if bad := [sheet.names[j] for j in goals if j in dropped | forced | dated]:
        raise ValueError(f"the target {bad[0]!r} cannot be dropped or categorical, or a date")
    if both := (dated | stripped) & forced | dated & stripped:
        raise ValueError(f"column {sheet.names[min(both)]!r} is to be read in two ways; choose one")
    sheet = without_suffixes(sheet, sorted(stripped), request)
    cells = Cells(sheet, request) if dated else None
    dates = {sheet.names[j]: dates_in(cells, j, request) for j in sorted(dated - dropped) if cells}
    sheet, origins = with_date_parts(sheet, dates, request)
    made = set(range(width, len(sheet.names)))
    typed = Typed(sheet, request, text=forced, numeric={*goals}, trusted=kept | forced | made)
    aside, special = read_roles(typed, names, roles, goals)
    unused = {*goals, *dropped, *dated, *(set(aside) - kept - forced)}
    features = [j for j in range(len(sheet.names)) if j not in unused]
    for name, count in Counter(sheet.names[j] for j in goals + features).items():
        if count > 1:
            Names(sheet.names).one(name)
    for j in sorted(set(range(len(sheet.columns))) - typed.trusted - {*goals, *aside, *dated}):
        typed.screen.subjects(typed.cells, j, j in dropped, bool(roles.subject or roles.time))
    classes = as_classes(typed, goals[0], roles) if (count := len(goals)) == 1 else ()
    table = typed.table(goals + features)
    if sheet.matrix is None:
        if request.options.footer != 0:
            typed.screen.totals(table.numbers, table.text)
        typed.screen.codes(table.names, table.numbers, {sheet.names[j] for j in kept | made})
    y = y.toarray() if sparse.issparse(y := table.numbers[:, :count]) else y.copy()
    table = replace(
        table,
        names=table.names[count:],
        numbers=table.numbers[:, count:],
        target=", ".join(table.names[:count]),
        targets=tuple(table.names[:count]) * (count > 1),
        y=y if count > 1 else y.ravel(),
        width=width,
        degree=request.options.degree,
        classes=classes,
        origins=origins,
        date_orders={name: found.order for name, found in dates.items()},
        stripped=tuple(sheet.names[j] for j in sorted(stripped)),
        na_values=sheet.na_values,
        **special,
    )
    left_out = typed.settle_gaps([sheet.names[j] for j in goals + aside])
    for what, values in {"a weight": table.weights, "an exposure": table.exposure}.items():
        if values is not None and (idle := (values == 0) & ~left_out).any():
            request.notes.append(f"left out {table.place(idle)}, for {what} of zero")
            left_out |= idle
    table = table.take(~left_out) if left_out.any() else table
    if not len(table):
        raise ValueError("no complete row is left")
    if not (table.names or table.text):
        raise ValueError(f"there is no column to predict {table.target!r} from")
    check_size(table, request)
    return table


def _find_targets(sheet: Sheet, names: Names, request: Request, several: bool) -> list[int]:
    if not request.wanted and sheet.target is None:
        raise ValueError(
            f"name the column to predict with {request.spell('target', 'COLUMN')}; "
            f"the columns are {listed(sheet.names, 12)}"
        )
    whole, *parts = request.wanted or [str(sheet.target)]
    aliases = {"first": 0, "last": len(sheet.names) - 1}
    if sheet.open_ended:  # LIBSVM's label has no name of its own.
        aliases |= {"y": 0, "target": 0}
    each = parts if several and not names.matches(whole) else [whole]
    found = (aliases[n] if n in aliases and not names.matches(n) else names.one(n) for n in each)
    return list(dict.fromkeys(found))
