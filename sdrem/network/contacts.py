"""The weights and times of links."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError

from .pairs import Pairs, encode


@attrs.frozen(eq=False)
class Contacts:
    """The rows of input behind a network's links. Those whose pair is no longer a link are ignored.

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
        return Contacts(self.pairs[kept], *(None if c is None else c[kept] for c in (self.weights, self.times)))

    def among(self, links: Pairs, size: int) -> tuple["Contacts", NDArray[np.intp]]:
        """The contacts of these links, and the place of each among them."""
        if links is self.pairs:
            return self, np.arange(len(links))
        keys, own = np.append(encode(links, size), -1), encode(self.pairs, size)
        places = np.searchsorted(keys[:-1], own)
        kept = keys[places] == own
        return self.rows(kept), places[kept]
