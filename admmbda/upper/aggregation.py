"""Descent aggregation: among many lower-level solutions, move to the one that validates best.

The paper mixes each ADMM step with a shrinking step down the validation gradient, and proves that
the iterates tend to the best-validating solution. `_iterate` does just that. Where the solutions
form a known polyhedron, `_limit` computes that limit directly, which is exact and much quicker.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from admmbda.arrays import Floats, Table
from admmbda.losses import L1, Linf, Structure
from admmbda.losses.coupled import CoupledFit
from admmbda.lower.admm import start_admm
from admmbda.lower.block import Block
from admmbda.lower.direct.row_form import row_form
from admmbda.lower.point import Point
from admmbda.lower.settings import HALF_DIGITS, MOST_STEPS, NEGLIGIBLE, TIE
from admmbda.lower.solver import certify, solve_lower
from admmbda.lower.training import Training
from admmbda.penalties import Separable
from admmbda.problem import Fold, Problem

_LARGEST_POLYHEDRON = 150
"""SLSQP's steps cost the cube of the dimension."""
_STEPS, _CERTIFYING_STEPS = 300, 2000
"""Mixed steps, which converge slowly whatever their number; and plain ones, at most, after them."""


def aggregate(problem: Problem, fold: Fold, lam: Floats, point: Point, mu: float) -> Point:
    """A certified solution at λ that validates at least as well as `point`."""
    training = fold.training.reduced
    penalty = training.penalty
    if max(penalty.degrees) > 1 or point.gap > problem.tol or not fold.judge.weights.any():
        return point  # a ridge makes the solution unique
    if isinstance(training.fit, CoupledFit) or training.fit.outputs > 1:
        return point  # their predictions are not unique, which the two methods below assume
    if isinstance(penalty, Separable):
        if not _may_tie(training, penalty, lam, point):
            return point
        g = training.correlations(point.z)
        tied = _at_threshold(g, penalty.strengths(lam)[0]).nonzero()[0]
    elif (duplicates := penalty.interchangeable(training.duplicates))[point.support].any():
        tied = np.intersect1d(duplicates.nonzero()[0], point.near)
    else:
        return point
    block = Block(training, np.union1d(point.support, tied), lam)
    if not len(block.pack(point)):
        return point
    other = None
    if training.work.direct and block.pivotable and training.fit.structure != Structure.GENERAL:
        other = _limit(problem, fold, block, point)
    elif not training.duplicates[block.columns].any():
        return point
    other = other or _iterate(problem, fold, block, point, mu)
    value = fold.judge.value
    better = value(fold.predict(other)) < value(fold.predict(point)) * (1 - TIE)
    return other if better and other.gap <= problem.tol else point


def _at_threshold(g: Floats, w: Floats) -> np.ndarray:
    return (np.abs(g) >= w * (1 - HALF_DIGITS)) & (np.abs(g) <= w * (1 + HALF_DIGITS))


def _may_tie(training: Training, penalty: Separable, lam: Floats, point: Point) -> bool:
    """A vertex is the only solution unless more coordinates could move than equations hold them."""
    tied = np.count_nonzero(
        _at_threshold(point.correlations, penalty.strengths(lam)[0][point.near])
    )
    values, support = point.values, point.support
    moving = np.count_nonzero((values > penalty.low[support]) & (values < penalty.high[support]))
    if tied > moving or (moving > 0 and not point.vertex):
        return True  # ADMM and Newton steps, unlike pivots, may end inside a face
    fit = training.fit
    if fit.structure != Structure.PIECEWISE_LINEAR:
        return False
    if isinstance(fit.loss, Linf):
        return bool(
            np.count_nonzero(np.abs(point.z * fit.ones) > HALF_DIGITS) <= tied + fit.intercept
        )
    assert isinstance(fit.loss, L1)
    z = point.z / fit.ones
    held = np.count_nonzero((z > fit.loss.below + HALF_DIGITS) & (z < fit.loss.above - HALF_DIGITS))
    return bool(held < tied + fit.intercept)


