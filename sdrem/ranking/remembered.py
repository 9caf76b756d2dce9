"""Work that several features share is done once for a block of pairs."""

import threading
import weakref
from collections.abc import Callable
from typing import TypeVar

from sdrem.kernels.compiler import Indices

Result = TypeVar("Result")


def remembered(function: Callable[[Indices], Result]) -> Callable[[Indices], Result]:
    """The function, which each thread works out once for one array of pairs. The result goes when the array does."""
    of_thread = threading.local()

    def once(pairs: Indices) -> Result:
        latest = vars(of_thread)
        reference, result = latest.get("call", (None, None))
        if reference is None or reference() is not pairs:
            result = function(pairs)
            latest["call"] = weakref.ref(pairs, lambda _: latest.clear()), result
        return result

    return once
