"""`pgm_bda`: descent aggregation with a proximal-gradient step below, for the squared loss."""

from admmbda.arrays import Floats, Table
from admmbda.problem import Fold, Problem
from admmbda.selection import Selection
from admmbda.upper.settings import UnrolledSettings
from admmbda.upper.unrolled import Unrolled, descend


class ProximalGradient(Unrolled):
    """x_l = prox_{R/L}(x − Aᵀ(Ax − b)/L), with L = ‖A‖₂²."""

    def __init__(self, problem: Problem, fold: Fold, settings: UnrolledSettings) -> None:
        super().__init__(problem, fold, settings)
        self.metric = self.norm_squared

    def lower_step(self) -> tuple[Floats, Table]:
        A = self.A
        return self.prox(
            self.x - A.T @ (A @ self.x - self.b) / self.metric,
            self.dx - A.T @ (A @ self.dx) / self.metric,
        )


def select(problem: Problem, settings: UnrolledSettings, seed: int) -> Selection:
    return descend(problem, settings, lambda fold: ProximalGradient(problem, fold, settings))
