"""Times to an event: which rows had one, the baseline hazard, and survival curves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.tables.categories import respell
from admmbda.tables.names import listed
from admmbda.tables.options import ReadOptions, Request
from admmbda.tables.saved_model import Model
from admmbda.tables.table import Table

_YES_AND_NO = (("1", "0"), ("true", "false"))
_MOST_OFFERED = 4


def with_events(table: Table, values: Sequence[str]) -> Table:
    """With y as the columns time, event and stratum. `values` are those that mark an event."""
    assert table.events is not None
    if table.targets:
        raise ValueError("--event does not go with several targets")
    if (wrong := table.y < 0).any():
        raise ValueError(f"the time {table.target!r} is negative on {table.place(wrong)}")
    name, labels = table.aside["events"]
    if both := {name, table.aside.get("strata", [name])[0]} & {*table.names, *table.text}:
        raise ValueError(f"column {min(both)!r} is for --event or --strata, so it is no feature")
    words = np.array(labels, dtype=object)
    present = words[np.unique(table.events).astype(int)]
    marks = list(values) or [_plain_mark(name, present)]
    if unknown := [m for m in marks if not any(_are(present, m))]:
        raise ValueError(
            f"no row has an event: column {name!r} has no {listed(unknown)}, but {listed(present)}"
        )
    events = np.any([_are(words, mark) for mark in marks], axis=0)[table.events.astype(int)]
    strata = np.zeros(len(table)) if table.strata is None else table.strata
    return replace(table, y=np.column_stack([table.y, events, strata]))


def _are(words: np.ndarray, mark: str) -> np.ndarray:
    """`1.0` is 1, and `Dead` is dead."""
    return respell(words, [mark]) == mark


def _plain_mark(name: str, present: np.ndarray) -> str:
    """Only 1 against 0, or true against false, needs no word; and not even those for "censored"."""
    for yes, no in _YES_AND_NO:
        if (_are(present, yes) | _are(present, no)).all() and "cens" not in name.lower():
            return yes
    spell = Request(ReadOptions()).spell
    choices = present if len(present) <= _MOST_OFFERED else ["VALUE"]
    raise ValueError(
        f"column {name!r} has {listed(present)}, which does not show what an event is; say which "
        f"marks one with {' or '.join(spell('event_value', word) for word in choices)}, and all "
        "other rows are censored"
    )


def counted(table: Table) -> dict[str, Any]:
    """For the record: the column of events, the values that mark one, and how many there are."""
    assert table.events is not None
    (name, labels), codes = table.aside["events"], table.events[table.y[:, 1] > 0]
    values = [labels[int(code)] for code in np.unique(codes)]
    return {"column": name, "values": values, "count": len(codes)}


def hazards(table: Table, estimator: Any, risk: float) -> dict[str, list[tuple[float, float]]]:
    """A model's `hazards`: Breslow's, for a row with this log risk."""
    labels, found = table.aside.get("strata", ("", [""]))[1], {}
    for number, code in enumerate(estimator.strata_):
        _, times, logs = estimator._log_hazards[estimator._log_hazards[:, 0] == number][::-1].T
        totals = np.cumsum(np.append(np.exp(logs + risk), 0.0))
        times = np.append(times, table.y[table.y[:, 2] == code, 0].max())
        found[labels[int(code)]] = list(zip(times.tolist(), totals.tolist(), strict=True))
    return found


def outlook(
    model: Model, table: Table, risks: Floats, times: Sequence[float], used: np.ndarray
) -> tuple[Floats, list[str]]:
    """Each row's risk, median time and survival at those times, NaN where unknown; and warnings."""
    strata = np.full(len(table), "", dtype=object)
    if model.strata is not None:
        strata = respell(table.text[model.strata], model.hazards)
    found, late = np.full((len(table), 2 + len(times)), np.nan), set()
    found[:, 0], doubts = risks, []
    for label in set(strata[used]) & model.hazards.keys():
        rows, (steps, totals) = strata == label, np.array(model.hazards[label]).T
        with np.errstate(divide="ignore"):
            halved = totals.searchsorted(np.log(2) / risks[rows])
        found[rows, 1] = np.append(steps, np.nan)[halved]
        by_then = np.append(0.0, totals)[steps.searchsorted(times, "right")]
        beyond = np.array(times) > steps[-1]
        found[rows, 2:] = np.exp(-np.outer(risks[rows], np.where(beyond, np.nan, by_then)))
        late |= {steps[-1]} if beyond.any() else set()
    if late:
        where = " in a stratum" * (model.strata is not None)
        doubts.append(f"the fit's follow-up ends at {min(late):g}{where}; later survival is empty")
    if (new := used & np.array([label not in model.hazards for label in strata])).any():
        doubts.append(
            f"column {model.strata!r} has {listed(dict.fromkeys(strata[new]))} on "
            f"{table.place(new)}, a stratum that the fit never saw; only the risk is given"
        )
    return found, doubts


def kaplan_meier(y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Times from 0 on, and the share with no event up to and including each."""
    times, ranks = np.unique(y[:, 0], return_inverse=True)
    at_risk = np.cumsum(np.bincount(ranks, weights)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(ranks, weights * y[:, 1]) / at_risk)
    return np.append(0.0, times), np.append(1.0, survival)
