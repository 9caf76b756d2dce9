"""The few targets of a source that some kind of evidence puts near the top."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags, Limits, Ragged, Singles
from sdrem.network.pairs import Keys, distinct
from sdrem.ranking.scores.protocol import Proposer

# A proposer reads this many entries of a row for each that it keeps, since some are known links.
_READ_PER_KEPT = 4


def _proposals(
    proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int
) -> Iterator[tuple[Keys, Singles, Flags]]:
    """For each proposer, a row for each source: its pairs as keys, their values, and which cells are filled."""
    limits = Limits(_READ_PER_KEPT * depth, depth, allowed, known)
    for proposer in proposers if len(sources) else ():
        rows = proposer(sources, limits)
        shape = len(sources), len(rows.columns) // len(sources)
        keys = sources[:, None].astype(np.int64) * len(allowed) + rows.columns.reshape(shape)
        yield keys, rows.values.reshape(shape), np.arange(shape[1]) < (rows.ends - rows.begins)[:, None]


def candidates(proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int) -> Keys:
    """As sorted keys, each proposer's first `depth` allowed targets for each source, without its row of `known`."""
    found = (keys[filled] for keys, _, filled in _proposals(proposers, sources, allowed, known, depth))
    return distinct(np.concatenate([np.empty(0, np.int64), *found]))


def ranked_candidates(
    proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int
) -> tuple[Keys, NDArray[np.intp]]:
    """`candidates`, and the best rank, from 1, that any proposer gave each."""
    coded = [np.empty(0, np.int64)]
    for keys, values, filled in _proposals(proposers, sources, allowed, known, depth):
        order = np.argsort(-np.where(filled, values, 0), axis=1, kind="stable")
        coded.append((np.take_along_axis(keys, order, axis=1) * depth + np.arange(keys.shape[1]))[filled])
    keys, ranks = np.divmod(np.sort(np.concatenate(coded)), depth)
    first = np.diff(keys, prepend=-1) != 0
    return keys[first], ranks[first] + 1