def _limit(problem: Problem, fold: Fold, block: Block, point: Point) -> Point | None:
    """Minimise the criterion over the solution set; None if that has too many dimensions."""
    x = block.pack(point)
    directions, G, slack, low, high = _solution_set(block, x, point.z)
    if directions.shape[1] > _LARGEST_POLYHEDRON:
        return None
    start, criterion = fold.predict(point), fold.judge
    error = criterion.value(start)
    if not directions.shape[1] or not error:
        return point
    size = (
        np.linalg.norm(fold.training.fit.loss.response(criterion.with_offset(start)) - criterion.y)
        or 1.0
    )
    moves = size * directions.T
    effects = np.array([fold.predict(block.unpack(x + d, point.z)) - start for d in moves]).T
    # In coordinates where the criterion is round, the minimiser needs only a few steps.
    strengths, turn = np.linalg.eigh(effects.T @ effects / size**2)
    if strengths[-1] < NEGLIGIBLE * len(start) / len(point.z):
        return point
    turn /= np.sqrt(np.where(strengths > NEGLIGIBLE * strengths[-1], strengths, strengths[-1]))
    effects, G = effects @ turn, G @ turn
    found = minimize(
        lambda u: criterion.value(start + effects @ u) / error,
        np.zeros(len(turn)),
        jac=lambda u: criterion.gradient(start + effects @ u) @ effects / error,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda u: slack / size + G @ u, "jac": lambda u: G},
        options={"ftol": NEGLIGIBLE, "maxiter": 2 * MOST_STEPS},
    )
    x = np.clip(x + turn @ found.x @ moves, low, high)
    sizes = np.abs(x * block.scales)
    x[(sizes < NEGLIGIBLE * sizes.max()) & (low <= 0) & (high >= 0)] = 0.0
    other = block.unpack(x, point.z)
    certify(block.training, block.lam, problem.tol, other, block.objective(x))
    return other


def _solution_set(
    block: Block, x: Floats, z: Floats
) -> tuple[Table, Table, Floats, Floats, Floats]:
    """The solutions are x + directions @ u with slack + G @ u ≥ 0; they keep within (low, high).

    All of them share the multiplier z, and complementary slackness with it defines the set.
    """
    terms, size, scales = block.terms, len(x), block.scales
    assert terms is not None
    margin: Floats = np.zeros(len(z))
    C, held = block.B, margin == 0
    side, w, low, high = margin, terms.w, terms.low, terms.high
    if block.fit.structure == Structure.PIECEWISE_LINEAR:
        form = row_form(block, x, z)
        C, x, z, (w, _, low, high) = form.C, form.x, form.z, form.terms[:4]
        side = (z > form.above - HALF_DIGITS).astype(float) - (z < form.below + HALF_DIGITS)
        held, margin = side == 0, side * (x @ C - form.b)
        scales = np.append(scales, [block.training.typical_norm] * (len(x) - size))
    g = -(C @ z)
    free = _at_threshold(g, w) | (w == 0)
    low = np.where(free, np.where((g > 0) & (w > 0), np.maximum(low, 0.0), low), x)
    high = np.where(free, np.where((g < 0) & (w > 0), np.minimum(high, 0.0), high), x)
    equations = np.asarray(np.linalg.qr((C[free][:, held] / scales[free, None]).T, mode="r"))
    basis = null_space(equations, rcond=TIE) if equations.size else np.eye(free.sum())
    scaled = np.zeros((len(x), basis.shape[1]))
    scaled[free] = basis
    directions = scaled / scales[:, None]
    G = np.concatenate([scaled, -scaled, side[:, None] * (C.T @ directions)])
    slack = np.concatenate([(x - low) * scales, (high - x) * scales, margin])
    binding = np.isfinite(slack) & (np.abs(G).max(axis=1, initial=0.0) > TIE)
    return directions[:size], G[binding], np.maximum(slack[binding], 0.0), low[:size], high[:size]


def _iterate(problem: Problem, fold: Fold, block: Block, point: Point, mu: float) -> Point:
    """u ← (1 − μ)T(u) + μ(u − s_j∇F) on ADMM's state, with s_j shrinking to zero.

    Aggregation perturbs the iterate, so plain ADMM steps follow, to earn the certificate.
    """
    admm, m, scales = start_admm(block, block.pack(point), point.z), len(point.z), block.scales
    state = admm.state
    for j in range(_STEPS):
        lower = admm.apply(state)
        predicted = fold.predict(block.unpack(admm.x, admm.z))
        gradient = fold.gradient(block, fold.judge.gradient(predicted)) / scales
        if j == 0:  # s is the step that would be exact along the first gradient
            change = fold.predict(block.unpack(admm.x + gradient / scales, admm.z)) - predicted
            s = len(predicted) * (gradient @ gradient) / (change @ change or np.inf)
        state = (1 - mu) * lower + mu * state
        state[m:] -= mu * (1 - mu) * s * (1 - j / _STEPS) / np.sqrt(j + 1) * gradient
    block.training.work.add(_STEPS)
    start = replace(block.unpack(admm.x, admm.z), near=block.columns)
    return solve_lower(
        block.training, block.lam, problem.tol, start, direct=False, max_iter=_CERTIFYING_STEPS
    )
