"""ADMM on a working set, sped up by restarted Halpern iteration. It needs only the two proxes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats
from admmbda.compiled import kernel
from admmbda.lower.block import Block

_LARGEST_GRAM = 3000
_LARGEST_SPARSE_GRAM = 500
_SUFFICIENT, _NECESSARY = 0.2, 0.8
"""Restart when the residual has fallen to the first fraction, or to the second and then risen."""
_SHORTEST_EPOCH, _LONGEST_SHARE, _GRACE = 3, 0.3, 8
"""An epoch lasts more than a few steps, and at most this share of all steps so far and a few."""
_FIRST_RATIO, _RATIO_RANGE = 0.3, (1e-8, 1e4)
"""ρ₂/ρ₁ at the start, and the range that keeps the x-step well conditioned."""
_POWER_STEPS, _MARGIN = 20, 1.1
"""The power method falls short of ‖B‖², so its estimate gets a margin."""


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
            due = self.age >= _LONGEST_SHARE * self.total + _GRACE
            self.last = residual
            if self.age > _SHORTEST_EPOCH and (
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
        probe = np.random.default_rng(0).standard_normal(len(self.x))
        for _ in range(_POWER_STEPS):
            probe /= np.linalg.norm(probe) or 1.0
            probe = self.inverse_scales * (block.B @ (self.Bt @ (probe * self.inverse_scales)))
        self.zeta = _MARGIN * float(np.linalg.norm(probe)) or 1.0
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
    largest = _LARGEST_GRAM if block.dense else _LARGEST_SPARSE_GRAM
    return (ExactAdmm if min(block.B.shape) <= largest else LinearisedAdmm)(block, x, z)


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
