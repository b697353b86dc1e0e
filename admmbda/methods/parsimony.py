"""Keep a sparse model unless a dense one clearly validates better.

On very wide data a ridge can lead the search to a model with nearly every feature, for a gain that
is only noise in the validation rows.
"""

import numpy as np

from admmbda.methods.evaluator import Evaluation, Evaluator

_DENSE = 8
"""A model is dense from this many non-zeros for each training row."""
_CLEAR = 2.0
"""The gain, in standard errors, that a dense model needs."""


class ParsimoniousEvaluator(Evaluator):
    sparse: Evaluation | None = None
    """The best model so far that is not dense."""

    def accepts(self, found: Evaluation) -> bool:
        problem = self.problem
        if not super().accepts(found):
            return False
        if found.size < _DENSE * problem.final.design.m or problem.space.sparsifying.all():
            self.sparse = found
            return True
        if self.sparse is None or not self.sparse.converged:
            return True
        residuals = np.concatenate(self.sparse.residuals), np.concatenate(found.residuals)
        return problem.criterion.significance(*residuals) > _CLEAR
