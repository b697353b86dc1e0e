"""The squared loss, on the Gram matrix: coordinate descent finds the support, and pivots finish."""

import numpy as np

from admmbda.arrays import Floats, Table
from admmbda.losses import Structure
from admmbda.lower.block import Block
from admmbda.lower.cholesky import factorise
from admmbda.lower.direct.outcome import WORK_PER_CALL, Outcome
from admmbda.lower.gram import copy_submatrix
from admmbda.lower.pivots.group_sweeps import sweep_groups
from admmbda.lower.pivots.quadratic import SMALLEST_PIVOT, pivot_quadratic
from admmbda.lower.pivots.sweeps import sweep_coordinates
from admmbda.penalties import Terms

_MANY = 100
"""From so many coordinates on, sweeps and LAPACK's factor beat pivots that add one at a time."""
_SWEEPS, _GROUP_SWEEPS = 40, 100
"""Sweeps that have not settled by then are crawling, and a Newton step does better."""
_SWEEP_DENSITY = 0.7
"""With more non-zeros than this for each row, the support is too ill-conditioned for sweeps."""
_MOST_OF_THE_WAY = 0.01
_SPARE_ROOM = 100
"""With so many more moving coordinates than rows, a Newton step in the rows' space is cheaper.
The ℓ2 loss pivots on: with so many it often fits exactly, where those steps fail."""
_FIRST_PIVOTS, _PIVOTS_PER_COLUMN = 200, 30


def accepts(block: Block) -> bool:
    return block.fit.structure == Structure.QUADRATIC and has_gram_and_terms(block)


def has_gram_and_terms(block: Block) -> bool:
    return block.terms is not None and (block.affords_gram or block.by_rows)


def first_budget(block: Block) -> int:
    """About what setting up ADMM's x-step would cost."""
    return _FIRST_PIVOTS + _PIVOTS_PER_COLUMN * block.k


def solve(block: Block, x: Floats, z: Floats, tol: float, budget: int) -> Outcome:
    steps, solved, _ = least_squares(block, 1.0, x, None, tol, budget)
    return Outcome(x, block.predict(x) - block.fit.target, steps, solved)


def least_squares(
    block: Block, factor: float, x: Floats, residual: Floats | None, tol: float, budget: int
) -> tuple[int, bool, float]:
    """`minimise` for ½‖Bᵀx − target‖² + factor·R(x). Centring settles the intercept.

    Given the residual at x, it keeps the digits of a nearly exact fit.
    """
    terms = block.terms
    assert terms is not None
    terms = terms.take(slice(block.k)) if block.has_intercept else terms
    terms = terms if factor == 1 else terms.times(factor)
    if block.by_rows:
        B, target = block.B, block.fit.target
        residual = block.predict(x) - target if residual is None else residual.copy()
        return _descend_groups(B, residual, True, B @ target, terms, x, tol, budget)
    (G, c), origin = block.gram, np.zeros(block.k)
    if residual is not None:
        c, origin = -block.correlate(residual)[: block.k], x[: block.k].copy()
    found = minimise(block, G, c, origin, terms, x[: block.k], tol, budget)
    block.at_level(x, 0.0)
    return found


def minimise(
    block: Block,
    G: Table,
    c: Floats,
    origin: Floats,
    terms: Terms,
    x: Floats,
    tol: float,
    budget: int,
) -> tuple[int, bool, float]:
    """Minimise ½dᵀGd − cᵀd + terms(x), with d = x − origin, in place.

    Pivots are exact; with groups, `tol` applies.
    Returns the steps, whether it got there, and the rate at which the quadratic grows with the
    penalty's scale, or zero where that is not known.
    """
    most = max(int(WORK_PER_CALL / (len(x) ** 2 + 1)), 1)
    if terms.member is not None:
        return _descend_groups(G, G @ (x - origin) - c, False, c, terms, x, tol, budget)
    spare = len(x) if block.fit.structure == Structure.EUCLIDEAN else _SPARE_ROOM
    steps, room = 0, max(min(len(x), block.training.design.m + spare), 1)
    if (
        len(x) > _MANY
        and budget > _SWEEPS
        and np.count_nonzero(x) < _SWEEP_DENSITY * block.training.design.m
    ):
        trial = x.copy()
        steps, _ = sweep_coordinates(G, c, origin, *terms[:4], trial, 0.0, min(most, _SWEEPS))
        # Short of convergence on collinear columns, sweeps leave far too many of them in.
        if np.count_nonzero(trial) < block.training.design.m:
            x[:] = trial
    while True:
        allowed = min(max(most, _MANY), budget - steps)
        factor = _factor(G, terms, x, room)
        pivots, solved, rate = pivot_quadratic(
            G, c, origin, block.fit.length, *terms[:4], x, *factor, allowed
        )
        steps += pivots
        if solved or pivots < allowed or steps >= budget:
            return steps, solved, rate


def approach(
    block: Block, G: Table, c: Floats, terms: Terms, x: Floats, tol: float, budget: int
) -> tuple[int, bool]:
    """`minimise` from the origin x, for a model that is itself rough: most of the way will do."""
    origin = x.copy()
    if terms.member is None and len(x) > _MANY:
        steps, near = sweep_coordinates(G, c, origin, *terms[:4], x, _MOST_OF_THE_WAY, _SWEEPS)
        if near:
            return steps, True
        x[:] = origin
    return minimise(block, G, c, origin, terms, x, tol, budget)[:2]


def _factor(G: Table, terms: Terms, x: Floats, room: int) -> tuple[Table, np.ndarray, int]:
    """Room for the pivots' factor, which holds the moving coordinates' already if they are many."""
    R, moving = np.empty((room, room)), np.empty(room, np.intp)
    if not _MANY / 2 < np.count_nonzero(x) <= room:
        return R, moving, 0
    inside = np.flatnonzero((x != 0) & (x > terms.low) & (x < terms.high))
    size, diagonal = len(inside), R.reshape(-1)[:: room + 1]
    copy_submatrix(G, inside, R)
    diagonal[:size] += terms.ridge[inside]
    squares, moving[:size] = diagonal[:size].copy(), inside
    sound = factorise(R, size) and (diagonal[:size] ** 2 >= SMALLEST_PIVOT * squares).all()
    return R, moving, size if sound else 0


def _descend_groups(
    M: Table, v: Floats, by_rows: bool, c: Floats, terms: Terms, x: Floats, tol: float, budget: int
) -> tuple[int, bool, float]:
    """Until no slope moves by `tol` of its penalty's, or if it has none, of its entry in c."""
    assert terms.member is not None
    order = np.argsort(terms.member, kind="stable")
    member = terms.member[order]
    # Coordinates outside every group are unpenalised; each is then a group of weight zero.
    starts = np.flatnonzero((np.diff(member, prepend=-2) != 0) | (member < 0))
    weights = np.where(member[starts] < 0, 0.0, terms.group_weights[member[starts]])
    starts = np.append(starts, len(x))
    strengths = terms.w + np.where(terms.member < 0, 0.0, terms.group_weights[terms.member])
    allowed = tol * np.where(strengths > 0, strengths, np.abs(c))
    H = np.zeros((len(x), np.diff(starts).max(initial=0)))
    most = min(max(int(WORK_PER_CALL / (M.size + 1)), 1), budget, _GROUP_SWEEPS)
    return *sweep_groups(M, v, by_rows, terms.w, order, starts, weights, allowed, x, H, most), 0.0
