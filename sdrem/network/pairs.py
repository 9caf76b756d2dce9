"""Sets of vertex pairs, handled as sorted integer keys so that nothing is N x N."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError

Pairs = NDArray[np.int32]
Keys = NDArray[np.int64]


def no_pairs() -> Pairs:
    return np.empty((0, 2), np.int32)


def as_pairs(name: str, pairs: ArrayLike, n_vertices: int) -> Pairs:
    """Return `pairs` as int32 (P, 2), having checked that they are positions of vertices."""
    refusal = InputError(f"{name} must be pairs of whole-number positions, of shape (P, 2)")
    try:
        array = np.asarray(pairs)
    except ValueError:
        raise refusal from None
    if array.size == 0:
        return no_pairs()
    if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind not in "iu":
        raise refusal
    for extreme in (array.min(), array.max()):
        if not 0 <= extreme < n_vertices:
            raise InputError(f"{name} holds position {extreme}, outside 0 to {n_vertices - 1}")
    return np.ascontiguousarray(array, np.int32)


def earlier_first(pairs: Pairs) -> Pairs:
    """Each pair with its earlier end first. `np.sort` takes ten times as long over such short rows."""
    ordered = np.empty(pairs.shape, pairs.dtype)
    np.minimum(pairs[:, 0], pairs[:, 1], out=ordered[:, 0])
    np.maximum(pairs[:, 0], pairs[:, 1], out=ordered[:, 1])
    return ordered


def encode(pairs: Pairs, n_vertices: int, *, directed: bool = True) -> Keys:
    """One key a pair, ordered as (source, target) is. Both directions of an undirected pair share a key."""
    sources, targets = pairs[:, 0], pairs[:, 1]
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    keys = sources.astype(np.int64)
    keys *= n_vertices
    keys += targets
    return keys


def decode(keys: Keys, n_vertices: int) -> Pairs:
    pairs = np.empty((len(keys), 2), np.int32)
    np.floor_divide(keys, n_vertices, out=pairs[:, 0], casting="unsafe")
    np.remainder(keys, n_vertices, out=pairs[:, 1], casting="unsafe")
    return pairs


def distinct(keys: Keys) -> Keys:
    """The keys sorted, each once. On millions of keys this is much faster than `np.unique`, which hashes."""
    keys = np.sort(keys)
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    return keys[first]


def run_starts(*columns: NDArray[np.number]) -> NDArray[np.intp]:
    """Where each run of rows begins that are equal in all these columns."""
    is_first = np.zeros(len(columns[0]), bool)
    is_first[:1] = True
    for column in columns:
        is_first[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_first)


def ordering(keys: Keys) -> NDArray[np.intp]:
    """A stable `argsort`. Where a key and its place fit in one word, sorting those is several times faster."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 64:
        return np.argsort(keys, kind="stable")
    packed = keys.view(np.uint64) << np.uint64(bits)
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    packed &= np.uint64(2**bits - 1)
    return packed.view(np.int64)


def best_first(groups: NDArray[np.integer], scores: NDArray[np.floating]) -> NDArray[np.intp]:
    """`np.lexsort((-scores, groups))`, from two sorts that use vector instructions."""
    order = np.argsort(-scores)
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.cumsum(np.append(False, scores[order[1:]] != scores[order[:-1]]))[: len(order)]
    return ordering((groups.astype(np.int64) - groups.min(initial=0)) * len(order) + ranks)


def among(keys: Keys, sorted_keys: Keys) -> NDArray[np.bool_]:
    """Which of `keys` occur in `sorted_keys`."""
    if len(sorted_keys) == 0:
        return np.zeros(len(keys), bool)
    return sorted_keys.take(np.searchsorted(sorted_keys, keys), mode="clip") == keys


def is_symmetric(pairs: Pairs, weights: NDArray[np.float64], n_vertices: int) -> bool:
    """Whether the weights from each vertex to another add up to those in the other direction, but for rounding."""
    sources, targets = pairs.T
    codes = np.unique(encode(pairs, n_vertices, directed=False), return_inverse=True)[1]
    upper = np.bincount(codes, np.where(sources < targets, weights, 0))
    lower = np.bincount(codes, np.where(sources > targets, weights, 0))
    with np.errstate(all="ignore"):
        return np.allclose(upper, lower, rtol=1e-6 * (upper != np.round(upper)), atol=0, equal_nan=True)


def check_canonical(name: str, pairs: Pairs, n_vertices: int, *, directed: bool, split: int | None) -> Keys:
    """Return the keys of `pairs`, or refuse any form other than the one that the kernels rely on."""
    hint = "Network.from_positions puts pairs in that form"
    if not (
        isinstance(pairs, np.ndarray)
        and pairs.dtype == np.int32
        and pairs.shape[1:] == (2,)
        and pairs.flags.c_contiguous
    ):
        raise InputError(f"{name} must be a C-contiguous int32 array of shape (P, 2); {hint}")
    keys = encode(as_pairs(name, pairs, n_vertices), n_vertices)
    sources, targets = pairs.T
    if (sources == targets).any():
        raise InputError(f"{name} must not pair a node with itself")
    if not directed and (sources > targets).any():
        raise InputError(f"{name} must have source < target in an undirected network; {hint}")
    if (keys[1:] <= keys[:-1]).any():
        raise InputError(f"{name} must be sorted and free of repeats; {hint}")
    check_sides(name, pairs, split)
    return keys


def check_sides(name: str, pairs: Pairs, split: int | None) -> None:
    if split is not None and ((pairs[:, 0] >= split) | (pairs[:, 1] < split)).any():
        raise InputError(f"{name} must join the two sides of a bipartite network, not stay within one")


def random_pairs(n_vertices: int, split: int | None, count: int, rng: np.random.Generator) -> Pairs:
    """Up to `count` pairs that could link, drawn evenly."""
    pairs = rng.integers([0, split or 0], [split or n_vertices, n_vertices], (count, 2)).astype(np.int32)
    return pairs[pairs[:, 0] != pairs[:, 1]]
