"""The types or the signs of links."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.tables.notes import Fault, listed, shown

from .pairs import Pairs, decode, distinct, encode

#: Each relation has a K x K matrix in the model, and weights of its own in the ranker.
MOST_RELATIONS = 2000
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
        columns = [own for own in (self.kinds, self.weights, self.times) if own is not None]
        if any(own.shape != self.pairs.shape[:1] or not np.isfinite(own).all() for own in columns):
            raise InputError("each link needs one relation, and one finite weight or time if any has")
        if (
            np.diff(np.concatenate([[0], self.kinds, [len(self.names) - 1]])) < 0
        ).any() or self.kinds.dtype != np.int32:
            raise InputError("the links must be in the order of their relations, each of which needs a name")

    @classmethod
    def of(cls, names: Sequence[str], keys: Any, kinds: Any, size: int, weights: Any, times: Any) -> "Relations":
        """From rows in any order, whose pairs are encoded as `keys`. The weights of repeats add up."""
        check_number(names, len(keys))
        order = np.lexsort((keys, kinds))
        keys, kinds = keys[order], kinds[order].astype(np.int32)
        firsts = np.flatnonzero(np.diff(keys, prepend=-1) | np.diff(kinds, prepend=-1))
        weights = None if weights is None else np.add.reduceat(weights[order].clip(-1e290, 1e290), firsts)
        times = None if times is None else np.minimum.reduceat(times[order], firsts)
        return cls(tuple(names), decode(keys[firsts], size), kinds[firsts], weights, times)

    @classmethod
    def of_signs(cls, keys: Any, size: int, weights: Any, times: Any) -> "Relations":
        """From rows whose weights are measured from the neutral point. A pair whose rows cancel gets no link."""
        net: Any = cls.of(SIGNS, keys, np.zeros(len(keys), int), size, weights, times)
        net = net.rows(net.weights != 0)
        signs = cls.of(SIGNS, encode(net.pairs, size), net.weights < 0, size, np.abs(net.weights), net.times)
        return attrs.evolve(signs, signed=True)

    def __len__(self) -> int:
        return len(self.pairs)

    def __bool__(self) -> bool:
        return True

    def rows(self, kept: Any) -> "Relations":
        columns = {name: getattr(self, name) for name in ("pairs", "kinds", "weights", "times")}
        return attrs.evolve(self, **{name: own[kept] for name, own in columns.items() if own is not None})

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


def check_number(names: Sequence[str], rows: int) -> None:
    """Refuse a column of ids, which would give nearly every link a relation of its own."""
    if len(names) > MOST_RELATIONS or len(names) > max(20, rows / 2):
        why = f"past the limit of {MOST_RELATIONS:,}" if len(names) > MOST_RELATIONS else "too few links for each"
        raise Fault(
            f"there are {len(names):,} relations ({listed(list(names))}) in {rows:,} rows, which is {why}; "
            "give as the relation a column of types and not of ids, or merge the rare types"
        )


def find_relation(names: Sequence[str], name: Any) -> int:
    """The place of a relation, by its name or, for an IRI, by what follows the last / or #."""
    if (text := str(name)) in names:
        return names.index(text)
    short = [kind for kind, own in enumerate(names) if re.split("[/#]", own)[-1] == text]
    if len(short) == 1:
        return short[0]
    choices = [names[kind] for kind in short] or list(names)
    raise InputError(f"the fit has no relation {shown(text)}; it has {listed(choices)}")
