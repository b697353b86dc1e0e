"""The paper's algorithm around any lower-level map: Steps 1.2, 1.3 and 2, on the whole matrix.

Beside each quantity runs its tangent, the derivative in each log λ, as a matrix with a column for
each λ and a name that begins with d.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Table
from admmbda.lower.block import Block
from admmbda.lower.saddle import squared_norm
from admmbda.penalties import Separable
from admmbda.problem import Fold, Problem
from admmbda.selection import Selection
from admmbda.upper.edges import extend
from admmbda.upper.evaluator import Evaluator
from admmbda.upper.settings import UnrolledSettings

_START = (0.2, 1e-4)
"""The first λ of a norm and of a ridge, in their units."""
_PAPER_TOL = 1e-4


class Unrolled(ABC):
    """The iterate of one fold, warm from one λ to the next. The lower level is f(Ax) + R(x)."""

    metric: float
    """The paper's S is this multiple of the identity."""

    def __init__(self, problem: Problem, fold: Fold, settings: UnrolledSettings) -> None:
        training, count = fold.training, len(problem.names)
        self.fold, self.settings = fold, settings
        self.block = block = Block(training, np.arange(training.design.n), np.ones(count))
        self.A, self.b = block.B.T, block.fit.target
        self.norm_squared = squared_norm(self.A)
        self.A_val = fold.rows_for(block)
        # F's Hessian is taken as a multiple of the squared error's, which it is for that criterion.
        null, weights = fold.baseline, fold.judge.weights
        steepness = np.sum(
            fold.judge.gradient(null).T[..., weights > 0] ** 2 / weights[weights > 0]
        )
        self.curvatures = np.tile(weights, training.fit.outputs) * (
            steepness / (2 * fold.judge.measure(null)[1] or np.inf) or 1.0
        )
        self.lipschitz = squared_norm(sparse.diags_array(np.sqrt(self.curvatures)) @ self.A_val)
        self.x, self.dx = np.zeros(self.A.shape[1]), np.zeros((self.A.shape[1], count))

    def retune(self, lam: Floats, depth: float) -> None:
        """Take up a new λ, whose first entry is `depth` times λ_max."""
        self.block.lam = lam * self.fold.scale

    @abstractmethod
    def lower_step(self) -> tuple[Floats, Table]:
        """Step 1.1: x_l from `self.x`."""

    def prox(self, v: Floats, dv: Table) -> tuple[Floats, Table]:
        """The prox of R / `metric`."""
        block, steps = self.block, np.full(len(v), 1.0 / self.metric)
        x = block.prox(v, steps)
        gradients = block.penalty.gradients(x[: block.k])
        dv[: block.k] -= gradients.T * (block.lam / self.metric)
        return x, block.prox_derivative(v, steps).apply(dv)

    def run(self) -> Floats:
        """Step 1; returns the gradient in log λ of F at its last iterate."""
        mu, s = self.settings.mu, self.settings.s / self.lipschitz
        A_val, curvatures = self.A_val, self.curvatures[:, None]
        for j in range(self.settings.inner_steps):
            x_l, dx_l = self.lower_step()
            step = s / (j + 1)
            x_u = self.x - step * (A_val.T @ self._slopes())
            dx_u = self.dx - step * (A_val.T @ (curvatures * (A_val @ self.dx)))
            self.x, self.dx = self._project(mu * x_u + (1 - mu) * x_l, mu * dx_u + (1 - mu) * dx_l)
        return self._slopes() @ (A_val @ self.dx)

    def _slopes(self) -> Floats:
        fold = self.fold
        linear = fold.shaped(self.A_val @ self.x) + fold.training.fit.baseline
        return fold.judge.gradient(linear).T.ravel()

    def _project(self, x: Floats, dx: Table) -> tuple[Floats, Table]:
        penalty, k = self.block.penalty, self.block.k
        if isinstance(penalty, Separable):
            dx[:k][(x[:k] < penalty.low) | (x[:k] > penalty.high)] = 0.0
            x[:k] = x[:k].clip(penalty.low, penalty.high)
        return x, dx


def descend(
    problem: Problem, settings: UnrolledSettings, start: Callable[[Fold], Unrolled]
) -> Selection:
    """Step 2: normalised gradient steps in log λ. Each λ is scored by its certified solution."""
    evaluate, space = Evaluator(problem), problem.space
    iterates = [start(fold) for fold in problem.folds]
    theta = space.clip(space.unit + np.where(space.sparsifying, *np.log(_START)))
    alpha, previous, change = settings.alpha, np.zeros(len(theta)), 1.0
    for _ in range(settings.max_steps):
        lam = np.exp(theta)
        for iterate in iterates:
            iterate.retune(lam, float(np.exp(theta[0] - space.unit[0])))
        gradient = np.sum([each.fold.judge.total * each.run() for each in iterates], axis=0)
        first = iterates[0]
        misfit = float(np.linalg.norm(first.A @ first.x - first.b) / (1 + np.linalg.norm(first.b)))
        evaluate(theta, res_err=misfit, rel_err=change)
        if settings.stop == "paper" and min(misfit, change) <= _PAPER_TOL:
            break
        length = np.linalg.norm(gradient)
        direction = gradient / length if 0 < length < np.inf else space.sparsifying.astype(float)
        alpha *= 0.5 if direction @ previous < 0 else 1.0
        moved = space.clip(theta - alpha * direction)
        if settings.stop == "step" and np.linalg.norm(moved - theta) < settings.step_tol:
            break
        change = float(np.linalg.norm(np.exp(moved) - lam) / (1 + np.linalg.norm(lam)))
        theta, previous = moved, direction
    extend(evaluate)
    return evaluate.finish()
