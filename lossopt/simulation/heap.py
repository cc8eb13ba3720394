"""The calls in progress, in a binary heap by the time at which they end."""

from typing import NamedTuple

import numpy as np

from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import inlined


class Heap(NamedTuple):
    """Each call's end, and its ticket: its path and its first channel, packed into one number.

    The caller keeps the count of calls, so that it can stay in a register.
    """

    ends: Floats
    tickets: Ints


def empty_heap(room: int) -> Heap:
    return Heap(np.zeros(room), np.zeros(room, np.int64))


def doubled(heap: Heap) -> Heap:
    return Heap._make(np.concatenate([array, np.zeros_like(array)]) for array in heap)


@inlined
def path_of(heap: Heap, at: int) -> int:
    return heap.tickets[at] & 0xFFFFFFFF


@inlined
def channel_of(heap: Heap, at: int) -> int:
    return heap.tickets[at] >> 32


@inlined
def push(heap: Heap, count: int, end: float, path: int, channel: int) -> None:
    """Add a call to a heap of `count` calls."""
    _rise(heap, np.uint64(count), end, (channel << 32) + path)


@inlined
def pop(heap: Heap, count: int) -> None:
    """Drop the earliest of `count` calls.

    The gap sinks to the bottom, and the last call rises from there. That call seldom rises far,
    so this has fewer branches to guess than letting it sink from the top.
    """
    ends, tickets = heap
    one, last = np.uint64(1), np.uint64(count - 1)
    at, child = np.uint64(0), one
    while child < last:
        child += np.uint64(ends[child + one] < ends[child])
        ends[at], tickets[at] = ends[child], tickets[child]
        at, child = child, child + child + one
    _rise(heap, at, ends[last], tickets[last])


@inlined
def _rise(heap: Heap, at: np.uint64, end: float, ticket: int) -> None:
    """Places are unsigned, so that no index is tested for counting backwards."""
    ends, tickets = heap
    one = np.uint64(1)
    while at and ends[(at - one) >> one] > end:
        parent = (at - one) >> one
        ends[at], tickets[at] = ends[parent], tickets[parent]
        at = parent
    ends[at], tickets[at] = end, ticket
