"""The report's pictures along λ₁. Each draws on an axis, and gives its caption."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from admmbda.arrays import Floats
from admmbda.cli.recipe import Recipe, feature_name
from admmbda.cli.targets import SHARES, TITLES
from admmbda.estimator.path import trace_path
from admmbda.plots import BLUE, ORANGE, draw_path, draw_path_axes
from admmbda.problem.clipping import clipped
from admmbda.tables.preparation import Preparation, moments
from admmbda.tables.saved_model import response
from admmbda.tables.table import Table
from admmbda.upper.evaluator import Evaluator

_NAMED, _STRIDE = 8, 2
"""How many coefficients are named, and the step between the models that are validated."""


class Paths:
    """The models of a fitted table, from the empty one to some beyond the chosen one."""

    def __init__(self, estimator: Any, table: Table, recipe: Recipe) -> None:
        self.estimator, self.table, self.recipe = estimator, table, recipe
        self.preparation, X = Preparation.learn(table)
        self.path = trace_path(estimator, X, **recipe.given(table))
        if estimator.clip_limits_ is not None:  # As the table's effects are.
            spreads = moments(clipped(X, estimator.clip_limits_))[1]
            self.path = replace(self.path, coefs=self.path.coefs * spreads[:, None])

    def coefficients(self, ax: Axes) -> str:
        used, table = np.ravel(self.path.coefs.any(axis=(0, 2))), self.table
        names = [
            feature_name(table, self.preparation, k) if on else "" for k, on in enumerate(used)
        ]
        draw_path(self.estimator, self.path, ax, _NAMED, names, table.targets or table.classes)
        ax.set_ylabel("Coefficient of the standardised feature")
        return (
            "The coefficient path: features enter as λ₁ falls, with any ridge held as it was "
            "chosen. Those that enter first and keep their sign are the most dependable."
            + " Each target is in its own standard deviations."
            * bool(table.targets)
        )

    def curve(self) -> tuple[np.ndarray, Floats]:
        """Some of the path's points, and the folds' score at each."""
        path, evaluate = self.path, Evaluator(self.path.problem)
        points, found, scores = np.arange(path.chosen % _STRIDE, len(path.first), _STRIDE), None, []
        for point in points:
            found = evaluate.probe(np.log(path.lambdas[point]), found)
            scores.append(self._score(found.predicted))
        return points, np.array(scores)

    @np.errstate(all="ignore")
    def _score(self, linear: Floats) -> float:
        recipe, problem = self.recipe, self.path.problem
        judge, link = problem.judge, recipe.link
        y = np.exp(judge.y) if recipe.log_target else judge.y
        if recipe.loss == "cox":  # Each fold's risks are relative to its own average row.
            linear = np.concatenate([part - part.mean() for part in problem.by_fold(linear)])
        elif len(self.table.classes) > 2:
            y, link = y.argmax(axis=1), "softmax"
        predicted, rows = response(link, judge.with_offset(linear)), judge.weights > 0
        scores = recipe.kind.scores(y[rows], predicted[rows], judge.weights[None, rows])
        return float(scores[recipe.kind.headline][0])

    def validation(self, ax: Axes) -> str:
        (points, scores), path, key = self.curve(), self.path, self.recipe.kind.headline
        size = int(np.atleast_2d(self.estimator.coef_).any(axis=0).sum())
        ax.plot(path.first[points], scores, "o-", color=BLUE, ms=3, lw=1.2)
        chosen = path.first[path.chosen], scores[points == path.chosen]
        label = f"chosen: {size:,} feature{'s' * (size != 1)}"
        ax.plot(*chosen, "o", ms=11, mfc="none", mew=1.5, color=ORANGE, label=label, clip_on=False)
        draw_path_axes(path, ax)
        ax.set_ylabel(f"Validation {TITLES[key]}")
        ax.legend(frameon=False)
        return (
            f"The {TITLES[key]} of the folds that chose the penalties, against λ₁; "
            f"{'higher' if key in SHARES else 'lower'} is better. As they made the choice, it can "
            "look a little better here than on held-out rows."
            + " They chose by the search's own error, so the ring need not be the best point."
            * (self.recipe.loss == "cox" or "criterion" in self.recipe.options)
        )
