"""What every way of choosing λ returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices, Table


@dataclass(frozen=True)
class Step:
    """One λ that a method tried, `time_s` seconds after it started, and the model it found there.

    Under cross-validation the model is the first fold's. `extras` are a method's own measures.
    With K outputs, coefficient j·K + o is feature j's for output o, and each has an intercept.
    `std_error` is that of `val_error`, where the problem asks for it.
    """

    time_s: float
    lam: Floats
    val_error: float
    support: Indices
    values: Floats
    intercept: Any
    extras: dict[str, float] = field(default_factory=dict)
    std_error: float = math.nan
    limits: Table | None = None
    """Those within which the model holds each column, if it clips them."""
    evaluations: int = 0
    """How many λ the method had solved at by now, those that entered no history included."""

    def coef(self, n_features: int) -> Floats:
        """The model's coefficients as a dense vector."""
        coef = np.zeros(n_features)
        coef[self.support] = self.values
        return coef


@dataclass(frozen=True)
class Selection:
    """The chosen λ, the certified lower-level solution there, and the way to it.

    `history[chosen]` is the step that was kept, and `predicted` its validation rows' predictions.
    `notes` are sentences for the user, and `edges`
    name each bound of Λ that the chosen λ touches and that could be widened. `converged` speaks
    of the solves at the chosen λ; `short_solves` counts those that stopped short anywhere.
    """

    lam: Floats
    coef: Floats
    intercept: Any
    val_error: float
    gap: float
    converged: bool
    time_s: float
    history: list[Step]
    chosen: int
    predicted: Floats
    notes: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()
    short_solves: int = 0
    limits: Table | None = None
    """Those within which the model holds each column, if it clips them."""
    adapted: Any = None
    """The penalty of the returned model, if the method changed its weights."""
    lowest: float = math.nan
    """The best model's validation error, which `rule="one_se"` does not keep."""
    doubts: tuple[str, ...] = ()
    """Those of the `notes` that say the data spoils the model, or makes it suspect."""
