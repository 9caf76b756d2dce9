"""One level of the tree, with each vertex's shares in its groups."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags

from . import voting
from .observed import Observed, indicator
from .ties import Ties

# The weight of the Dirichlet prior, which is spread over the groups by their sizes, in links.
_PRIOR = 0.5


@attrs.frozen(eq=False, slots=False)
class Cut:
    """A partition, and shares that are the mean of a Dirichlet distribution for each vertex.

    Its counts are the vertex's links and one more. The `Ties.excess` goes to other groups, and the rest to where the
    chains put the vertex. No group gets more than its own.

    Attributes:
        main: each vertex's group, or -1.
        others: the same level in the other chains.
        late: the vertices that were added after the fit. They change nothing for the rest.
    """

    observed: Observed
    main: Indices
    others: Sequence[Indices]
    late: Flags

    @property
    def count(self) -> int:
        return int(self.main.max()) + 1

    @cached_property
    def agreement(self) -> Reals:
        return voting.agreement(self._counted, self.others)

    @cached_property
    def overlaps(self) -> sparse.csr_array:
        """(N, K): the further groups that each vertex belongs to."""
        return self._ties.overlaps(self.count)

    @cached_property
    def between(self) -> Flags:
        """Whether a vertex belongs to several groups, or has at least half of its main share in another."""
        own = indicator(self.main)
        rest = self._counts - self._counts * own
        close = 2 * rest.max(axis=1).toarray().ravel() >= (self._counts * own).sum(axis=1)
        return (self.main >= 0) & (close | (np.diff(self.overlaps.indptr) > 0))

    @cached_property
    def minor(self) -> Flags:
        """Whether a group is a small component of its own, which says little about the network."""
        ends, sizes = [self.main[own] for own in self.observed.ties], np.bincount(self.main[self.main >= 0])
        crossing = np.concatenate([own[ends[0] != ends[1]] for own in ends])
        return (10 * sizes < sizes.max()) & ~np.isin(np.arange(self.count), crossing)

    @cached_property
    def status(self) -> np.ndarray:
        return np.array(["member", "between", "no evidence"], object)[np.where(self.main < 0, 2, self.between)]

    @property
    def weights(self) -> sparse.csr_array:
        """(N, K): whose features describe each group."""
        return indicator(self.main)

    def sizes(self) -> Reals:
        """The sum of all shares in each group."""
        return (1 / self._totals) @ self._counts + self._prior * (1 / self._totals).sum()

    def shares(self, vertices: Any = slice(None)) -> Reals:
        return (self._counts[vertices].toarray() + self._prior) / self._totals[vertices, None]

    def sd(self) -> Reals:
        return self._sd(self.shares(), self._totals[:, None], self._disputed.toarray())

    def at(self, vertices: Indices, groups: Indices) -> tuple[Reals, Reals]:
        """Some entries of `shares` and of `sd`."""
        shares = (self._counts[vertices, groups] + self._prior[groups]) / self._totals[vertices]
        return shares, self._sd(shares, self._totals[vertices], self._disputed[vertices, groups])

    @staticmethod
    def _sd(shares: Reals, totals: Reals, disputed: Reals) -> Reals:
        spread = (shares * (1 - shares)).clip(0)
        between = np.minimum(disputed / totals**2, spread)
        return np.sqrt(between + (spread - between) / (totals + 1))

    @cached_property
    def _counted(self) -> Indices:
        return np.where(self.late, -1, self.main)

    @cached_property
    def _ties(self) -> Ties:
        return Ties.of(self.observed, self.main, self._counted)

    @cached_property
    def _prior(self) -> Reals:
        sizes = indicator(self._counted, self.count).sum(axis=0)
        return _PRIOR * sizes / sizes.sum()

    @cached_property
    def _parts(self) -> tuple[sparse.csr_array, Reals, sparse.csr_array]:
        """The excess, the counts that are left, and the chains' votes on those."""
        excess = self._ties.excess(self.count)
        return excess, 1 + self._ties.degrees - excess.sum(axis=1), voting.votes(self.main, self.others, ~self.late)

    @cached_property
    def _counts(self) -> sparse.csr_array:
        excess, rest, votes = self._parts
        counts = sparse.coo_array(excess + sparse.diags_array(rest) @ votes)
        own = counts.col == self.main[counts.row]
        most = np.bincount(counts.row[own], counts.data[own], len(self.main))
        # A vertex stays in its group at every level of the tree, so that group keeps the largest share.
        shortfall = (self._prior.max() - self._prior[self.main] + 1e-6 - most).clip(0) * (self.main >= 0)
        ceiling = (most + shortfall + self._prior[self.main])[counts.row] - self._prior[counts.col] - 1e-6
        counts.data = np.where(own, counts.data + shortfall[counts.row], np.minimum(counts.data, ceiling.clip(0)))
        return sparse.csr_array(counts)

    @cached_property
    def _totals(self) -> Reals:
        return self._counts.sum(axis=1) + _PRIOR

    @cached_property
    def _disputed(self) -> sparse.csr_array:
        """The variance of the counts from chain to chain."""
        _, rest, votes = self._parts
        return sparse.csr_array(sparse.diags_array(np.square(rest)) @ (votes - votes * votes))
