"""ADMM on a working set, sped up by restarted Halpern iteration. It needs only the two proxes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats
from admmbda.compiled import kernel
from admmbda.lower.block import Block
from admmbda.lower.direct import active_set_newton
from admmbda.lower.direct.outcome import Effort, Outcome, Status
from admmbda.lower.saddle import squared_norm
from admmbda.lower.settings import LARGEST_FACTOR, MOST_STEPS, ROUGH

_SUFFICIENT, _NECESSARY, _LONGEST_SHARE = 0.2, 0.8, 0.3
"""Restart when the residual has fallen to the first fraction, or to the second and then risen, or
after that share of all steps so far: PDLP's rules (Applegate et al., 2021)."""
_SHORTEST_EPOCH = 4
"""Fewer steps say too little of how the primal and the dual move."""
_FIRST_RATIO, _RATIO_RANGE = 0.3, (1e-8, 1e4)
"""ρ₂/ρ₁ at the start, and the range that keeps the x-step well conditioned."""
_BURST = 20
"""So many steps cost about as much as the Newton steps that are tried after them."""


class Admm(ABC):
    """Iterates u ← t(2T(u) − u) + (1 − t)u₀ with t = (j + 1)/(j + 2), for an ADMM map T.

    The state u has one entry for each row, then one for each coordinate, in `block.scales` units.
    """

    def __init__(self, block: Block, x: Floats, z: Floats) -> None:
        self.block, self.m = block, len(z)
        self.inverse_scales = 1.0 / block.scales
        self.x, self.z = x, z
        self.state = self._begin()
        self.anchor = self.state.copy()
        self.age = self.total = 0
        self.first = self.last = math.inf

    @abstractmethod
    def _begin(self) -> Floats:
        """Choose the ADMM penalties, and return the state that stands for `x` and `z`."""

    @abstractmethod
    def apply(self, state: Floats) -> Floats:
        """T(state); sets `x` and `z`, and `weights`, the metric of the state's two parts."""

    @abstractmethod
    def _rebalance(self, state: Floats) -> Floats:
        """Adapt the penalties to the movement since the last restart, and restate `state`."""

    weights: tuple[float, float]

    def run(self, steps: int) -> tuple[Floats, Floats]:
        """Take so many steps; return the current x and z."""
        for _ in range(steps):
            image = self.apply(self.state)
            residual = _halpern(self.state, image, self.anchor, self.age, self.m, *self.weights)
            if self.age == 0:
                self.first = residual
            self.age, self.total = self.age + 1, self.total + 1
            stalled = self.last < residual <= _NECESSARY * self.first
            due = self.age >= _LONGEST_SHARE * self.total + 2 * _SHORTEST_EPOCH
            self.last = residual
            if self.age >= _SHORTEST_EPOCH and (
                residual <= _SUFFICIENT * self.first or stalled or due
            ):
                self.state = self._rebalance(image)
                self.anchor, self.age, self.last = self.state.copy(), 0, math.inf
        return self.x, self.z


