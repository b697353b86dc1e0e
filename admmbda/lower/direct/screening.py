"""Piecewise linear losses on tall data: pivot on the few rows whose sign is in doubt.

Newton steps on a smoothed loss place most residuals' signs. Those rows then add only a linear term,
and any whose sign turns out wrong joins the others (Portnoy and Koenker, 1997).
"""

import math

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.losses import L1, Structure
from admmbda.lower.block import Block
from admmbda.lower.direct import simplex
from admmbda.lower.direct.outcome import Outcome
from admmbda.lower.direct.quadratic import has_gram_and_terms, minimise
from admmbda.lower.direct.row_form import RowForm

_FEWEST_ROWS, _ROWS_PER_COLUMN = 500, 6
_BAND, _BAND_PER_COLUMN = 0.1, 3
"""The smoothed loss is quadratic on this share of the rows, and on at least so many for each
non-zero, so that its Hessian is close to a multiple of the Gram matrix."""
_NEWTON_STEPS, _SETTLED = 12, 0.15
"""Steps end when the predictions move by this fraction of the band's width."""
_SEARCHES = 4
_DOUBTFUL_PER_COLUMN, _DOUBTFUL = 2, 0.5
"""The smoothed solution is off by about √(non-zeros / rows), so this multiple of √(their product)
rows may change sign."""
_SAMPLE = 4000
"""So many residuals give a quantile well enough."""
_ROUNDS, _PIVOTS_PER_COLUMN = 8, 30
_ON_KINK = 1e-9
"""A residual this small, relative to the targets, may have either sign."""


def accepts(block: Block) -> bool:
    tall = block.training.design.m >= max(_FEWEST_ROWS, _ROWS_PER_COLUMN * block.k)
    separable = has_gram_and_terms(block) and block.penalty.separable
    piecewise = block.fit.structure == Structure.PIECEWISE_LINEAR
    return tall and separable and piecewise and isinstance(block.fit.loss, L1) and block.dense


def first_budget(block: Block) -> int:
    return simplex.first_budget(block) + _PIVOTS_PER_COLUMN * block.k


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    fit, m = block.fit, block.training.design.m
    assert isinstance(fit.loss, L1)
    below, above, root = fit.loss.below, fit.loss.above, fit.ones
    r = _smoothed_solution(block, x, below, above)
    size = max(int(np.count_nonzero(x)), 1)
    count = min(int(_DOUBTFUL_PER_COLUMN * size + _DOUBTFUL * math.sqrt(size * m)), m - 1)
    doubtful = np.zeros(m, dtype=bool)
    doubtful[np.argpartition(np.abs(r / root), count)[:count]] = True
    slopes, total = np.where(r > 0, above, below), 0
    for _ in range(_ROUNDS):
        (rows,) = doubtful.nonzero()
        form = simplex.in_even_units(block, _reduced(block, x, slopes, rows))
        pivots, solved = simplex.pivot(form, budget - total)
        trial, total = simplex.without_dust(block, (form.x / form.units)), total + pivots
        r = block.predict(trial) - fit.target
        wrong = ~doubtful & (np.sign(slopes) * r < -_ON_KINK * fit.length / math.sqrt(m))
        errors = np.count_nonzero(wrong)
        if (
            errors > len(rows) and solved and 2 * len(rows) < m
        ):  # too far: keep more, from the start
            start = np.abs((block.predict(x) - fit.target) / root)
            doubtful[np.argpartition(start, 2 * len(rows))[: 2 * len(rows)]] = True
            continue
        x, slopes[rows] = trial, form.z[:-1]
        if not (errors and solved) or total >= budget:
            return Outcome(x, slopes * root, total, solved and not errors)
        doubtful |= wrong
    return Outcome(x, slopes * root, total, False)


def _reduced(block: Block, x: Floats, slopes: Floats, rows: Indices) -> RowForm:
    """These rows, and one more that sums the others, each times its slope."""
    fit, terms = block.fit, block.terms
    assert terms is not None and isinstance(fit.loss, L1)
    fixed = slopes * fit.ones / fit.loss.above
    fixed[rows] = 0.0
    C = np.column_stack([block.rows(rows) * fit.ones[rows], block.correlate(fixed)])
    b = np.append(fit.target[rows] * fit.ones[rows], fit.target @ fixed)
    z = np.append(slopes[rows], fit.loss.above)
    return RowForm(C, b, fit.loss.below, fit.loss.above, terms, x.copy(), z)


def _smoothed_solution(block: Block, x: Floats, below: float, above: float) -> Floats:
    """Move x, in place, to the minimum with the kink rounded off; return the residuals there."""
    fit, terms, m, k = block.fit, block.terms, block.training.design.m, block.k
    assert terms is not None
    G, root, middle = block.gram[0], fit.ones, (above + below) / 2
    if block.has_intercept:
        G = np.pad(G, (0, 1))
        G[k, k] = block.unit**2 * fit.total
    r, half = block.predict(x) - fit.target, (above - below) / 2

    def slopes(residuals: Floats, width: float) -> Floats:
        return middle * root + np.clip(residuals * (half / width), -half * root, half * root)

    for _ in range(_NEWTON_STEPS):
        share = min(max(_BAND, _BAND_PER_COLUMN * np.count_nonzero(x) / m), 0.5)
        sample = np.abs(r[:: m // _SAMPLE + 1] / root[:: m // _SAMPLE + 1])
        width = float(np.partition(sample, int(share * len(sample)))[int(share * len(sample))])
        if width <= _ON_KINK * fit.length / math.sqrt(fit.total):
            break  # so many rows are fitted exactly that there is no density to go by
        z, target, curvature = slopes(r, width), x.copy(), share * half / width
        minimise(
            block,
            G,
            -block.correlate(z) / curvature,
            x,
            terms.times(1 / curvature),
            target,
            0.0,
            first_budget(block),
        )
        along = block.predict(target - x)
        change = block.penalty.value(target[:k], block.lam) - block.penalty.value(x[:k], block.lam)
        step, start = 1.0, float(z @ along + change)
        for _ in range(_SEARCHES):  # where the density is uneven, the step overshoots
            end = float(slopes(r + step * along, width) @ along + change)
            if not start < 0 or end <= -start / 2:
                break
            step *= start / (start - end)
        x[:] = target if step == 1 else x + step * (target - x)
        r += step * along
        if step * math.sqrt(along @ along / fit.total) <= _SETTLED * width:
            break
    return r
