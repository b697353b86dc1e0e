"""What the solver needs to know of a loss: a `Family` describes it; a `DataFit` has its rows."""

import math
from abc import ABC, abstractmethod
from enum import StrEnum
from typing import Any

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.common.lazy import lazy
from admmbda.common.prox import ProxJacobian
from admmbda.criteria import Criterion, SquaredError
from admmbda.losses.curvature import Curvature


class Structure(StrEnum):
    """The shape of a loss. Each inner solver says which of these it can use."""

    QUADRATIC = "quadratic"
    EUCLIDEAN = "euclidean"
    """The residual's length, which has the solutions of a quadratic at another λ."""
    SMOOTH = "smooth"
    """A sum over the rows, each with a gradient and a curvature."""
    PIECEWISE_LINEAR = "piecewise linear"
    GENERAL = "general"
    """Nothing is known but the prox."""


LEAST_SQUARES = (Structure.QUADRATIC, Structure.EUCLIDEAN)
"""These see the data only through its Gram matrix, and centring settles their intercept."""
DIFFERENTIABLE = (*LEAST_SQUARES, Structure.SMOOTH)
"""With these, the solution moves continuously with λ."""


class Family(ABC):
    """A way of measuring a fit, before any rows are given."""

    structure: str = Structure.GENERAL
    row_power: float = 1.0
    """The loss grows like (total weight) ** row_power, so λ is carried between folds likewise."""
    path_depth: float = 1e-5
    """The smallest sparsifying λ that is searched by default, as a fraction of λ_max."""
    path_step: float = 1.0
    """The longest step in log λ by which the search goes down from λ_max."""
    is_likelihood: bool = False
    """Whether its own criterion, a deviance, is the natural measure of its predictions."""
    shift_invariant: bool = False
    """Whether adding a constant to all predictions changes nothing, so that it has no intercept."""
    grouped: bool = True
    """With several outputs, whether a feature enters for all of them or none."""

    @abstractmethod
    def data_fit(
        self, y: Floats, weights: Floats | None, intercept: bool, offset: Floats | None = None
    ) -> "DataFit":
        """The loss on these rows, whose weights are positive. `offset` adds to the predictions."""

    def encoded(self, y: Floats, name: str, like: Floats | None = None) -> Floats:
        """A checked target as `data_fit` takes it; `like` is the training rows', for others."""
        if y.ndim != 1:
            raise ValueError(
                f"{name} must hold one number for each row, but its shape is {y.shape}; several "
                f"targets need loss='squared', not {self!r}"
            )
        self.check_target(y, name)
        return y

    def outputs(self, y: Floats) -> int:
        """The predictions for each row of an encoded target."""
        return 1 if y.ndim == 1 else y.shape[1]

    def default_criterion(self) -> Criterion:
        return SquaredError()

    def fold_labels(self, y: Floats) -> Floats | None:
        """A label for each row, if every fold should get its share of each label; else None."""
        return None

    def check_target(self, y: Floats, name: str) -> None:
        """Refuse a target that this loss cannot take. By default it takes any."""
        return

    def check_structure(self) -> None:
        """Refuse a `structure` that the methods of this loss do not bear out."""
        return

    def response(self, linear: Floats) -> Floats:
        """The predicted mean, given Xw + c: the inverse of the link."""
        return linear

    def pull_back(self, linear: Floats, gradient: Floats) -> Floats:
        """A gradient in the predicted means, as one in Xw + c."""
        return gradient

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class DataFit(ABC):
    """f(u): a loss with its target and weights, as a function of the predictions.

    The predictions count from the null model's, and each row is scaled by its weight's root:
    u = √w·(Xx + c − baseline). Lengths and prox steps then mean the same as on repeated rows.
    With several outputs, u has all rows of the first, then those of the next.
    """

    baseline: Any
    """The constant that fits best, for each output; zero without an intercept."""
    null_z: Floats
    """A subgradient at u = 0; with an intercept, one that is orthogonal to `ones`."""
    target: Floats
    """Where f is least, if it has a least value. Otherwise zero."""
    length: float
    """The size of what the null model leaves to explain, in the units of u."""

    def __init__(
        self,
        loss: Family,
        y: Floats,
        weights: Floats | None,
        intercept: bool,
        offset: Floats | None,
    ) -> None:
        self.loss, self.y, self.weights, self.intercept = loss, y, weights, intercept
        self.structure, self.offset, self.outputs = loss.structure, offset, loss.outputs(y)
        self.ones = np.tile(np.ones(len(y)) if weights is None else np.sqrt(weights), self.outputs)
        """The change in u when every intercept grows by one."""
        self.total = float(len(y) if weights is None else weights.sum())

    def subset(self, rows: Indices) -> "DataFit":
        weights, offset = (None if a is None else a[rows] for a in (self.weights, self.offset))
        part = self.loss.data_fit(self.y[rows], weights, self.intercept, offset)
        if weights is None and len(rows) <= len(self.y):
            part.ones = self.ones[: len(part.ones)]  # on tall data, every vector counts
        return part

    def constant(self, level: Any) -> Floats:
        """The change in u when the intercepts grow by so much."""
        return self.ones * (level if isinstance(level, float) else np.repeat(level, len(self.y)))

    def totals(self, z: Floats) -> Any:
        """The adjoint of `constant`: z's product with each intercept's column."""
        if self.outputs == 1:
            return self.ones.dot(z)
        return z.reshape(self.outputs, -1) @ self.ones[: len(self.y)]

    def balanced(self, z: Floats) -> Floats:
        """z made orthogonal to the intercepts' columns, by a move within the domain of f*."""
        leeway = self.leeway(z)
        if leeway is None or not leeway.diagonal.any():
            return z - self.constant(self.totals(z) / self.total)
        direction = leeway.diagonal * self.ones
        return z - direction * (z.dot(self.ones) / direction.dot(self.ones))

    @lazy
    def null_curvature(self) -> float:
        """‖z‖/‖r‖ at u = 0: the curvature that the loss has at the data's scale."""
        return math.sqrt(self.null_z @ self.null_z) / (self.length or 1.0) or 1.0

    @abstractmethod
    def value(self, u: Floats) -> float:
        """f(u), which is nowhere negative."""

    @abstractmethod
    def gradient(self, u: Floats) -> Floats:
        """An element of ∂f(u)."""

    @abstractmethod
    def curvature(self, u: Floats) -> Floats:
        """For a smooth loss, what `hessian` needs of ∇²f(u): usually its diagonal."""

    def expand(self, u: Floats) -> tuple[float, Floats, Floats]:
        """`value`, `gradient` and `curvature` at once."""
        return self.value(u), self.gradient(u), self.curvature(u)

    def hessian(self, curvature: Floats, damping: float = 0.0) -> Curvature:
        """∇²f, given `curvature`; no row's is below the damping times their mean."""
        if not damping:
            return Curvature(curvature)
        mean = curvature.sum() / len(curvature) or self.null_curvature
        return Curvature(np.maximum(curvature, damping * mean))

    @abstractmethod
    def prox(self, v: Floats, step: float) -> Floats:
        """The u that minimises step·f(u) + ½‖u − v‖²."""

    @abstractmethod
    def prox_derivative(self, v: Floats, step: float) -> ProxJacobian:
        """The derivative of `prox` in v."""

    @abstractmethod
    def conjugate(self, z: Floats) -> float:
        """f*(z), for a z with `dual_norm(z)` at most 1."""

    @abstractmethod
    def dual_norm(self, z: Floats) -> float:
        """The least c ≥ 0 for which z / c is in the domain of f*; 0 if shortening z cannot help."""

    @abstractmethod
    def natural_step(self, u: Floats, z: Floats) -> float:
        """The prox step at which predictions and multiplier carry equal weight."""

    @abstractmethod
    def rounding_floor(self, error: float) -> float:
        """The value of f at an exact fit whose predictions are off by a vector of this length."""

    def leeway(self, z: Floats) -> Curvature | None:
        """How freely z can move within the domain of f*: ∇²f where ∇f is z. None if all alike."""
        return None
