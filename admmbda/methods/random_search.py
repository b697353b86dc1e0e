"""`random`: λ drawn uniformly in logs."""

import numpy as np

from admmbda.methods.sampling import number_of_trials
from admmbda.upper.objective import Objective


def select(objective: Objective, seed: int, trials: int | None) -> None:
    rng = np.random.default_rng(seed)
    for _ in range(number_of_trials(objective, trials)):
        objective(objective.at(rng.random(len(objective.names))))
