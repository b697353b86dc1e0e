"""φ(λ), the validation error of the lower-level solution: the one function all methods search."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from admmbda.arrays import Floats
from admmbda.lower.point import Point
from admmbda.lower.saddle import Unsolved
from admmbda.lower.settings import CACHED
from admmbda.lower.solver import carried, on_all_rows, solve_lower
from admmbda.problem import Fold, Problem
from admmbda.selection import Selection, Step
from admmbda.upper.diagnosis import exactness, hopelessness
from admmbda.upper.edges import edges
from admmbda.upper.evaluation import Evaluation
from admmbda.upper.extremes import extreme_values
from admmbda.upper.hypergradient import UNSOLVED, hypergradient
from admmbda.upper.one_se import standard_error, within_one_se
from admmbda.upper.racing import fold_batches, plainly_worse
from admmbda.upper.threads import each_fold

Chooser = Callable[[Problem, Fold, Floats, Point], Point]
"""Given one lower-level solution, returns the one that should be judged."""

Solved = tuple[Point, Point, Floats]
"""A fold's solution from the solver, the one to judge, and its predictions."""

_REMEMBERED, _SHARE_OF_DATA = 64, 0.2
"""So many recent solutions are kept for warm starts. A `frugal` evaluator, whose search moves in
small steps, keeps fewer where their multipliers would take more than that share of the data."""
_RACING_FROM = 50
"""From so many non-zeros on, a solve costs far more than asking whether it is needed."""
_RIDGE_DISTANCE = 0.1
"""A step in a ridge's log λ changes the support far less than one in a norm's."""


