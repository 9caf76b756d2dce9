"""The links of a network by type or by sign."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, listed, shown

from .contacts import entries
from .pairs import Pairs, decode, distinct, encode

SIGNS = ("positive", "negative")


@attrs.frozen(eq=False)
class Relations:
    """Links of several types. A pair may have one link of each, unless the types are the two signs.

    Attributes:
        pairs: in the form of `Network.links` within each relation, and one relation after another.
        kinds: int32, the place of each link's relation in `names`.
        weights: each link's count, weight, or distance from the neutral point; None if all are alike.
        times: when each link was first made; None if links are not timed.
    """

    names: tuple[str, ...]
    pairs: Pairs
    kinds: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    times: NDArray[np.float64] | None = None
    signed: bool = False

    def __attrs_post_init__(self) -> None:
        for column in (self.kinds, self.weights, self.times):
            if column is not None and (column.shape != self.pairs.shape[:1] or not np.isfinite(column).all()):
                raise InputError("each link needs one relation, and one finite weight or time if any has")
        steps = np.diff(self.kinds, prepend=0, append=len(self.names) - 1)
        if self.kinds.dtype != np.int32 or (len(self.kinds) and (steps < 0).any()):
            raise InputError("the links must be in the order of their relations, each of which needs a name")

    def __len__(self) -> int:
        return len(self.pairs)

    def __bool__(self) -> bool:
        return True

    def rows(self, kept: Any) -> "Relations":
        weights = entries(self.weights, kept)
        times = entries(self.times, kept)
        return Relations(self.names, self.pairs[kept], self.kinds[kept], weights, times, self.signed)

    def span(self, kind: int) -> slice:
        """Where the links of one relation are."""
        return slice(*np.searchsorted(self.kinds, np.array([kind, kind + 1], np.int32)).tolist())

    def sizes(self) -> dict[str, int]:
        """The number of links in each relation."""
        return dict(zip(self.names, np.bincount(self.kinds, minlength=len(self.names)).tolist(), strict=True))

    @property
    def joining(self) -> "Relations":
        """The links that draw their ends together: all but the negative ones."""
        return self.rows(self.span(0)) if self.signed else self

    def linked(self, size: int) -> Pairs:
        """The pairs that have a `joining` link."""
        return decode(distinct(encode(self.joining.pairs, size)), size)


def find_relation(names: Sequence[str], name: Any) -> int:
    """The place of a relation, by its name or, for an IRI, by what follows the last / or #."""
    text = str(name)
    if text in names:
        return names.index(text)
    matches = [candidate for candidate in names if re.split("[/#]", candidate)[-1] == text]
    if len(matches) == 1:
        return names.index(matches[0])
    raise InputError(f"the fit has no relation {shown(text)}; it has {listed(matches or names)}")
