"""`clip="auto"`: search with the columns as they are and clipped, and keep the better."""

from collections.abc import Callable
from dataclasses import replace

from admmbda.problem import Problem
from admmbda.selection import Selection

CLIPPED = "clip=auto: the columns are clipped"


def with_or_without(run: Callable[[Problem], Selection], problem: Problem) -> Selection:
    """The history has both searches, one after the other. Each has the whole budget."""
    plain = run(problem)
    if problem.rival is None:
        return plain
    other = run(replace(problem.rival, watch=problem.watch, budget=problem.budget))
    work, last = problem.rival.final.work, plain.history[-1]
    problem.final.work.add(work.admm_steps, work.direct_steps)
    later = [
        replace(s, time_s=plain.time_s + s.time_s, evaluations=last.evaluations + s.evaluations)
        for s in other.history
    ]
    errors = [found.lowest for found in (plain, other)]
    best = plain
    bar = errors[0] + problem.margin * abs(errors[0])
    if (not other.converged, errors[1]) < (not plain.converged, bar):
        best = replace(
            other, chosen=len(plain.history) + other.chosen, notes=(*other.notes, CLIPPED)
        )
    return replace(
        best,
        time_s=plain.time_s + other.time_s,
        history=plain.history + later,
        short_solves=plain.short_solves + other.short_solves,
    )
