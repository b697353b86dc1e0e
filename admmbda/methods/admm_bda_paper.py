"""`admm_bda_paper`: the paper's ADMM step, in plain NumPy, to be read beside its equations."""

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.losses import Structure
from admmbda.problem import Fold, Problem
from admmbda.selection import Selection
from admmbda.upper.settings import PaperSettings
from admmbda.upper.unrolled import Unrolled, descend

_MARGIN = 1.01
"""ζ over ‖A‖₂², which it must exceed."""
_SIGMA_PER_DEPTH, _SIGMA_PER_CURVATURE = 3, 0.1
"""σ follows λ₁/λ_max for the squared loss, and ‖z‖/‖r‖ for the others."""


class PaperAdmm(Unrolled):
    """Linearised ADMM on y = Ax − b with the multiplier z, in the order y, z, x."""

    settings: PaperSettings

    def __init__(self, problem: Problem, fold: Fold, settings: PaperSettings) -> None:
        super().__init__(problem, fold, settings)
        self.zeta = settings.zeta or _MARGIN * self.norm_squared
        if self.zeta <= self.norm_squared:
            raise ValueError(
                f"zeta={self.zeta:g} must exceed ‖A‖₂² = {self.norm_squared:.6g}, or ζI − AᵀA is "
                "not positive definite and the iteration diverges"
            )
        self.y, self.z = -self.b, fold.training.fit.null_z
        self.dy = self.dz = np.zeros((len(self.b), self.dx.shape[1]))

    def retune(self, lam: Floats, depth: float) -> None:
        super().retune(lam, depth)
        fit = self.block.fit
        if fit.structure == Structure.QUADRATIC:
            fitting = _SIGMA_PER_DEPTH * depth
        else:
            fitting = _SIGMA_PER_CURVATURE / fit.natural_step(self.A @ self.x, self.z)
        self.sigma = self.settings.sigma or fitting
        self.metric = self.sigma * self.zeta

    def lower_step(self) -> tuple[Floats, Table]:
        A, fit, sigma, eta = self.A, self.block.fit, self.sigma, self.settings.eta
        self.fold.training.work.add(1)
        r, dr = A @ self.x - self.b, A @ self.dx
        v = (r + self.z / sigma + eta * self.y) / (1 + eta)
        dv = (dr + self.dz / sigma + eta * self.dy) / (1 + eta)
        step = 1 / (sigma + sigma * eta)
        self.y = fit.prox(v + self.b, step) - self.b
        self.dy = fit.prox_derivative(v + self.b, step).apply(dv)
        self.z, self.dz = self.z + sigma * (r - self.y), self.dz + sigma * (dr - self.dy)
        return self.prox(
            self.x - A.T @ (r - self.y + self.z / sigma) / self.zeta,
            self.dx - A.T @ (dr - self.dy + self.dz / sigma) / self.zeta,
        )


def select(problem: Problem, settings: PaperSettings, seed: int) -> Selection:
    return descend(problem, settings, lambda fold: PaperAdmm(problem, fold, settings))
