"""The few targets of a source that some kind of evidence puts near the top."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags, Limits, Ragged
from sdrem.network.pairs import Keys
from sdrem.ranking.scores.protocol import Proposer

# A proposer reads this many entries of a row for each that it keeps, since some are known links.
_READ_PER_KEPT = 4


def candidates(
    proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int
) -> tuple[Keys, NDArray[np.intp]]:
    """The first `depth` allowed targets of each proposer for each source, leaving out its row of `known`.

    Returns the pairs as sorted keys, and the best rank, from 1, that any proposer gave each.
    """
    limits = Limits(_READ_PER_KEPT * depth, depth, allowed, known.take(sources))
    coded = [np.empty(0, np.int64)]
    for proposer in proposers if len(sources) else ():
        rows = proposer(sources, limits)
        shape = len(sources), len(rows.columns) // len(sources)
        filled = np.arange(shape[1]) < (rows.ends - rows.begins)[:, None]
        order = np.argsort(-np.where(filled, rows.values.reshape(shape), 0), axis=1, kind="stable")
        targets = np.take_along_axis(rows.columns.reshape(shape), order, axis=1)
        keys = sources[:, None].astype(np.int64) * len(allowed) + targets
        coded.append((keys * depth + np.arange(shape[1]))[filled])
    keys, ranks = np.divmod(np.sort(np.concatenate(coded)), depth)
    first = np.diff(keys, prepend=-1) != 0
    return keys[first], ranks[first] + 1
