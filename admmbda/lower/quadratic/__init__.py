"""Minimise a quadratic model of the loss plus the penalty, by the cheapest route that works.

Least squares is one such model, and every other differentiable loss a few.
"""

import math
from typing import Protocol

from admmbda.arrays import Floats
from admmbda.lower.quadratic import by_gram, by_rows, by_sweeps
from admmbda.lower.quadratic.model import Model, Progress
from admmbda.lower.settings import CALL_COST

__all__ = ["Model", "Progress", "minimise"]


class Route(Protocol):
    def cost(self, model: Model, x: Floats) -> float:
        """Its typical cost from this start; infinite where it does not apply."""

    def solve(self, model: Model, x: Floats, exact: bool, budget: int, limit: float) -> Progress:
        """Improve x in place. A route that may crawl gives up once it has cost `limit`."""


ROUTES: tuple[Route, ...] = (by_gram, by_rows, by_sweeps)


def minimise(model: Model, x: Floats, exact: bool, budget: int) -> Progress:
    """Move x, in place, most of the way to the minimum; if `exact`, all of it where a route can."""
    left, total = list(ROUTES), 0
    if len(x) <= model.block.m and max(model.block.gram_cost, len(x) ** 2) <= CALL_COST:
        # Comparing the routes would cost more than the first of them.
        if (found := left.pop(0).solve(model, x, exact, budget, math.inf)).reached:
            return found
        total = found.steps
    while left and total < budget:
        costs = [route.cost(model, x) for route in left]
        cheapest, second = sorted([*costs, math.inf])[:2]
        if cheapest == math.inf:
            break
        found = left.pop(costs.index(cheapest)).solve(model, x, exact, budget - total, second)
        total += found.steps
        if found.reached:
            return found._replace(steps=total)
    return Progress(total, False)
