"""Any penalty, with some columns left unpenalised."""

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.common.prox import ProxJacobian
from admmbda.penalties.base import Penalty, StepSize
from admmbda.penalties.terms import Terms


class Exempting(Penalty):
    """R(x) with the `exempt` entries of x taken as zero."""

    def __init__(self, whole: Penalty, exempt: np.ndarray) -> None:
        self.whole, self.exempt, self.kept = whole, exempt, (~exempt).astype(float)
        self.names, self.degrees, self.separable = whole.names, whole.degrees, whole.separable

    @property
    def takes_array_steps(self) -> bool:
        return self.whole.takes_array_steps

    @property
    def ties(self) -> Indices:
        return self.whole.ties

    @property
    def tie_factors(self) -> Floats:
        return self.whole.tie_factors

    @property
    def many(self) -> bool:
        return self.whole.many

    def unpenalised_mask(self, n_features: int) -> np.ndarray:
        return self.exempt

    def take(self, columns: Indices, n_features: int) -> Penalty:
        return Exempting(self.whole.take(columns, n_features), self.exempt[columns])

    def interchangeable(self, duplicates: np.ndarray) -> np.ndarray:
        return self.whole.interchangeable(duplicates)

    def as_terms(self, lam: Floats) -> Terms | None:
        terms = self.whole.as_terms(lam)
        if terms is None or terms.member is None:
            return None
        return terms._replace(w=terms.w * self.kept, member=np.where(self.exempt, -1, terms.member))

    def value(self, x: Floats, lam: Floats) -> float:
        return self.whole.value(x * self.kept, lam)

    def prox(self, v: Floats, step: StepSize, lam: Floats) -> Floats:
        return np.where(self.exempt, v, self.whole.prox(v * self.kept, step, lam))

    def prox_derivative(self, v: Floats, step: StepSize, lam: Floats) -> ProxJacobian:
        whole = self.whole.prox_derivative(v * self.kept, step, lam)
        diagonal, part = np.where(self.exempt, 1.0, whole.diagonal), whole.low_rank()
        if part is None:
            return ProxJacobian(diagonal)
        return ProxJacobian(diagonal, part.values * self.kept, part.member)

    def gradients(self, x: Floats) -> Matrix:
        return self.whole.gradients(x * self.kept) @ sparse.diags_array(self.kept)

    def dual_norm(self, g: Floats, lam: Floats) -> float:
        """The certificate sees to it that g is zero on the exempt columns."""
        return self.whole.dual_norm(g * self.kept, lam)

    def conjugate(self, g: Floats, lam: Floats) -> float:
        return self.whole.conjugate(g * self.kept, lam)

    def __repr__(self) -> str:
        return repr(self.whole)
