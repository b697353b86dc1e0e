"""Reading a table's column of events, so that its target becomes survival data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from admmbda.tables.categories import respell
from admmbda.tables.names import listed
from admmbda.tables.options import Request
from admmbda.tables.table import Table

_YES_AND_NO = (("1", "0"), ("true", "false"))
_MOST_OFFERED = 4
"""With more distinct values than this, a message does not offer each as the event."""


def with_events(table: Table, event_values: Sequence[str], request: Request) -> Table:
    """The table with y as the columns time, event and stratum.

    Rows whose event column holds one of `event_values` had an event, and the others are censored.
    """
    assert table.events is not None
    event_option = f"{request.prefix}event"
    if table.targets:
        raise ValueError(f"{event_option} does not go with several targets")
    if (negative := table.y < 0).any():
        raise ValueError(f"the time {table.target!r} is negative on {table.place(negative)}")
    column, labels = table.aside["events"]
    special_columns = {column, table.aside.get("strata", [column])[0]}
    if also_features := special_columns & {*table.names, *table.text}:
        raise ValueError(
            f"column {min(also_features)!r} is for {event_option} or {request.prefix}strata, so it "
            "is no feature"
        )
    words = np.array(labels, dtype=object)
    present = words[np.unique(table.events).astype(int)]
    event_values = list(event_values) or [_obvious_event_value(column, present, request)]
    if absent := [value for value in event_values if not _equal(present, value).any()]:
        raise ValueError(
            f"no row has an event: column {column!r} has no {listed(absent)}, but {listed(present)}"
        )
    marks_event = np.any([_equal(words, value) for value in event_values], axis=0)
    events = marks_event[table.events.astype(int)]
    strata = np.zeros(len(table)) if table.strata is None else table.strata
    return replace(table, y=np.column_stack([table.y, events, strata]))


def _equal(words: np.ndarray, value: str) -> np.ndarray:
    """Which words spell this value. `1.0` equals `1`, and `Dead` equals `dead`."""
    return respell(words, [value]) == value


def _obvious_event_value(column: str, present: np.ndarray, request: Request) -> str:
    """`1` or `true` in a column of such flags, unless its name suggests that it marks censoring."""
    for yes, no in _YES_AND_NO:
        holds_only_flags = (_equal(present, yes) | _equal(present, no)).all()
        if holds_only_flags and "cens" not in column.lower():
            return yes
    choices = present if len(present) <= _MOST_OFFERED else ["VALUE"]
    options = " or ".join(request.spell("event_value", word) for word in choices)
    raise ValueError(
        f"column {column!r} has {listed(present)}, which does not show what an event is; say which "
        f"marks one with {options}, and all other rows are censored"
    )
