"""Keep BLAS to one thread while sdrem uses it. It would ignore the cores asked for, and round differently for each."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any


class _SharedLimit:
    """Most builds of BLAS have one limit for the whole process. So threads share it, and the last to leave ends it.

    If each put back what it had found, one that came second and left last would put back the limit of the first.
    threadpoolctl lets only the thread that set a limit end it, so a thread of its own does both.
    """

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._n_holders = 0
        self._limits = ExitStack()
        self._setter: Any = None

    def enter(self, limit: Callable[[], Any]) -> None:
        with self._turn:
            if not self._n_holders:
                self._setter = ThreadPoolExecutor(1, "sdrem BLAS limit")
            self._n_holders += 1
            # It is set again for every holder, since another library of BLAS may have been loaded meanwhile.
            self._setter.submit(lambda: self._limits.enter_context(limit())).result()

    def leave(self) -> None:
        with self._turn:
            self._n_holders -= 1
            if not self._n_holders:
                self._setter.submit(self._limits.close).result()
                self._setter.shutdown()


_SHARED = _SharedLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Afterwards BLAS is as it was, however many threads were in such a block."""
    from threadpoolctl import ThreadpoolController

    limit = partial(ThreadpoolController().limit, limits=1, user_api="blas")
    try:
        _SHARED.enter(limit)
        with limit():  # for the builds that have a limit for each thread
            yield
    finally:
        _SHARED.leave()
