"""The stage of a fit that finds its groups, and the one that keeps them up to date."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.threads import using_threads
from sdrem.machine.memory import side_by_side
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import FEW_LINKS, Workers, cores
from sdrem.network import Network
from sdrem.network.growth import among_vertices
from sdrem.stage import Memory, Parts

from . import embedding
from .grouping import Grouping
from .marks import Marks
from .method import Grouper
from .observed import Observed
from .search import Start, parts_of, tree_through
from .settings import Settings
from .tree import Tree
from .voting import consensus

# The chains' streams are numbered from 0, and the ranker's is 1,000,000.
_STREAM = 2_000_000


class Memberships(Protocol):
    """What the stage called "chains" must give: its network, some chains' mean memberships, (N, K), and their mean."""

    network: Network
    memberships: Sequence[NDArray[Any]]
    pooled: NDArray[Any]


@attrs.frozen(eq=False)
class Searching:
    """Runs a method from each of a few chains' memberships, which have this `width`.

    Attributes:
        part: the name under which the groups are saved. It must change with whatever they depend on.
        rough: draws a rough clustering, which stands in for a chain if there are none.
    """

    name: ClassVar[str] = "groups"

    method: Grouper
    width: int
    seed: int
    part: str = "groups"
    rough: Callable[[np.random.Generator], Reals] | None = None
    settings: Settings = attrs.field(factory=Settings)

    def memory(self, network: Network) -> Memory:
        return Memory(90 * network.n_links + (400 + 40 * self.width) * network.n_vertices, hint="lower communities")

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Grouping:
        network = earlier["chains"].network if "chains" in earlier else network
        if (saved := parts.read(self.part, partial(Grouping.unpack, links=network.links))) is not None:
            return saved
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_STREAM,)))
        if self.rough is None:
            chains: Memberships = earlier["chains"]
            starts, pooled = chains.memberships, chains.pooled
        else:
            pooled, *_ = starts = [self.rough(rng) for _ in range(self.settings.searches)]
        threads = side_by_side(lambda count: count * self.memory(network).peak, cores(workers.jobs))
        found = self._found(network, starts, pooled, rng, Workers(None, threads, workers.progress))
        parts.offer(self.part, partial(found.pack, links=network.links))
        return found

    def _found(
        self, network: Network, starts: Sequence[Any], pooled: Any, rng: np.random.Generator, workers: Workers
    ) -> Grouping:
        """The search with the shortest description answers, and the others vote on its vertices."""
        settings = self.settings
        whole = attrs.evolve(Observed.of(network), marks=Marks.of(network))
        linked = np.flatnonzero(whole.degrees).astype(np.int32)
        observed = whole.among(linked)
        for_words, *streams = rng.spawn(1 + self.method._count(len(starts), settings))
        words = []
        if observed.words.nnz:
            words.append(embedding.of_words(observed, for_words, settings.dimensions))

        def alone(function: Callable[[int], Any], number: int) -> Any:
            """A small network's kernels are too short to share among cores that the other searches keep busy."""
            with using_threads(1) if network.n_links < FEW_LINKS else nullcontext():
                return function(number)

        def each(function: Callable[[int], Any]) -> list[Any]:
            return list(workers._replace(progress=False).map("", alone, function, range(len(streams))))

        def start_of(number: int) -> Start:
            memberships = starts[number % len(starts)][linked]
            points = embedding.of_memberships(observed, memberships, settings.dimensions)
            return Start(memberships, np.hstack([settings.membership_weight * points, *words]), streams[number])

        def tree_of(place: int) -> tuple[Tree, int]:
            """That of the search in this place, and its number of parts."""
            number = best_first[place]
            points = search_starts[number].points
            parts = parts_of(communities[place], results[number].blocks, points)
            tree = tree_through(observed, communities[place], parts, points)
            return tree.moved(linked), int(parts.max()) + 1

        with progress_bar(workers.progress, "Finding communities", 2) as advance:
            search_starts = each(start_of)
            results = self.method._search(among_vertices(network, linked), observed, search_starts, each, settings)
            best_first = sorted(range(len(results)), key=lambda number: -results[number].saved)
            communities = [results[number].communities for number in best_first]
            communities[0] = consensus(communities[0], communities[1:])
            advance(1)
            trees, n_parts = zip(*each(tree_of), strict=True)
        n_communities = int(communities[0].max()) + 1
        grouping = Grouping(trees, n_communities, n_parts[0], network.links, np.zeros(whole.size, bool))
        return grouping.placing(whole, np.flatnonzero(whole.degrees == 0), pooled)


@attrs.frozen(eq=False)
class Following:
    """Brings `grouping` up to date with a network that has grown, in which its vertices have `moved`."""

    name: ClassVar[str] = "groups"

    grouping: Grouping
    moved: Indices

    def memory(self, network: Network) -> Memory:
        return Memory(150 * network.n_links)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Grouping:
        return self.grouping.updated(network, self.moved, earlier["chains"].pooled if "chains" in earlier else None)
