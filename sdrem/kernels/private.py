"""numba's private interfaces make kernels quicker to load and to call. If they change, its public ones do instead."""

import logging
from contextlib import suppress
from functools import cache

import numba

#: What an interface that has changed would raise.
CHANGED = ImportError, AttributeError, TypeError

_log = logging.getLogger("sdrem")


@cache
def notice(interface: str) -> None:
    """Say, once, that an interface has changed."""
    _log.warning(
        "numba %s has changed its %s, so sdrem uses only the public ones. Results are the same, but may take longer.",
        numba.__version__,
        interface,
    )


def options(**wanted: bool) -> dict[str, bool]:
    """These private options of the compiler, if it still has them all, and else none."""
    with suppress(*CHANGED):
        from numba.core.cpu import CPUTargetOptions

        if all(hasattr(CPUTargetOptions, name) for name in wanted):
            return wanted
    notice("options for compiling")
    return {}
