"""`pgm_bda`: descent aggregation with a proximal-gradient step below, for smooth losses."""

from admmbda.arrays import Floats, Table
from admmbda.problem import Problem
from admmbda.selection import Selection
from admmbda.upper.settings import UnrolledSettings
from admmbda.upper.unrolled import Unrolled, descend


class ProximalGradient(Unrolled):
    """x_l = prox_{R/L}(x − Aᵀ∇f(Ax)/L), where L is ‖A‖₂² times f's largest curvature so far."""

    metric = 0.0

    def lower_step(self) -> tuple[Floats, Table]:
        A, fit = self.A, self.block.fit
        u = A @ self.x
        _, z, curvature = fit.expand(u)
        hessian = fit.hessian(curvature)
        steepest = max(hessian.diagonal.max(), fit.null_curvature)
        self.metric = max(self.metric, self.norm_squared * steepest)
        pushed = hessian.apply((A @ self.dx).T).T
        return self.prox(self.x - A.T @ z / self.metric, self.dx - A.T @ pushed / self.metric)


def select(problem: Problem, settings: UnrolledSettings, seed: int) -> Selection:
    return descend(problem, settings, lambda fold: ProximalGradient(problem, fold, settings))
