"""Reduce raw pairs and weights to canonical links, counting whatever is merged or dropped."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError
from sdrem.network.pairs import Pairs, decode, distinct, encode
from sdrem.network.vertices import Vertices

# Up to here a float64 holds every whole number.
LARGEST_COUNT = 2**53


class Links(NamedTuple):
    pairs: Pairs
    counts: NDArray[np.int64] | None
    dropped: dict[str, int]


def canonical_links(
    vertices: Vertices, pairs: Pairs, weights: ArrayLike | None, *, directed: bool, counts: bool
) -> Links:
    """Merge repeats and drop self-links and zero weights. With `counts`, the weights of repeats add up."""
    values = np.ones(len(pairs)) if weights is None else checked_weights(weights, pairs, vertices, counts)
    present = values > 0
    looped = present & (pairs[:, 0] == pairs[:, 1])
    kept = present & ~looped
    keys, values = encode(pairs, len(vertices), directed=directed)[kept], values[kept]
    merged = distinct(keys)
    dropped: dict[str, int | np.integer] = {
        "zero_weights": np.count_nonzero(~present),
        "self_links": np.count_nonzero(looped),
        "repeats": len(keys) - len(merged),
        "weights_ignored": 0 if counts else np.count_nonzero(values != 1),
    }
    totals = None
    if counts:
        order = np.argsort(keys)
        totals = np.add.reduceat(values[order], np.searchsorted(keys[order], merged))
        if (totals > LARGEST_COUNT).any():
            raise InputError(f"a link's count is above {LARGEST_COUNT:,}; rescale the counts")
        totals = totals.astype(np.int64)
    return Links(decode(merged, len(vertices)), totals, {why: int(n) for why, n in dropped.items() if n})


def checked_weights(weights: ArrayLike, pairs: Pairs, vertices: Vertices, counts: bool) -> NDArray[Any]:
    try:
        values = np.asarray(weights, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the weights of links must be numbers ({error})") from None
    if values.shape != (len(pairs),):
        raise InputError(f"{len(pairs):,} pairs need as many weights, not an array of shape {values.shape}")
    if fault := weight_fault(values, counts):
        row, reason = fault
        source, target = vertices.labels(pairs[row])
        raise InputError(f"link ({source!r}, {target!r}): {reason}")
    return values


def weight_fault(weights: NDArray[np.float64], counts: bool) -> tuple[int, str] | None:
    """The index of a weight that cannot be used, and why."""
    faults = [
        (~np.isfinite(weights), "is not finite; fill it in or remove the link"),
        (weights < 0, "is negative; signed links cannot be modelled, so remove them"),
    ]
    if counts:
        faults.append((weights != np.floor(weights), "is not a count; round it, or leave counts off"))
    for wrong, reason in faults:
        if wrong.any():
            row = int(np.argmax(wrong))
            return row, f"the weight {weights[row]:g} {reason}"
    return None
