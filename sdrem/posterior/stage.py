"""The ranking stage of a fit: pilot chains on networks with links hidden, and the ranker that is learned from them."""

import gc
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.kernels.threads import using_threads
from sdrem.network import Network
from sdrem.nodes import LinkLikelihood, Links
from sdrem.progress import progress_bar
from sdrem.ranker.evidence import SpreadEvidence
from sdrem.ranker.folds import folds_of
from sdrem.ranker.learning import learn
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.executors import cores
from sdrem.sampling.sampler import Sampler
from sdrem.sampling.settings import Settings
from sdrem.scores import PairScore
from sdrem.scores.community import Community
from sdrem.scores.given import Matrix
from sdrem.scores.protocol import checked_values
from sdrem.scores.standard import STANDARD

from .compact import compacted
from .contents import Contents
from .relation import Relation

# The chains' streams are numbered from 0, and there are at most 10,000.
_STREAM = 1_000_000
_MOST_PILOTS, _SHORTEST_PILOT = 2, 3
_PROBED_PAIRS = 256
_MANY_LINKS = 100_000


@attrs.frozen(eq=False)
class Stage:
    """What is needed to learn a ranker for a network. `build` gives the community model of any network like it."""

    network: Network
    build: Callable[[Network], Model]
    scores: tuple[PairScore, ...]

    @property
    def own_scores(self) -> list[PairScore]:
        """The scores that are the user's code."""
        return [score for score in self.scores if score.name not in STANDARD and not isinstance(score, Matrix)]

    def identity(self) -> list[Any]:
        """What tells these scores from others. Code cannot be compared, so a user's score stands for some values."""
        size, split = self.network.n_vertices, self.network.vertices.split
        pairs = np.random.default_rng(0).integers([0, split or 0], [split or size, size], (_PROBED_PAIRS, 2))
        pairs = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int32)
        matrices = [score.matrix for score in self.scores if isinstance(score, Matrix)]
        matrices += [self.network.contacts] * (self.network.contacts is not None)
        return matrices + [checked_values(score, self.network)(pairs) for score in self.own_scores]

    def learn(self, settings: Settings, jobs: int | None, executor: Executor | None, progress: bool) -> Ranker:
        """The ranker. It does not depend on `settings.draws`, so a fit can take more draws and keep it."""
        rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(_STREAM,)))
        folds = folds_of(self.network, rng)
        # All pilots together run fewer sweeps than the fit's chains spend on warm-up.
        chains = min(max(1, round(settings.chains / len(folds))), _MOST_PILOTS)
        half = max(_SHORTEST_PILOT, min(settings.warmup, settings.chains * settings.warmup // len(folds)) // 3)
        step = 1 / (chains * 2 * half if executor is None else chains)  # a pilot takes about as long as its scores
        with progress_bar(progress, "Learning to rank", 2 * len(folds) + 1) as advance:

            def sampled(rest: Network) -> Any:
                model, seed = self.build(rest), int(rng.integers(2**63))
                links = links_of(model, rest)
                sampler = Sampler(model, chains=chains, warmup=half, draws=half, seed=seed, keep=8)
                sampler.run(jobs=jobs, executor=executor, after_sweep=lambda _: advance(step))
                orders = [np.arange(links.counts.dims[1])] * chains if isinstance(links, Links) else None
                return Relation.of(sampler, links, orders).smoothed

            def pilot(rest: Network) -> Any:
                rates = sampled(rest) if any(isinstance(score, Community) for score in self.scores) else None
                if rest.n_links > _MANY_LINKS:
                    gc.collect()  # a model's graph has reference cycles, which would keep its arrays
                return rates

            with using_threads(cores(jobs)):
                return learn(self.network, self.scores, folds, pilot, rng, partial(SpreadEvidence, executor, advance))

    def contents(self, sampler: Sampler, ranker: Ranker | None) -> Contents:
        """What a sampler has recorded, with the ranker on this network's relation."""
        contents, name = Contents.of(sampler), links_of(sampler.model, self.network).name
        ranked = attrs.evolve(contents.relations[name], ranker=ranker)
        return compacted(attrs.evolve(contents, relations={**contents.relations, name: ranked}))


def links_of(model: Model, network: Network) -> LinkLikelihood:
    """The node that carries this network's links."""
    for links in model.relations:
        if links.network.ids == network.ids and np.array_equal(links.network.links, network.links):
            return links
    raise InputError(
        "to be ranked, the model must carry the links of the network that its function is given; "
        "build it from that argument, since some links are hidden from it"
    )
