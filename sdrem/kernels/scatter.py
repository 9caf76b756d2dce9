"""Add counts to scattered places of a large array without waiting for memory.

An addition is queued and its place is prefetched; the queue is applied when it is full.
"""

import numpy as np

from .compiler import Counts, helper, inlined
from .machine import add_to
from .vectors import prefetch

_LENGTH = 128
# Row 0 holds how many additions wait and whether threads share the target; the others (row, column, amount).
QUEUE = ((_LENGTH + 1, 4), np.int64)


@inlined
def open_queue(queue: Counts, shared: bool) -> None:
    queue[0, 0], queue[0, 1] = 0, shared


@helper
def flush(queue: Counts, target: Counts) -> None:
    """Apply the waiting additions."""
    shared = queue[0, 1] != 0
    for n in range(1, queue[0, 0] + 1):
        add_to(target, queue[n, 0], queue[n, 1], queue[n, 2], shared)
    queue[0, 0] = 0


@inlined
def add_later(queue: Counts, target: Counts, row: int, column: int, amount: int) -> None:
    """`target[row, column] += amount`, by the next `flush`."""
    prefetch(target, row * target.shape[1] + column)
    queue[0, 0] += 1
    n = np.uint64(queue[0, 0])
    queue[n, 0], queue[n, 1], queue[n, 2] = row, column, amount
    if n == _LENGTH:
        flush(queue, target)
