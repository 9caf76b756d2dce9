"""Share a kernel's rows among threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# Below this many array entries, waking a thread costs more than it saves.
_WORTH_SHARING = 100_000
_PIECES_PER_THREAD = 4

_team: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("team", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Let the kernels called in this block, by this thread, use `count` threads in all."""
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:
        token = _team.set((pool, count) if count > 1 else None)
        try:
            yield
        finally:
            _team.reset(token)


def over_rows(
    kernel: Callable[..., Any], rows: int, work: int, *args: Any, scratch: Sequence[tuple[Any, type]] = ()
) -> None:
    """Call `kernel(start, stop, *args, *arrays)` on ranges that cover `rows`.

    `work` is about the entries that it touches. Each thread has its own zeros for each (dims, dtype) of `scratch`.
    """
    team = _team.get()
    if team is None or work < _WORTH_SHARING:
        kernel(0, rows, *args, *[np.zeros(*spec) for spec in scratch])
        return
    pool, count = team
    size = max(1, -(-rows // (count * _PIECES_PER_THREAD)))
    starts = deque(range(0, rows, size))  # unlike an iterator, a deque may be shared by threads

    def take_pieces() -> None:
        arrays = [np.zeros(*spec) for spec in scratch]
        while (start := _next(starts)) is not None:
            kernel(start, min(start + size, rows), *args, *arrays)

    others = [pool.submit(take_pieces) for _ in range(count - 1)]
    take_pieces()
    for other in others:
        if not other.cancel():  # a thread that has not woken yet has nothing left to do
            other.result()


def _next(starts: deque[int]) -> int | None:
    try:
        return starts.popleft()
    except IndexError:
        return None
