"""Survival on the command line: counting events, the baseline hazard, and survival curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.tables.categories import respell
from admmbda.tables.names import listed
from admmbda.tables.saved_model import Model
from admmbda.tables.table import Table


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