class ExactAdmm(Admm):
    """Splits r = Bᵀx and w = x, and solves the x-step by one eigendecomposition.

    That is of BBᵀ for a tall block and of BᵀB for a wide one, whichever is smaller.
    """

    def _begin(self) -> Floats:
        block, x = self.block, self.x
        self.B = sparse.diags_array(self.inverse_scales) @ block.B
        self.Bt, self.wide = self.B.T, len(x) > self.m
        gram = self.Bt @ self.B if self.wide else self.B @ self.Bt
        values, self.vectors = np.linalg.eigh(gram if block.dense else gram.toarray())
        self.values = np.maximum(values, 0.0)
        r = block.predict(x)
        rho = 1.0 / block.fit.natural_step(r, self.z)
        self.parts = r, self.z, x * block.scales, -(self.B @ self.z)
        return self._restate(rho, _FIRST_RATIO * rho)

    def _restate(self, rho1: float, rho2: float) -> Floats:
        self.weights = rho1, rho2
        self.steps = self.inverse_scales**2 / rho2
        self.damped = 1.0 / (self.values + rho2 / rho1)
        r, z, w, g = self.parts
        return np.concatenate([r + z / rho1, w + g / rho2])

    def _proxes(self, state: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        p, q, rho1 = state[: self.m], state[self.m :], self.weights[0]
        r = self.block.fit.prox(p, 1.0 / rho1)
        self.x = self.block.prox(q * self.inverse_scales, self.steps)
        self.z = rho1 * (p - r)
        return p, q, r, self.x * self.block.scales

    def apply(self, state: Floats) -> Floats:
        p, q, r, w = self._proxes(state)
        fit, keep = 2 * r - p, 2 * w - q
        ratio, V = self.weights[1] / self.weights[0], self.vectors
        if self.wide:
            pushed = V @ (self.damped * ((fit - self.Bt @ keep) @ V))
            return np.concatenate([r - ratio * pushed, w + self.B @ pushed])
        x = V @ (self.damped * ((self.B @ fit + ratio * keep) @ V))
        return np.concatenate([r + self.Bt @ x - fit, q + x - w])

    def _rebalance(self, state: Floats) -> Floats:
        _, q, r, w = self._proxes(state)
        old, self.parts = self.parts, (r, self.z, w, self.weights[1] * (q - w))
        moves = [new - before for new, before in zip(self.parts, old, strict=True)]
        rho1, rho2 = _toward(self.weights[0], *moves[:2]), _toward(self.weights[1], *moves[2:])
        return self._restate(rho1, rho1 * float(np.clip(rho2 / rho1, *_RATIO_RANGE)))


class LinearisedAdmm(Admm):
    """The paper's x-step, which only multiplies by B: for blocks too large to factorise."""

    def _begin(self) -> Floats:
        block, self.Bt = self.block, self.block.B.T
        self.zeta = (1 + ROUGH) * squared_norm(sparse.diags_array(self.inverse_scales) @ block.B)
        self._set(_FIRST_RATIO / block.fit.natural_step(block.predict(self.x), self.z))
        return np.concatenate([self.z, self.x * block.scales])

    def _set(self, sigma: float) -> None:
        self.sigma, self.weights = sigma, (1.0 / sigma, sigma * self.zeta)
        self.steps = self.inverse_scales**2 / (sigma * self.zeta)

    def apply(self, state: Floats) -> Floats:
        block, z, x = self.block, state[: self.m], state[self.m :] * self.inverse_scales
        self.x = block.prox(x - self.steps * (block.B @ z), self.steps)
        p = z / self.sigma + self.Bt @ (2 * self.x - x)
        self.z = self.sigma * (p - block.fit.prox(p, 1.0 / self.sigma))
        return np.concatenate([self.z, self.x * block.scales])

    def _rebalance(self, state: Floats) -> Floats:
        move = state - self.anchor
        self._set(_toward(self.sigma, math.sqrt(self.zeta) * move[self.m :], move[: self.m]))
        return state


def start_admm(block: Block, x: Floats, z: Floats) -> Admm:
    """ADMM from (x, z), with the exact x-step wherever its factor is affordable."""
    largest = LARGEST_FACTOR * (2 if block.dense else 1 / 4)  # sparse products are far cheaper
    return (ExactAdmm if min(block.B.shape) <= largest else LinearisedAdmm)(block, x, z)


def accepts(block: Block) -> bool:
    return True


def solve(block: Block, x: Floats, z: Floats, tol: float, effort: Effort) -> Outcome:
    """Bursts of steps, each longer than the last, and after each an attempt at an exact finish."""
    admm, best, burst, gained = start_admm(block, x, z), (block.gap(x, z), x, z), _BURST, 0
    while best[0] > max(tol, effort.loose) and effort.left > 0:
        steps = min(burst, effort.left)
        (x, z), effort.iterations = admm.run(steps), effort.iterations + steps
        if effort.direct:
            x, z, status = active_set_newton.finish(block, x, z, max(tol, effort.loose), effort)
            if status is not Status.STUCK:
                return Outcome(x, z, status)
            burst = min(2 * burst, _BURST * MOST_STEPS // 2)
        if (gap := block.gap(x, z)) < best[0]:
            best, gained = (gap, x, z), admm.total
        elif effort.direct and admm.total > 2 * gained + _BURST * MOST_STEPS:
            break  # rounding holds the gap up, and the result will say so
    return Outcome(best[1], best[2], Status.SOLVED if best[0] <= tol else Status.STUCK)


def _toward(rho: float, primal_move: Floats, dual_move: Floats) -> float:
    """Halfway, in logs, from ρ to ‖Δ dual‖/‖Δ primal‖, and by a factor of 4 at most."""
    primal, dual = rho * np.linalg.norm(primal_move), np.linalg.norm(dual_move)
    if not (primal > 0 and dual > 0):
        return rho * (2.0 if dual > 0 else 0.5 if primal > 0 else 1.0)
    return rho * min(max(math.sqrt(dual / primal), 0.25), 4.0)


@kernel
def _halpern(
    state: Floats, image: Floats, anchor: Floats, age: int, m: int, rho1: float, rho2: float
) -> float:
    """Overwrite `state` with the next iterate; return the old one's fixed-point residual."""
    t, total = (age + 1) / (age + 2), 0.0
    for i in range(len(state)):
        move = image[i] - state[i]
        total += (rho1 if i < m else rho2) * move * move
        state[i] = t * (image[i] + move) + (1 - t) * anchor[i]
    return math.sqrt(total)
