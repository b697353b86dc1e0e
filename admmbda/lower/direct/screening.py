"""Piecewise linear losses on tall data: pivot on the few rows whose sign is in doubt.

Newton steps on a smoothed loss place most residuals' signs. Those rows then add only a linear term,
and any whose sign turns out wrong joins the others (Portnoy and Koenker, 1997).
"""

import math

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.losses import L1
from admmbda.lower.block import Block
from admmbda.lower.direct import simplex
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.direct.row_form import RowForm
from admmbda.lower.quadratic import Model, minimise
from admmbda.lower.settings import MOST_STEPS, TIE

_TALL = 6
"""With so many rows for each column, spare ones included, most are far from the fit."""
_BAND, _BAND_PER_COLUMN = 0.1, 3
"""The smoothed loss is quadratic on this share of the rows, and on at least so many for each
non-zero, so that its Hessian is close to a multiple of the Gram matrix."""
_SETTLED = 0.15
"""Newton steps end when the predictions move by this fraction of the band's width."""
_SAMPLE = 4000
"""So many residuals give a quantile well enough."""
_ROUNDS = 10
"""Of smoothing, or of mending signs. More mean that the rows do not spread as it assumes."""


def accepts(block: Block) -> bool:
    tall = block.m >= _TALL * max(block.k, MOST_STEPS)
    return tall and simplex.accepts(block) and isinstance(block.fit.loss, L1)


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    fit, m = block.fit, block.training.design.m
    assert isinstance(fit.loss, L1)
    below, above, root = fit.loss.below, fit.loss.above, fit.ones
    r = _smoothed_solution(block, x, below, above)
    size = max(int(np.count_nonzero(x)), 1)
    # The smoothed solution is off by about √(size / m), and so that share of the signs is.
    count = min(int(2 * size + math.sqrt(size * m) / 2), m - 1)
    doubtful = np.zeros(m, dtype=bool)
    doubtful[np.argpartition(np.abs(r / root), count)[:count]] = True
    slopes = np.where(r > 0, above, below)
    for _ in range(_ROUNDS):
        (rows,) = doubtful.nonzero()
        form = simplex.in_even_units(block, _reduced(block, x, slopes, rows))
        pivots, solved = simplex.pivot(form, min(effort.left, MOST_STEPS * len(x)))
        trial, effort.pivots = (
            simplex.without_dust(block, form.x / form.units),
            effort.pivots + pivots,
        )
        r = block.predict(trial) - fit.target
        wrong = ~doubtful & (np.sign(slopes) * r < -TIE * fit.length / math.sqrt(m))
        errors = np.count_nonzero(wrong)
        if (
            errors > len(rows) and solved and 2 * len(rows) < m
        ):  # too far: keep more, from the start
            start = np.abs((block.predict(x) - fit.target) / root)
            doubtful[np.argpartition(start, 2 * len(rows))[: 2 * len(rows)]] = True
            continue
        x, slopes[rows] = trial, form.z[:-1]
        if not (errors and solved):
            return Outcome(x, slopes * root, Status.VERTEX if solved else Status.STUCK)
        doubtful |= wrong
    return Outcome(x, slopes * root, Status.STUCK)


def _reduced(block: Block, x: Floats, slopes: Floats, rows: Indices) -> RowForm:
    """These rows, and one more that sums the others, each times its slope."""
    fit, terms = block.fit, block.terms
    assert terms is not None and isinstance(fit.loss, L1)
    fixed = slopes * fit.ones / fit.loss.above
    fixed[rows] = 0.0
    C = np.column_stack([block.operator.rows(rows) * fit.ones[rows], block.correlate(fixed)])
    b = np.append(fit.target[rows] * fit.ones[rows], fit.target @ fixed)
    z = np.append(slopes[rows], fit.loss.above)
    return RowForm(C, b, fit.loss.below, fit.loss.above, terms, x.copy(), z)


def _smoothed_solution(block: Block, x: Floats, below: float, above: float) -> Floats:
    """Move x, in place, to the minimum with the kink rounded off; return the residuals there."""
    fit, terms, m, k = block.fit, block.terms, block.training.design.m, block.k
    assert terms is not None
    root, middle = fit.ones, (above + below) / 2
    r, half = block.predict(x) - fit.target, (above - below) / 2

    stride = m // _SAMPLE + 1

    def slopes(residuals: Floats, width: float) -> Floats:
        return middle * root + np.clip(residuals * (half / width), -half * root, half * root)

    for _ in range(_ROUNDS):
        share = min(max(_BAND, _BAND_PER_COLUMN * np.count_nonzero(x) / m), 0.5)
        sample = np.abs(r[::stride] / root[::stride])
        width = float(np.partition(sample, int(share * len(sample)))[int(share * len(sample))])
        if width <= TIE * fit.length / math.sqrt(fit.total):
            break  # so many rows are fitted exactly that there is no density to go by
        z, target, curvature = slopes(r, width), x.copy(), share * half / width
        model = Model(block, terms.times(1 / curvature), x, block.correlate(z) / curvature)
        minimise(model, target, True, MOST_STEPS * len(x))
        along = block.predict(target - x)
        change = block.penalty.value(target[:k], block.lam) - block.penalty.value(x[:k], block.lam)
        step, start = 1.0, float(z @ along + change)
        for _ in range(_ROUNDS):  # where the density is uneven, the step overshoots
            end = float(slopes(r + step * along, width) @ along + change)
            if not start < 0 or end <= -start / 2:
                break
            step *= start / (start - end)
        x[:] = target if step == 1 else x + step * (target - x)
        r += step * along
        if step * math.sqrt(along @ along / fit.total) <= _SETTLED * width:
            break
    return r
