"""What users should know of a fit: that it is exact, or that no λ could have saved it."""

from admmbda.losses import Logistic, Multinomial, Poisson
from admmbda.lower.settings import ROUGH, TIE
from admmbda.problem import Problem
from admmbda.problem.unpenalised import separation
from admmbda.upper.evaluation import Evaluation

EXACT_FIT = (
    "The fit is exact: the columns predict the target on validation rows, but for shrinkage and "
    "rounding. If the data should have noise, look for a column computed from the target."
)
SEPARABLE = (
    "The classes are separable: every validation row is classified rightly, and only the penalty "
    "keeps the coefficients finite. Probabilities near 0 and 1 may be overconfident."
)
_CROWDED, _SPOILT = 0.2, 1.5
"""With this share of the rows in unpenalised columns, they are blamed for that multiple of the
constant model's error. With fewer, a site that a fold never saw can cost as much; so its cube."""


def exactness(problem: Problem, found: Evaluation) -> str | None:
    """A sentence if nothing but shrinkage and rounding is left of the validation error."""
    space, judge = problem.space, problem.judge.as_squares()
    error, null = judge.value(found.predicted), judge.value(problem.null_predictions)
    if isinstance(judge.loss, Logistic | Multinomial):
        on_floor = (space.gather(found.theta) - space.low < TIE)[space.leading].all()
        certain = error <= ROUGH * null or on_floor
        linear = judge.with_offset(found.predicted)
        chosen = linear > 0 if linear.ndim == 1 else linear == linear.max(axis=1, keepdims=True)
        return SEPARABLE if certain and (chosen == judge.y).all() else None
    if isinstance(judge.loss, Poisson) and error > ROUGH:  # counts of any size leave about ½
        return None
    return EXACT_FIT if problem.final.fit.length and error <= TIE * null else None


def hopelessness(problem: Problem, found: Evaluation) -> str | None:
    """A sentence if the unpenalised columns spoil the fit at every λ."""
    final = problem.final
    if not len(final.unpenalised):
        return None
    if sentence := separation(final, problem.columns):
        return sentence
    rows = min(len(fold.training.fit.y) for fold in problem.folds)
    used_up = any(
        len(part.free) and part.free_basis.shape[1] >= part.design.m
        for part in (fold.training for fold in problem.folds)
    )
    count = len(final.unpenalised) // final.design.outputs
    crowded, judge = count > _CROWDED * rows, problem.judge.as_squares()
    error, null = judge.value(found.predicted), judge.value(problem.null_predictions)
    spoilt = error > _SPOILT ** (1 if crowded else 3) * null > 0
    if not (used_up or spoilt or problem.overfitted):
        return None
    return (
        f"No λ can save this fit: the {count:,} unpenalised "
        f"{problem.column_called(final.unpenalised)} alone overfit the {rows:,} training "
        "rows, so neither the model nor its validation error can be trusted. Give more of them a "
        "penalty_factor above 0. If the rows are in their order, shuffled folds may do."
    )
