"""Reduce links as they were given to the form that a `Network` holds, counting whatever is merged or dropped."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError
from sdrem.tables.notes import Note
from sdrem.tables.roles import Trust

from .contacts import Contacts
from .pairs import Pairs, among, decode, distinct, encode, no_pairs, ordering
from .relations import Relations
from .vertices import Vertices

# Up to here a float64 holds every whole number.
LARGEST_COUNT = 2**53


class Source(NamedTuple):
    """Links as they were given: possibly repeated, unsorted or of weight zero.

    Attributes:
        lines: the line of a file that gave each.
        tabular: whether they come from a file, frame or matrix, which may be a table of all pairs.
        rules: as in `Network`.
        kinds: the place of each row's relation among the `relations`.
        neutral: for signed links, the weight that is neither positive nor negative.
        rejected: the pairs of rows that were left out as too weak.
    """

    vertices: Vertices
    pairs: Pairs
    weights: Any
    directed: bool
    trust: Trust = "stated"
    times: Any = None
    lines: Any = None
    tabular: bool = False
    dropped: Mapping[str, int] = {}
    notes: tuple[Note, ...] = ()
    rules: Mapping[str, Any] = {}
    kinds: Any = None
    relations: tuple[str, ...] = ()
    neutral: float | None = None
    rejected: Pairs = no_pairs()

    def among(self, vertices: Vertices, positions: NDArray[Any]) -> "Source":
        """The same rows, where its vertices have these `positions` among others."""
        pairs, rejected = (positions[own].astype(np.int32, copy=False) for own in (self.pairs, self.rejected))
        return self._replace(vertices=vertices, pairs=pairs, rejected=rejected)

    def rows(self, kept: Any) -> "Source":
        columns = {name: getattr(self, name) for name in ("pairs", "weights", "times", "lines", "kinds")}
        return self._replace(**{name: column[kept] for name, column in columns.items() if column is not None})


def link_fields(source: Source, counts: bool) -> dict[str, Any]:
    """The fields of a `Network` that describe its links. The weights of repeats add up. They must have been checked."""
    size, rejected = len(source.vertices), source.rejected
    if source.neutral is not None:
        fields, rejected = _signed_fields(source), source.pairs
    else:
        fields = _plain_fields(source, counts)
    taken = fields["links"] if fields["relations"] is None else fields["relations"].pairs
    keys = distinct(encode(rejected[rejected[:, 0] != rejected[:, 1]], size, directed=source.directed))
    return fields | {"rejected": decode(keys[~among(keys, distinct(encode(taken, size)))] if len(keys) else keys, size)}


def _signed_fields(source: Source) -> dict[str, Any]:
    """A network's own links are the positive ones."""
    size, looped = len(source.vertices), source.pairs[:, 0] == source.pairs[:, 1]
    source = source.rows(~looped)
    keys, weights = encode(source.pairs, size, directed=source.directed), source.weights - source.neutral
    signs, pairs = Relations.of_signs(keys, size, weights, source.times), len(distinct(keys))
    positive = (weights > 0) & among(keys, encode(signs.joining.pairs, size))
    fields = _plain_fields(source._replace(weights=weights).rows(positive), False)
    dropped = {"self_links": looped.sum(), "repeats": len(keys) - pairs, "neutral": pairs - len(signs)}
    dropped["mixed_signs"] = among(distinct(keys[weights > 0]), distinct(keys[weights < 0])).sum()
    return fields | {
        "relations": signs,
        "rules": {**source.rules, "neutral": source.neutral},
        "dropped": {why: int(n) for why, n in {**dropped, **source.dropped}.items() if n},
    }


def _plain_fields(source: Source, counts: bool) -> dict[str, Any]:
    size, weights = len(source.vertices), source.weights
    absent = weights == 0 if weights is not None and (counts or source.trust == "stated") else np.False_
    looped = ~absent & (source.pairs[:, 0] == source.pairs[:, 1])
    dropped: dict[str, Any] = {"zero_weights": np.count_nonzero(absent), "self_links": np.count_nonzero(looped)}
    kept = ~(absent | looped) if any(dropped.values()) else slice(None)
    keys = encode(source.pairs, size, directed=source.directed)[kept]
    weights, times = (None if column is None else column[kept] for column in (weights, source.times))
    unlike = weights is not None and bool((weights != weights[:1]).any())
    alike = {"weight": float(weights[0])} if weights is not None and len(weights) and not unlike else {}
    contacts, totals, relations = None, None, None
    if source.kinds is not None:
        own = weights if unlike or (counts and weights is not None) else np.ones(len(keys)) if counts else None
        relations = Relations.of(source.relations, keys, source.kinds[kept], size, own, times)
    if counts or unlike or times is not None:
        keys = keys[order := ordering(keys)]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        links, ordered = decode(keys[starts], size), np.ones(len(keys)) if weights is None else weights[order]
        totals = np.add.reduceat(ordered.clip(max=1e290), starts)
        if times is not None:
            contacts = Contacts(decode(keys, size), ordered if unlike or counts else None, times[order])
        elif not counts:
            contacts = Contacts(links, totals)
    else:
        links = decode(distinct(keys), size)
    if counts and totals is not None and (totals > LARGEST_COUNT).any():
        raise InputError(f"a link's count is above {LARGEST_COUNT:,}; rescale the counts")
    dropped["repeats"] = len(keys) - len(links if relations is None else relations)
    dropped["weights_ignored"] = 0 if counts or weights is None else np.count_nonzero(weights != 1)
    return {
        "links": links,
        "directed": source.directed,
        "counts": totals.astype(np.int64) if counts and totals is not None else None,
        "contacts": contacts,
        "relations": relations,
        # Weights that are all alike are not kept, but later rows may differ from them.
        "rules": {**source.rules, **alike},
        "dropped": {why: int(n) for why, n in {**dropped, **source.dropped}.items() if n},
    }


def as_weights(weights: ArrayLike, count: int) -> NDArray[np.float64]:
    try:
        values = np.asarray(weights, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the weights of links must be numbers ({error})") from None
    if values.shape != (count,):
        raise InputError(f"{count:,} pairs need as many weights, not an array of shape {values.shape}")
    return values
