"""`grid`: every point of a logarithmic grid over Λ."""

from itertools import product

import numpy as np

from admmbda.upper.objective import Objective


def select(objective: Objective, seed: int, points: int) -> None:
    """Each λ runs from large to small, so that every solve starts from a close neighbour."""
    count, asked = int(objective.ties.max()) + 1, points
    if count < len(objective.ties):
        objective.note(f"grid ties the λ together and searches {count} shared λ only")
    # Cut short, a fine grid would have seen only one end of the first λ.
    while points > 2 and points**count > (objective.budget or np.inf):
        points -= 1
    if points < asked:
        objective.note(f"grid takes {points} points along each λ, not {asked}, to fit the budget")
    for shares in product(np.linspace(1.0, 0.0, points), repeat=count):
        objective(objective.at(np.array(shares)[objective.ties]))