class Evaluator:
    """Solves at any λ from the nearest earlier solution, and keeps the history and the best."""

    best: Evaluation

    def __init__(
        self,
        problem: Problem,
        chooser: Chooser | None = None,
        started: float | None = None,
        frugal: bool = False,
    ) -> None:
        self.problem, self.chooser = problem, chooser
        self.started = started or time.perf_counter()
        self.history: list[Step] = []
        self.short_solves = 0
        self.extended: Evaluation | None = None
        """The best at the time when Λ's open bounds were last found not to hold it back."""
        self.doubts: list[str] = []
        space = problem.space
        self.seen: list[Evaluation] = []
        """Every evaluation, if `frugal`; the recent ones and the best keep their multipliers."""
        self.explored: list[Floats] = []
        """The shared log λ that `explore` was asked for, lost races included."""
        self.frugal, self.recent = frugal, dict[int, Evaluation]()
        self._places = np.empty(
            (_frugal_count(problem) if frugal else _REMEMBERED, len(space.ties))
        )
        self._penalised = ~problem.final.penalty.unpenalised_mask(problem.final.design.n)
        self._closeness = np.where(space.sparsifying, 1.0, _RIDGE_DISTANCE)[space.ties]

    def __call__(self, theta: Floats, **extras: float) -> Evaluation:
        return self._record(self.probe(theta), extras)

    def explore(self, shared: Floats, promised: bool = False) -> Evaluation | None:
        """As `shared`, but a dear evaluation is given up, as None, once some folds show it lost.

        `promised` says that the hypergradient, which hears every fold, expects a gain there.
        """
        theta, problem = self.problem.space.spread(shared), self.problem
        nearest, solved = self._nearest(theta), list[Solved]()
        self.explored.append(shared)
        if nearest is None or max(nearest.size, self.best.size) < _RACING_FROM:
            return self._record(self.probe(theta, nearest), {})
        problem.budget.spend()
        solve = partial(self._solve, theta, nearest)
        for batch in fold_batches(problem, promised):
            if solved and plainly_worse(problem, [each[2] for each in solved], self.best):
                return None
            solved += each_fold(problem, solve, batch)
        return self._record(self._evaluation(theta, solved), {})

    def _record(self, found: Evaluation, extras: dict[str, float]) -> Evaluation:
        theta = found.theta
        slot = found.index % len(self._places)
        forgotten = self.recent.get(slot)
        if self.frugal:
            self.seen.append(found)
        self.recent[slot], self._places[slot] = found, theta
        if not found.converged:
            self.short_solves += sum(point.gap > self.problem.search_tol for point in found.points)
        if not self.history or found.beats(self.best):
            beaten, self.best = self.best if self.history else found, found
            if not any(beaten is kept for kept in self.recent.values()):
                beaten.drop_rows()
        if forgotten and forgotten is not self.best:
            forgotten.drop_rows()
        point = found.points[0]
        values, intercept = self.problem.folds[0].training.model(point)
        elapsed, lam = time.perf_counter() - self.started, np.exp(theta)
        watch, limits = self.problem.watch, self.problem.folds[0].limits
        spread = standard_error(self.problem, found) if watch else np.nan
        facts = extras, spread, limits, self.problem.budget.mark(self)
        self.history.append(
            Step(elapsed, lam, found.error, point.support, values, intercept, *facts)
        )
        if watch:
            watch(self.history[-1])
        return found

    def shared(self, shared: Floats) -> Evaluation:
        """Evaluate with the tied λ together."""
        return self(self.problem.space.spread(shared))

    def shrinkage(self, found: Evaluation) -> Floats:
        """λ_i⟨∇R_i(x), x⟩, summed for each shared λ, in the fold with the most features."""
        pairs = zip(self.problem.folds, found.points, strict=True)
        fold, point = max(pairs, key=lambda pair: len(pair[1].support))
        penalty = fold.training.penalty.take(point.support, fold.training.design.n)
        each = penalty.gradients(point.values) @ point.values
        return self.problem.space.total(np.exp(found.theta) * each)

    def equivalents(self, found: Evaluation) -> Floats:
        """For each shared λ, the value at which its term would shrink x as the leading ones do."""
        space, shrinkage = self.problem.space, self.shrinkage(found)
        ratios = shrinkage @ space.leading / np.where(shrinkage > 0, shrinkage, np.inf)
        return np.exp(space.gather(found.theta)) * ratios

    def final_point(self, found: Evaluation) -> Point:
        """The solution on the final fit's rows."""
        problem, lam, point = self.problem, np.exp(found.theta), found.points[0]
        if problem.refits:
            reduced = problem.final.reduced
            start = problem.final.converted(found.starts[0], problem.folds[0].training)
            point = solve_lower(reduced, lam, problem.tol, carried(reduced, lam, start))
        return on_all_rows(problem.final, lam, problem.tol, point)

    def finish(
        self,
        chosen: Evaluation | None = None,
        notes: Sequence[str] = (),
        diagnosed: Evaluation | None = None,
    ) -> Selection:
        """The result for `chosen`, by default the best so far.

        `diagnosed` is the point that is held against the bounds of Λ, if that is another.
        """
        self.problem.budget.close()
        chosen, final = chosen or self.best, self.problem.final
        diagnosed = diagnosed or chosen
        lowest = self.best.error  # before the free solves below, which are no part of the search
        if self.problem.rule == "one_se":
            chosen = within_one_se(self.problem, self.history, self.best, self)
        chosen = self._polished(chosen)
        point = self.final_point(chosen)
        coef, intercept = final.dense_model(point)
        certified = bool(point.gap <= self.problem.tol)
        elapsed = time.perf_counter() - self.started
        doubts, bounds = self.diagnose(diagnosed)
        return Selection(
            lam=np.exp(chosen.theta),
            coef=coef,
            intercept=intercept,
            val_error=chosen.error,
            gap=float(point.gap),
            converged=certified and chosen.converged,
            time_s=elapsed,
            history=self.history,
            chosen=chosen.index,
            predicted=chosen.predicted,
            notes=(*notes, *doubts),
            doubts=doubts,
            lowest=lowest,
            limits=self.problem.limits,
            edges=bounds,
            short_solves=self.short_solves + (self.problem.refits and not certified),
        )

    def _polished(self, found: Evaluation) -> Evaluation:
        """Solved to `tol`, if its model is the one returned or a looser gap may move its error."""
        problem = self.problem
        if all(p.gap <= problem.tol for p in found.points) or (
            problem.refits and not problem.rough
        ):
            return found
        self.problem = replace(problem, exact=True)
        again = replace(self.probe(found.theta, found), index=found.index)
        self.problem, point = problem, again.points[0]
        values, intercept = problem.folds[0].training.model(point)
        model: dict[str, Any] = {"support": point.support, "values": values, "intercept": intercept}
        self.history[found.index] = replace(
            self.history[found.index], val_error=again.error, **model
        )
        return again

    def diagnose(self, found: Evaluation) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Sentences on what makes the fit suspect, and one for each bound of Λ in its way."""
        problem, doubts = self.problem, tuple(dict.fromkeys(self.doubts))
        if sentence := hopelessness(problem, found) or exactness(problem, found):
            return (*doubts, sentence), ()
        if sentence := extreme_values(problem, found, [found, *self.recent.values()]):
            doubts += (sentence,)
        return doubts, tuple(edges(self, found))

    def gradient(self, found: Evaluation, smooth: bool = False) -> Floats:
        """The hypergradient; zero, and said so, where its linear system could not be solved."""
        try:
            return hypergradient(self.problem, found, smooth)
        except Unsolved:
            self.doubts.append(UNSOLVED)
            return np.zeros(len(found.theta))

    def probe(self, theta: Floats, start: Evaluation | None = None) -> Evaluation:
        """Solve at a λ that is no candidate: it enters neither the history nor the best."""
        self.problem.budget.spend()
        solve = partial(self._solve, theta, start or self._nearest(theta))
        return self._evaluation(theta, each_fold(self.problem, solve))

    def _solve(self, theta: Floats, warm: Evaluation | None, number: int) -> Solved:
        problem, fold = self.problem, self.problem.folds[number]
        lam, start = np.exp(theta) * fold.scale, warm.starts[number] if warm else None
        own = solve_lower(fold.training.reduced, lam, problem.search_tol, start)
        point = self.chooser(problem, fold, lam, own) if self.chooser else own
        return own, point, fold.predict(point)

    def _evaluation(self, theta: Floats, solved: Sequence[Solved]) -> Evaluation:
        starts, points, predictions = zip(*solved, strict=True)
        predicted = np.concatenate(predictions)
        error, reducible = self.problem.judge.measure(predicted)
        size = sum(np.count_nonzero(self._penalised[p.support]) for p in points) / len(points)
        size /= self.problem.final.design.outputs
        converged = all(point.gap <= self.problem.search_tol for point in points)
        index = len(self.history)
        return Evaluation(
            theta,
            starts,
            points,
            self.problem.folds,
            predicted,
            error,
            reducible,
            converged,
            index,
            size,
        )

    def _nearest(self, theta: Floats) -> Evaluation | None:
        if not self.recent:
            return None
        distances = abs(self._places[: len(self.recent)] - theta).dot(self._closeness)
        return self.recent[int(distances.argmin())]


def _frugal_count(problem: Problem) -> int:
    each = sum(fold.training.reduced.design.m + fold.validation.m for fold in problem.folds)
    room = max(_SHARE_OF_DATA * problem.final.design.size, 4 * CACHED)
    return min(max(int(room / each), 2), _REMEMBERED)
