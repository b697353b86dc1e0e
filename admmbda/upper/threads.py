"""Run the same work for every fold, on threads if the problem asks for them."""

from collections.abc import Callable
from typing import TypeVar

from admmbda.problem import Problem

T = TypeVar("T")


def each_fold(problem: Problem, work: Callable[[int], T]) -> list[T]:
    return [work(number) for number in range(len(problem.folds))]
