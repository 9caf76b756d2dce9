"""The weights and times of links, whatever their types."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError

from .pairs import Pairs, encode


def entries(column: NDArray[Any] | None, kept: Any) -> Any:
    """Some entries of a column that may be absent."""
    if column is None or column.ndim == 1 or not isinstance(kept, np.ndarray):
        return None if column is None else column[kept]
    # For rows of pairs these are several times quicker than indexing.
    return column.compress(kept, axis=0) if kept.dtype == bool else column.take(kept, axis=0)


@attrs.frozen(eq=False)
class Contacts:
    """The events behind a network's links, sorted by pair. Without times, each link has one, with its total weight.

    Attributes:
        pairs: in the form of `Network.links`, except that a pair repeats if it has several times.
        weights: not negative; None if all are alike.
        times: numbers, or seconds since 1970; None if links are not timed.
    """

    pairs: Pairs
    weights: NDArray[np.float64] | None = None
    times: NDArray[np.float64] | None = None

    def __attrs_post_init__(self) -> None:
        for column in (self.weights, self.times):
            if column is not None and (column.shape != self.pairs.shape[:1] or not np.isfinite(column).all()):
                raise InputError("each contact needs one finite weight, or time")

    def rows(self, kept: Any) -> "Contacts":
        return Contacts(self.pairs[kept], entries(self.weights, kept), entries(self.times, kept))

    def among(self, links: Pairs, size: int) -> tuple["Contacts", NDArray[np.intp]]:
        """The contacts of these links, and the place of each one's link among them."""
        if links is self.pairs:
            return self, np.arange(len(links))
        link_keys = np.append(encode(links, size), -1)
        contact_keys = encode(self.pairs, size)
        places = np.searchsorted(link_keys[:-1], contact_keys)
        kept = link_keys[places] == contact_keys
        if kept.all():
            return self, places
        return self.rows(kept), places[kept]
