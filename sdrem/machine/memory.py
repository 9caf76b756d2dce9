"""How much memory is free, what is refused for the lack of it, and how large a batch of work may be."""

import ctypes
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sdrem.errors import InputError

from . import cgroups

#: The bytes of one batch's temporary arrays: enough to hide Python's overhead, and little beside a network.
BATCH_BYTES = 64_000_000
# Free memory is looked at before a process that takes so many bytes a second could use it up.
_WATCH_SECONDS, _FASTEST_GROWTH = 0.05, 10e9


def at_once(each: float) -> int:
    """How many items make a batch, if one takes `each` bytes."""
    return max(1, int(BATCH_BYTES // each))


def batches(count: int, each: float) -> list[slice]:
    """Slices that cover `count` items of `each` bytes. There is always one, even if it is empty."""
    size = at_once(each)
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def available() -> float:
    """The bytes that this process can still take, as far as the system tells."""
    import psutil

    limits = [psutil.virtual_memory().available, cgroups.free_memory()]
    with suppress(AttributeError):  # Windows and macOS have no such limit
        if (address_space := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(address_space - psutil.Process().memory_info().vms)
    return min(limits)


def side_by_side(needed: Callable[[int], float], most: int) -> int:
    """How many tasks to run together, at most `most`, given the bytes `needed` for each number of them.

    A quarter of the free memory is left alone, since an estimate can be that far off and taking turns costs only time.
    """
    room = 0.75 * available()
    return next((count for count in range(most, 1, -1) if needed(count) <= room), min(most, 1))


def require(needed: float, hint: str) -> None:
    """Refuse a fit that needs more bytes than are free."""
    if needed > (free := available()):
        raise InputError(
            f"this fit needs about {needed / 1e9:,.2f} GB of memory and {free / 1e9:,.2f} GB are free; {hint}"
        )


def _interrupt(thread: int) -> bool:
    """Raise MemoryError in another thread, as soon as that runs Python code. Returns whether it could.

    A thread that is being started has its parent's id for a moment. It would get the error, and its parent would hang.
    """
    frames = traceback.walk_stack(sys._current_frames().get(thread))
    if any(frame.f_code is threading.Thread.start.__code__ for frame, _ in frames):
        return False
    return bool(ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(MemoryError)))


def trim() -> None:
    """Give freed memory back to the system. glibc keeps it for the thread that freed it, where no other can use it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def watched(hint: str) -> Iterator[None]:
    """Stop the block, as Ctrl-C would, once a tenth of the memory that was free is left, or half a gigabyte.

    An estimate can be wrong, and the system would kill the process without letting it save its work.
    """
    reserve, owner, ended, turn = (
        min(available() / 10, 500e6),
        threading.get_ident(),
        threading.Event(),
        threading.Lock(),
    )

    def watch() -> None:
        spare = 0.0
        while not ended.wait(max(_WATCH_SECONDS, spare / _FASTEST_GROWTH)):
            with turn:
                if (spare := available() - reserve) < 0 and not ended.is_set() and _interrupt(owner):
                    return

    threading.Thread(target=watch, name="sdrem memory watch", daemon=True).start()
    try:
        try:
            yield
        finally:
            with turn:
                ended.set()
    except MemoryError:
        raise OutOfMemory(f"stopped, since memory was about to run out; free some, or {hint}") from None


class OutOfMemory(InputError, MemoryError):
    """Work outgrew the free memory."""


def check_declared(what: str, needed: float) -> None:
    """Refuse a size that a file declares, if it needs more bytes than are free."""
    if needed > 2**24 and needed > (free := available()):
        raise InputError(
            f"it declares {what}, which need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are "
            "free; check the size, or take a part of the network"
        )
