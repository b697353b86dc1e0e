"""Second-order cones, all at once: the algebra of an interior-point method for a sum of norms.

A term weight·‖t‖ is the least weight·height with (height, t) in a cone. Its dual is (weight, −y)
in the same cone. An absolute value is a cone with one entry. The scaling is that of Nesterov and
Todd, in the form of Vandenberghe, "The CVXOPT linear and quadratic cone program solvers" (2010).
"""

import numpy as np

from admmbda.arrays import Floats, Indices
from admmbda.common.lazy import lazy

Pair = tuple[Floats, Floats]
"""A height for each cone, and the entries of all of them."""


class Cones:
    """`member` is each entry's cone."""

    def __init__(self, member: Indices, weights: Floats) -> None:
        self.member, self.weights = member, weights
        self.scalar = len(member) == len(weights) and bool((np.diff(member) > 0).all())

    def dot(self, a: Floats, b: Floats) -> Floats:
        return np.bincount(self.member, a * b, len(self.weights)).astype(float, copy=False)

    def spread(self, each: Floats) -> Floats:
        return each[self.member]

    def lengths(self, t: Floats) -> Floats:
        return np.abs(t) if self.scalar else np.sqrt(self.dot(t, t))

    def depth(self, height: Floats, t: Floats) -> Floats:
        """√(height² − ‖t‖²): zero on the boundary."""
        lengths = self.lengths(t)
        return np.sqrt((height - lengths) * (height + lengths))

    def scaling(self, height: Floats, t: Floats, y: Floats) -> "Scaling":
        return (ScalarScaling if self.scalar else ConeScaling)(self, height, t, y)


class ConeScaling:
    """The matrix W = η·W̄ with W(weight, −y) = W⁻¹(height, t), and that common point."""

    def __init__(self, cones: Cones, height: Floats, t: Floats, y: Floats) -> None:
        self.cones, self.primal, self.dual = cones, (height, t), (cones.weights, -y)
        p, d = self.depths = cones.depth(height, t), cones.depth(cones.weights, y)
        twice = np.sqrt(2 + 2 * (height * cones.weights - cones.dot(t, y)) / (p * d))
        self.w0 = (height / p + cones.weights / d) / twice
        self.w = t * cones.spread(1 / (p * twice)) + y * cones.spread(1 / (d * twice))
        self.eta, self.determinant = np.sqrt(p / d), p * d
        self.point = self._apply(self.dual, 1.0)
        self.usable = bool(np.isfinite(self.w0 @ self.eta) and p.min() > 0)

    def _apply(self, v: Pair, power: float) -> Pair:
        """Wv, or W⁻¹v for a power of −1."""
        cones, factor = self.cones, self.eta if power > 0 else 1 / self.eta
        along = cones.dot(self.w, v[1])
        entries = v[1] + self.w * cones.spread(power * v[0] + along / (1 + self.w0))
        return factor * (self.w0 * v[0] + power * along), cones.spread(factor) * entries

    @lazy
    def curvature_parts(self) -> Pair:
        """dy = (diag(diagonal) − bend·bendᵀ) dt within each cone."""
        cones = self.cones
        stretch, squared = 2 * self.w0**2 - 1, self.eta**2
        alone = np.bincount(cones.member) == 1
        diagonal = 1 / np.where(alone, squared * stretch, squared)
        return cones.spread(diagonal), self.w * cones.spread(
            np.sqrt(2 * ~alone / (squared * stretch))
        )

    def curvature(self, dt: Floats) -> Floats:
        diagonal, low_rank = self.curvature_parts
        return diagonal * dt - low_rank * self.cones.spread(self.cones.dot(low_rank, dt))

    def rise(self, dy: Floats) -> Floats:
        """The change in height that goes with dy."""
        return 2 * self.eta**2 * self.w0 * self.cones.dot(self.w, dy)

    def predictor(self) -> Pair:
        """The change in (height, t) that would end complementarity, were y to stay."""
        return -self.primal[0], -self.primal[1]

    def corrector(self, d_height: Floats, dt: Floats, dy: Floats, centring: float) -> Pair:
        """The same, aimed at the central path and less the predictor's second-order error."""
        cones, (top, point) = self.cones, self.point
        a, b = self._apply((d_height, dt), -1.0), self._apply((np.zeros(len(top)), -dy), 1.0)
        head = centring - a[0] * b[0] - cones.dot(a[1], b[1])
        tail = -cones.spread(a[0]) * b[1] - cones.spread(b[0]) * a[1]
        first = (top * head - cones.dot(point, tail)) / self.determinant  # divide by `point`
        rest = (tail - cones.spread(first) * point) / cones.spread(top)
        height, t = self._apply((first, rest), 1.0)
        return height - self.primal[0], t - self.primal[1]

    def longest_step(self, d_height: Floats, dt: Floats, dy: Floats) -> float:
        """How far both points can go before one leaves its cone."""
        (p, d), dual_rate = self.depths, (np.zeros(len(d_height)), -dy)
        rate = max(self._exit(self.primal, p, (d_height, dt)), self._exit(self.dual, d, dual_rate))
        return 1 / rate if rate > 0 else np.inf

    def _exit(self, v: Pair, depth: Floats, dv: Pair) -> float:
        """One over the step at which v + step·dv first meets a boundary."""
        cones = self.cones
        head = (v[0] * dv[0] - cones.dot(v[1], dv[1])) / depth
        tail = dv[1] - cones.spread((head + dv[0]) / (v[0] + depth)) * v[1]
        return float(((cones.lengths(tail) - head) / depth).max())


class ScalarScaling:
    """The same for absolute values alone: a linear programme with the slacks height ∓ t."""

    def __init__(self, cones: Cones, height: Floats, t: Floats, y: Floats) -> None:
        self.primal, self.slacks = (height, t), (height - t, height + t)
        self.inverse_duals = 1 / (cones.weights + y), 1 / (cones.weights - y)
        up, down = self.slacks[0] * self.inverse_duals[0], self.slacks[1] * self.inverse_duals[1]
        self.tilt, self.curvature_parts = (down - up) / 2, (2 / (up + down), np.zeros(len(t)))
        self.usable = bool(np.isfinite(up @ down) and min(up.min(), down.min()) > 0)

    def curvature(self, dt: Floats) -> Floats:
        return self.curvature_parts[0] * dt

    def rise(self, dy: Floats) -> Floats:
        return self.tilt * dy

    def predictor(self) -> Pair:
        return -self.primal[0], -self.primal[1]

    def corrector(self, d_height: Floats, dt: Floats, dy: Floats, centring: float) -> Pair:
        up = (centring - (d_height - dt) * dy) * self.inverse_duals[0]
        down = (centring + (d_height + dt) * dy) * self.inverse_duals[1]
        return (up + down) / 2 - self.primal[0], (down - up) / 2 - self.primal[1]

    def longest_step(self, d_height: Floats, dt: Floats, dy: Floats) -> float:
        rate = -min(
            ((d_height - dt) / self.slacks[0]).min(),
            ((d_height + dt) / self.slacks[1]).min(),
            (dy * self.inverse_duals[0]).min(),
            -(dy * self.inverse_duals[1]).max(),
        )
        return 1 / rate if rate > 0 else np.inf


Scaling = ConeScaling | ScalarScaling
