"""A compiled binary heap of indices, with the smallest key first."""

from __future__ import annotations

from admmbda.arrays import Floats, Indices
from admmbda.compiled import routine


@routine
def heapify(keys: Floats, heap: Indices, count: int) -> None:
    for parent in range(count // 2 - 1, -1, -1):
        sift(keys, heap, parent, count)


@routine
def sift(keys: Floats, heap: Indices, parent: int, count: int) -> None:
    while 2 * parent + 1 < count:
        child = 2 * parent + 1
        if child + 1 < count and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[heap[parent]] <= keys[heap[child]]:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child
