"""`grid`: every point of a logarithmic grid over the box of λ."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from admmbda.arrays import Floats
from admmbda.upper.objective import Objective

_DEFAULT_POINTS = 10
"""Points along each λ, when there is neither a budget nor a setting."""
_FEWEST_POINTS = 2
"""A grid with fewer points along each λ would not span the box."""


def select(objective: Objective, seed: int, points: int | None) -> None:
    """Search a grid with `points` along each λ. Without `points`, use up the budget."""
    n_axes = int(objective.ties.max()) + 1
    if n_axes < len(objective.ties):
        objective.note(f"grid ties the λ together and searches {n_axes} shared λ only")
    for position in _positions(objective, n_axes, points):
        objective(objective.at(position[objective.ties]))


def _positions(objective: Objective, n_axes: int, points: int | None) -> Iterator[Floats]:
    """The points to try, as fractions of the way from the lower to the upper bounds."""
    has_deadline = objective.seconds is not None
    if points is not None:
        points = _points_within_budget(objective, n_axes, points)
        return _coarse_to_fine(points, n_axes) if has_deadline else _grid(points, n_axes)
    if has_deadline:
        return _ever_finer(n_axes)
    if objective.budget is not None:
        return _exactly(objective.budget, n_axes)
    return _grid(_DEFAULT_POINTS, n_axes)


def _points_within_budget(objective: Objective, n_axes: int, asked: int) -> int:
    """Coarsen a grid that the budget would cut short, when it had seen only the largest λ."""
    if objective.budget is None or asked <= (most := _most_points(objective.budget, n_axes)):
        return asked
    objective.note(f"grid takes {most} points along each λ, not {asked}, to fit the budget")
    return most


def _exactly(evaluations: int, n_axes: int) -> Iterator[Floats]:
    """The finest grid that fits, and then evenly chosen points between those of that grid."""
    points = _most_points(evaluations, n_axes)
    yield from _grid(points, n_axes)
    n_left = evaluations - points**n_axes
    if n_left > 0:
        candidates = list(_midpoints(points, n_axes))
        for number in range(n_left):
            yield candidates[int((number + 0.5) * len(candidates) / n_left)]


def _ever_finer(n_axes: int) -> Iterator[Floats]:
    """Halve the spacing without end, so that the box is spanned whenever time runs out."""
    points = _FEWEST_POINTS
    yield from _grid(points, n_axes)
    while True:
        yield from _midpoints(points, n_axes)
        points = 2 * points - 1


def _coarse_to_fine(points: int, n_axes: int) -> Iterator[Floats]:
    """The points of `_grid`, ordered so that the box is spanned whenever time runs out."""
    axis = np.linspace(1.0, 0.0, points)
    stride = 2 ** (points - 1).bit_length()
    done: set[int] = set()
    while stride >= 1:
        ticks = sorted({*range(0, points, stride), points - 1})
        for indices in product(ticks, repeat=n_axes):
            if not done.issuperset(indices):
                yield axis[list(indices)]
        done.update(ticks)
        stride //= 2


def _most_points(evaluations: int, n_axes: int) -> int:
    """The largest number of points along each axis that this many evaluations pay for."""
    points = _FEWEST_POINTS
    while (points + 1) ** n_axes <= evaluations:
        points += 1
    return points


def _grid(points: int, n_axes: int) -> Iterator[Floats]:
    """Each λ runs from large to small, so that every solve starts from a close neighbour."""
    for position in product(np.linspace(1.0, 0.0, points), repeat=n_axes):
        yield np.array(position)


def _midpoints(points: int, n_axes: int) -> Iterator[Floats]:
    """The points that a grid gains when its spacing is halved."""
    finer_axis = np.linspace(1.0, 0.0, 2 * points - 1)
    for indices in product(range(len(finer_axis)), repeat=n_axes):
        if any(index % 2 for index in indices):
            yield finer_axis[list(indices)]
