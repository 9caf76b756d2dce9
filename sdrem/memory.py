"""How much memory is free, what is refused for the lack of it, and how large a batch of work may be."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .errors import InputError

#: The bytes of one batch's temporary arrays: enough to hide Python's overhead, and little beside a network.
BATCH_BYTES = 64_000_000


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

    limits = [psutil.virtual_memory().available]
    for container_limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(container_limit).read_text()))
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


def require(needed: float, cure: str) -> None:
    """Refuse a fit that needs more bytes than are free."""
    if needed > (free := available()):
        raise InputError(
            f"this fit needs about {needed / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB are free; {cure}"
        )


def check_declared(what: str, needed: float) -> None:
    """Refuse a size that a file declares, if it needs more bytes than are free."""
    if needed > 2**24 and needed > (free := available()):
        raise InputError(
            f"it declares {what}, which need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are "
            "free; check the size, or take a part of the network"
        )
