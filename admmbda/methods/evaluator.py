"""φ(λ), the validation error of the lower-level solution: the one function all methods search."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.solver import carried, on_all_rows, solve_lower
from admmbda.lower.training import Point
from admmbda.methods.edges import edges
from admmbda.problem import Fold, Problem
from admmbda.selection import Selection, Step

Chooser = Callable[[Problem, Fold, Floats, Point], Point]
"""Given one lower-level solution, returns the one that should be judged."""

_REMEMBERED = 64
"""So many recent solutions are kept for warm starts."""


@dataclass(slots=True)
class Evaluation:
    """What each fold gave at θ = log λ."""

    theta: Floats
    starts: Sequence[Point]
    """The solver's own solutions, which make the best warm starts."""
    points: Sequence[Point]
    residuals: Sequence[Floats]
    error: float
    movable: float
    """The part of the error against which a gain is measured."""
    converged: bool
    index: int
    """Its place in the history."""
    size: float
    """The mean number of non-zeros."""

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
        space = problem.space
        self.recent: dict[int, Evaluation] = {}
        self._places = np.empty((_REMEMBERED, len(space.ties)))
        self._closeness = np.where(space.sparsifying, 1.0, 0.1)[space.ties]

    def __call__(self, theta: Floats, **extras: float) -> Evaluation:
        found = self.probe(theta)
        slot = found.index % _REMEMBERED
        self.recent[slot], self._places[slot] = found, theta
        if not found.converged:
            self.short_solves += sum(point.gap > self.problem.tol for point in found.points)
        if self.accepts(found):
            self.best = found
        point = found.points[0]
        intercept = self.problem.folds[0].training.intercept_of(point)
        elapsed, lam = time.perf_counter() - self.started, np.exp(theta)
        step = Step(elapsed, lam, found.error, point.support, point.values, intercept, extras)
        self.history.append(step)
        return found

    def accepts(self, found: Evaluation) -> bool:
        """Whether a new evaluation becomes the best."""
        return not self.history or found.beats(self.best)

    def shared(self, shared: Floats) -> Evaluation:
        """Evaluate with the tied λ together."""
        return self(shared[self.problem.space.ties])

    def shares(self, found: Evaluation) -> Floats:
        """⟨∇R_i(x), x⟩ for each shared λ, in the first fold; times λ, its share of shrinkage."""
        point, training = found.points[0], self.problem.folds[0].training
        gradients = training.penalty.take(point.support, training.design.n).gradients(point.values)
        return self.problem.space.total(gradients @ point.values)

    def final_point(self, found: Evaluation) -> Point:
        """The solution on the final fit's rows."""
        problem, lam, point = self.problem, np.exp(found.theta), found.points[0]
        if problem.refits:
            reduced = problem.final.reduced
            point = solve_lower(reduced, lam, problem.tol, carried(reduced, lam, found.starts[0]))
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
            edges=edges(self, chosen),
            short_solves=self.short_solves + (self.problem.refits and not certified),
        )

    def probe(self, theta: Floats, start: Evaluation | None = None) -> Evaluation:
        """Solve at a λ that is no candidate: it enters neither the history nor the best."""
        problem, lam, nearest = self.problem, np.exp(theta), start or self._nearest(theta)
        starts, points, residuals = [], [], []
        error = movable = size = gap = 0.0
        for number, fold in enumerate(problem.folds):
            warm, scaled = nearest.starts[number] if nearest else None, lam * fold.scale
            point = solve_lower(fold.training.reduced, scaled, problem.tol, warm)
            starts.append(point)
            if self.chooser:
                point = self.chooser(problem, fold, scaled, point)
            points.append(point)
            residuals.append(fold.residual(point))
            value, part = problem.criterion.measure(residuals[-1])
            error, movable = error + value, movable + part
            size, gap = size + len(point.support), max(gap, point.gap)
        error, movable, size = (total / len(points) for total in (error, movable, size))
        converged, index = gap <= problem.tol, len(self.history)
        return Evaluation(theta, starts, points, residuals, error, movable, converged, index, size)

    def _nearest(self, theta: Floats) -> Evaluation | None:
        if not self.recent:
            return None
        distances = abs(self._places[: len(self.recent)] - theta).dot(self._closeness)
        return self.recent[int(distances.argmin())]
