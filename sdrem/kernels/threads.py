"""Share a kernel's rows among threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

# Below this many array entries, waking a thread costs more than it saves.
_WORTH_SHARING = 100_000
_PIECES_PER_THREAD = 4


class Unset(NamedTuple):
    """A scratch array that is written before it is read. It costs only as much as is used of it."""

    dims: Any
    dtype: type


class _Team:
    """The threads that share a kernel. They are counted and started only when one is worth sharing."""

    def __init__(self, count: Callable[[], int]) -> None:
        self._count = count
        self._pool: ThreadPoolExecutor | None = None
        self._size = 0

    @property
    def size(self) -> int:
        self._size = self._size or self._count()
        return self._size

    def helpers(self, work: Callable[[], None]) -> list[Future[None]]:
        """Start the work on each thread but the caller's."""
        self._pool = self._pool or ThreadPoolExecutor(self.size - 1)
        return [self._pool.submit(work) for _ in range(self.size - 1)]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


@contextmanager
def using_threads(count: int | Callable[[], int]) -> Iterator[None]:
    """Let the kernels called in this block, by this thread, use `count` threads in all; or as many as it returns."""
    team = _Team(count if callable(count) else lambda: count)
    token = _team.set(team)
    try:
        yield
    finally:
        _team.reset(token)
        team.close()


def over_rows(
    kernel: Callable[..., Any], rows: int, work: int, *args: Any, scratch: Sequence[tuple[Any, type]] = ()
) -> None:
    """Call `kernel(start, stop, *args, *arrays)` on ranges that cover `rows`.

    `work` is about the entries that it touches. Each thread has its own zeros for each (dims, dtype) of `scratch`, or
    its own unset array for each that is `Unset`.
    """
    team = _team.get()
    if team is None or work < _WORTH_SHARING or team.size == 1:
        kernel(0, rows, *args, *_arrays(scratch))
        return
    size = max(1, -(-rows // (team.size * _PIECES_PER_THREAD)))
    starts = deque(range(0, rows, size))  # unlike an iterator, a deque may be shared by threads

    def take_pieces() -> None:
        arrays = _arrays(scratch)
        while (start := _next(starts)) is not None:
            kernel(start, min(start + size, rows), *args, *arrays)

    others = team.helpers(take_pieces)
    take_pieces()
    for other in others:
        if not other.cancel():  # a thread that has not woken yet has nothing left to do
            other.result()


def _arrays(scratch: Sequence[tuple[Any, type]]) -> list[Any]:
    return [np.empty(*spec) if type(spec) is Unset else np.zeros(*spec) for spec in scratch]


def _next(starts: deque[int]) -> int | None:
    try:
        return starts.popleft()
    except IndexError:
        return None
