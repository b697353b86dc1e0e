"""φ(λ), the validation error of the lower-level solution: the one function all methods search."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.solver import carried, on_all_rows, solve_lower
from admmbda.lower.training import Point
from admmbda.problem import Fold, Problem
from admmbda.selection import Selection, Step

Chooser = Callable[[Problem, Fold, Floats, Point], Point]
"""Given one lower-level solution, returns the one that should be judged."""

_REMEMBERED = 64
"""So many recent solutions are kept for warm starts."""


@dataclass(frozen=True)
class Evaluation:
    """What each fold gave at θ = log λ."""

    theta: Floats
    starts: Sequence[Point]
    """The solver's own solutions, which make the best warm starts."""
    points: Sequence[Point]
    residuals: Sequence[Floats]
    error: float
    converged: bool
    index: int
    """Its place in the history."""

    @property
    def size(self) -> float:
        """The mean number of non-zeros."""
        return sum(len(point.support) for point in self.points) / len(self.points)

    def beats(self, other: "Evaluation") -> bool:
        """Certified results come first; a difference within rounding error is a tie."""
        if self.converged != other.converged:
            return self.converged
        return self.error < other.error * (1 - 1e-9)


class Evaluator:
    """Solves at any λ from the nearest earlier solution, and keeps the history and the best."""

    best: Evaluation

    def __init__(self, problem: Problem, chooser: Chooser | None = None) -> None:
        self.problem, self.chooser = problem, chooser
        self.started = time.perf_counter()
        self.history: list[Step] = []
        self.short_solves = 0
        self._recent: deque[Evaluation] = deque(maxlen=_REMEMBERED)
        space = problem.space
        self._closeness = np.where(space.sparsifying, 1.0, 0.1)[space.ties]

    def __call__(self, theta: Floats, **extras: float) -> Evaluation:
        found = self._evaluate(theta)
        self._recent.append(found)
        self.short_solves += sum(point.gap > self.problem.tol for point in found.points)
        if not self.history or found.beats(self.best):
            self.best = found
        point = found.points[0]
        intercept = self.problem.folds[0].training.intercept_of(point)
        elapsed, lam = time.perf_counter() - self.started, np.exp(theta)
        step = Step(elapsed, lam, found.error, point.support, point.values, intercept, extras)
        self.history.append(step)
        return found

    def shared(self, shared: Floats) -> Evaluation:
        """Evaluate with the tied λ together."""
        return self(shared[self.problem.space.ties])

    def movable(self, found: Evaluation) -> float:
        """The amount against which a gain in error is measured."""
        return sum(map(self.problem.criterion.movable, found.residuals)) / len(found.residuals)

    def final_point(self, found: Evaluation) -> Point:
        """The solution on the final fit's rows."""
        problem, lam, point = self.problem, np.exp(found.theta), found.points[0]
        if problem.refits:
            reduced = problem.final.reduced
            point = solve_lower(reduced, lam, problem.tol, carried(reduced, found.starts[0]))
        return on_all_rows(problem.final, lam, problem.tol, point)

    def finish(self, chosen: Evaluation | None = None, notes: Sequence[str] = ()) -> Selection:
        """The result for `chosen`, by default the best so far."""
        chosen, final = chosen or self.best, self.problem.final
        point = self.final_point(chosen)
        coef = np.zeros(final.design.n)
        coef[point.support] = point.values
        certified = bool(point.gap <= self.problem.tol)
        return Selection(
            lam=np.exp(chosen.theta),
            coef=coef,
            intercept=final.intercept_of(point),
            val_error=chosen.error,
            gap=float(point.gap),
            converged=certified and chosen.converged,
            time_s=time.perf_counter() - self.started,
            history=self.history,
            chosen=chosen.index,
            notes=tuple(notes),
            edges=self.edges(chosen),
            short_solves=self.short_solves + (self.problem.refits and not certified),
        )

    def edges(self, found: Evaluation) -> tuple[str, ...]:
        """The bounds of Λ that `found` touches and beyond which the error still falls."""
        space, names, sentences = self.problem.space, self.problem.names, []
        for i, norm in enumerate(space.sparsifying):
            tied = space.ties == i
            theta = found.theta[tied]
            for side, bound, beyond in (("lower", space.low[i], -1), ("upper", space.high[i], 1)):
                if np.abs(theta - bound).max() > 1e-9:
                    continue
                # A ridge at its floor is in effect zero: the small rest of a gain is no news.
                worth = 1e-2 if beyond < 0 and not norm else 1e-4
                gain = found.error - self._evaluate(found.theta + beyond * tied).error
                if gain > worth * self.movable(found) > 1e-24 * self._target_size():
                    name = names[int(tied.argmax())] if len(theta) == 1 else "the shared λ"
                    sentences.append(
                        f"{name} = {np.exp(bound):.3g} is on the {side} bound of its range "
                        f"({np.exp(bound - space.unit[i]):.3g} × {'λ_max' if norm else 'its unit'})"
                        ", and validation error still falls beyond it; widen lambda_range"
                    )
        return tuple(sentences)

    def _target_size(self) -> float:
        return self.problem.final.length**2 / self.problem.final.design.m

    def _evaluate(self, theta: Floats) -> Evaluation:
        problem, lam, nearest = self.problem, np.exp(theta), self._nearest(theta)
        starts, points, residuals = [], [], []
        for number, fold in enumerate(problem.folds):
            start = nearest.starts[number] if nearest else None
            point = solve_lower(fold.training.reduced, lam * fold.scale, problem.tol, start)
            starts.append(point)
            if self.chooser:
                point = self.chooser(problem, fold, lam * fold.scale, point)
            points.append(point)
            residuals.append(fold.residual(point))
        error = sum(map(problem.criterion.value, residuals)) / len(residuals)
        converged = all(point.gap <= problem.tol for point in points)
        return Evaluation(theta, starts, points, residuals, error, converged, len(self.history))

    def _nearest(self, theta: Floats) -> Evaluation | None:
        if not self._recent:
            return None
        known = [*reversed(self._recent), self.best]
        distances = np.abs(np.array([found.theta for found in known]) - theta) @ self._closeness
        return known[int(distances.round(9).argmin())]
