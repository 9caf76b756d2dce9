"""The stage of a fit that learns one ranker for several relations."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import Workers, cores
from sdrem.network import Network
from sdrem.ranking.folds import HORIZON, Fold, period_of
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.scores.community import Community
from sdrem.ranking.scores.ridge import one_thread
from sdrem.ranking.settings import PARTS, JointSettings
from sdrem.ranking.stage import FEATURED, STREAM, Ranking
from sdrem.stage import Memory, Parts

from .evidence import Evidences
from .examples import Examples, Task, examples
from .folds import Triples, even_shares
from .learning import Learning
from .multiplex import Multiplex
from .rankers import Rankers
from .signs import SignModel, Signs


@attrs.frozen(eq=False, kw_only=True)
class JointRanking(Ranking):
    """`others` and `own` are the `Multiplex`'s, and the `focus` gets more of the work."""

    others: Mapping[str, Network] = attrs.field(factory=dict)
    own: str = "Z"
    focus: str | None = None
    joint: JointSettings = attrs.field(factory=JointSettings)

    def memory(self, network: Network) -> Memory:
        """Each hidden link that is learned from has about two hundred rivals, with a design of 150 singles."""
        links = sum(len(own.relations or own.links) for own in (network, *self.others.values()))
        peak, kept, _ = super().memory(network)
        return Memory(peak + 400 * links + 150_000 * min(links, self.joint.most_links), kept)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Any:
        own = {score.name: score for score in self.scores}
        rankers = parts.read(self.name, lambda header, arrays: Rankers.unpack(header["rankers"], arrays, "ranker", own))
        if rankers is not None:
            return rankers
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(STREAM,)))
        triples = Triples.of(Multiplex(network, self.others, self.own))
        folds = triples.folds(rng, self.settings)
        with ThreadPoolExecutor(cores(workers.jobs)) as pool, one_thread():
            learned = self._rankers(triples, folds, rng, workers, pool.map)
            learned = attrs.evolve(learned, signs=self._signs(triples, folds, pool.map) if network.signed else None)
        parts.offer(self.name, lambda arrays: {"rankers": learned.pack(arrays, "ranker")})
        return learned

    def _shares(self, triples: Triples, folds: Sequence[Fold]) -> list[Any]:
        """For each fold that is needed, how many links of each relation to learn from."""
        names, joint = triples.among.names, self.joint
        sizes = [np.bincount(triples.kinds[fold.hidden], minlength=len(names)) for fold in folds]
        count = (
            len(folds)
            if folds[0].start is not None
            else min(len(folds), math.ceil(joint.enough_links / sizes[0].sum()))
        )
        shares = [even_shares(own, joint.most_links / count) * (n < count) for n, own in enumerate(sizes)]
        if self.focus is not None:
            focus, wanted = names.index(self.focus), joint.enough_links // 2
            for own, share in zip(sizes, shares, strict=True):
                share[focus] = max(share[focus], min(own[focus], joint.enough_links) * (wanted > 0))
                wanted -= share[focus]
        return shares[: 1 + max(n for n, share in enumerate(shares) if share.any())]

    def _examples(
        self, triples: Triples, folds: Sequence[Fold], growth: float, rng: np.random.Generator, workers: Workers
    ) -> tuple[list[dict[int, Examples]], Any]:
        """By relation and fold; and the evidence of one relation, for its columns."""
        names, shares, joint = triples.among.names, self._shares(triples, folds), self.joint
        found: list[dict[int, Examples]] = [{} for _ in names]
        typed, few = len(names) - len(self.others), max(20, joint.sources // sum(map(np.count_nonzero, shares)))
        with progress_bar(workers.progress, "Learning to rank", len(shares) * (1 + bool(self.pilot))) as advance:
            for number, (fold, share) in enumerate(zip(folds, shares, strict=False)):
                rest, present, kinds = triples.rest(fold), triples.present(fold), triples.kinds[fold.hidden]
                rates = self.pilot and self.pilot(rest.network, len(shares), int(rng.integers(2**63)), workers, advance)
                by_relation = [rates.of_relation(r) if rates and r < typed else None for r in range(len(names))]
                evidences, tasks = Evidences(rest, self.scores, by_relation), []
                for r in np.flatnonzero(share).tolist():
                    hidden = triples.pairs[fold.hidden[kinds == r]]
                    sampled = attrs.evolve(
                        joint.sampled, few_sources=max(few, joint.sources // 10 * (names[r] == self.focus))
                    )
                    if present[hidden].all(axis=1).any() and len(rest.links(r)):
                        tasks.append(Task(r, hidden, int(share[r]), present, growth, int(rng.integers(2**63)), sampled))
                evidence = evidences.of(tasks[0].relation if tasks else 0)  # so that threads find the shared tables
                results = workers._replace(progress=False).map("", examples, evidences, tasks)
                for task, result in zip(tasks, results, strict=True):
                    found[task.relation][number] = result
                    advance(1 / len(tasks))
        return found, evidence

    def _rankers(
        self, triples: Triples, folds: Sequence[Fold], rng: np.random.Generator, workers: Workers, each: Any
    ) -> Rankers:
        among, ahead = triples.among, folds[0].start is not None
        growth = HORIZON * len(folds[0].hidden) * PARTS / len(triples.pairs) if ahead else 1.0
        found, evidence = self._examples(triples, folds, growth, rng, workers)
        if not any(found):
            raise InputError(
                "no relation has enough links to hide some and learn from the rest; add links, or leave the relation "
                "or the signs out"
            )
        names, slopes, flags = zip(*((c.name, c.slope, c.untrained) for c in evidence.columns), strict=True)
        kinds = np.array([score.name for score in self.scores])[evidence.kinds]
        untrained = {name.removesuffix(", source"): n for n, name in enumerate(names) if flags[n]}
        del evidence
        learning, more = Learning(found, np.array(slopes), ahead, self.joint, each), dict[str, Any]()
        checks = [learning.checked(relation, untrained) for relation in range(len(found))]
        if triples.born is not None and ahead:
            more = {"growth": growth, "period": period_of(triples.born, folds[0])}
            if among.network.undated_features and np.isin(kinds, FEATURED).any():
                more |= learning.without(np.isin(kinds, [*FEATURED, Community.name]))
        more["timeless"] = among.network.timed and not ahead
        rankers = {
            name: Ranker(
                self.scores,
                list(names),
                learning.curves,
                learning.fitted.own[relation],
                learning.fitted.draws(relation, learning.prior, self.settings.draws, rng),
                attrs.evolve(learning.quality([ranks], list(untrained)), **top, **more),
                calibration,
            )
            for relation, (name, (calibration, top, ranks)) in enumerate(zip(among.names, checks, strict=True))
        }
        overall = learning.quality([ranks for *_, ranks in checks], list(untrained))
        return Rankers(rankers, attrs.evolve(overall, **more), self.focus)

    def _signs(self, triples: Triples, folds: Sequence[Fold], each: Any) -> SignModel:
        folds = folds[: math.ceil(self.joint.most_signs / len(folds[0].hidden))]

        def values(fold: Fold) -> Any:
            return sign_values(triples.rest(fold))(triples.pairs[fold.hidden])

        positive = triples.kinds[np.concatenate([fold.hidden for fold in folds])] == 0
        # A forecast is tested on the latest window, and otherwise every fourth link is.
        places = np.arange(len(positive))
        tested = places % 4 == 0 if folds[0].start is None else places < len(folds[0].hidden)
        return SignModel.of(np.hstack(list(each(values, folds))), positive, tested, self.settings)


def sign_values(among: Multiplex) -> Any:
    """From pairs to the columns that a `SignModel` reads."""
    return Evidences(among, [Signs()], [None] * len(among.names)).of(0).values
