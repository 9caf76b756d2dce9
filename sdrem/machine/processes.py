"""Worker processes on this machine, for work that is mostly Python and so cannot be shared among threads."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from typing import Any

from sdrem.errors import InputError

_log = logging.getLogger("sdrem")


@contextmanager
def local_processes(count: int, needed: Any) -> Iterator[Executor | None]:
    """An executor with `count` processes; or None, if one is enough or they cannot be given what is `needed`.

    loky starts them afresh and sends classes by value where it must. So a script needs no guard around its main code,
    and a notebook's own nodes work.
    """
    if count < 2:
        yield None
        return
    from loky import ProcessPoolExecutor

    pool = None
    try:
        try:
            pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),))
            pool.submit(_receive, needed).result()
            usable = True
        except Exception as error:  # pickling a user's objects may raise anything
            _log.warning("The model could not be sent to other processes (%s), so it runs on one core.", _cause(error))
            usable = False
        yield pool if usable else None
    except BrokenExecutor:
        raise InputError("a worker process died, perhaps for lack of memory; give --jobs 1, and resume") from None
    finally:
        if pool is not None:
            pool.shutdown(kill_workers=True)


def _cause(error: BaseException) -> str:
    """The last line of the error behind this one."""
    lines = str(error.__cause__ or error).strip('"\n ').splitlines()
    return lines[-1] if lines else type(error).__name__


def _receive(needed: Any) -> None:
    """Unpickling the argument is the test."""


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends if that is killed."""
    import psutil

    def end_with_parent() -> None:
        while psutil.Process().ppid() == started_by and psutil.pid_exists(parent):
            time.sleep(1.0)
        os._exit(1)

    started_by = psutil.Process().ppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
