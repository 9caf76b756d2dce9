"""Can the run be trusted?"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import ModelError, whole_number
from sdrem.fitting.update import count_links
from sdrem.network import Network
from sdrem.results.contents import Contents
from sdrem.words import printable

from .convergence import effective_size, r_hat, worst_entry
from .summary import in_words

if TYPE_CHECKING:
    import pandas as pd

_NOISY = 0.5
# On a random graph the chains agree at about 0.5 once they are matched, so the bar lies clear of that.
_AGREED = 0.6
_MIXED, _ENOUGH_DRAWS, _SHORT = 1.05, 100, 200
_OUTGROWN = 0.5
_WEDGES = 50_000


class Finding(NamedTuple):
    """One thing to know about a run. `act` marks those that call for a change."""

    topic: str
    act: bool
    text: str


class TrustAnswers:
    """The part of `Posterior` that is about the run itself."""

    _contents: Contents

    def diagnostics(self) -> "pd.DataFrame":
        """The mean, sd, R-hat and effective sample size of everything that was traced.

        That is the scalars, the log likelihood, the probabilities of four links and four non-links, and each array in
        `trace`. An array's row is that of its worst entry, once the chains' communities are matched.
        """
        import pandas as pd

        self._contents.need_chains("diagnostics")
        rows = {name: [d.mean(), d.std(), r_hat(d), effective_size(d)] for name, d in self._watched().items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess"])
        return table.rename_axis("quantity")

    def advice(self) -> list[Finding]:
        """In plain words, how well hidden links were ranked, and what the differences between chains mean."""
        contents, sampled = self._contents, bool(self._contents.settings["chains"])
        findings = [self._on_predictions()] if contents.relations else []
        findings += [self._on_communities()] if len(contents.variables.agreement) or contents.cut else []
        qualities = [r.ranker.quality for r in contents.relations.values() if r.ranker is not None]
        findings += [self._on_mixing()] if sampled else []
        findings += [Finding("ranking", q.warns, str(q)) for q in qualities] + self._on_relations()
        return findings + ([self._on_updates()] if "updates" in contents.settings else [])

    def predictive_checks(self, simulations: int = 20, *, seed: int = 0, relation: str | None = None) -> "pd.DataFrame":
        """Statistics of the fitted network, beside their mean and range in networks simulated from the posterior."""
        import pandas as pd

        chosen, rng = self._contents.relation(relation), np.random.default_rng(whole_number("seed", seed, 0))
        self._contents.need_chains("predictive checks")
        network, draws = chosen.network, chosen.rates("exact")
        counted = network.counts is not None and not isinstance(getattr(draws, "law", None), str)
        observed = network.links if network.relations is None else np.unique(network.relations.pairs, axis=0)
        rows = [_statistics(network, observed, rng) | (_of_counts(network.counts) if counted else {})]
        for n in range(whole_number("simulations", simulations, 1)):
            draw = n * len(draws) // simulations
            links, counts = draws.simulate(network, draw, rng)
            rows.append(_statistics(network, links, rng) | (_of_counts(counts) if counted else {}))
        table = pd.DataFrame(rows)
        simulated = table[1:].agg(["mean", "min", "max"]).T.set_axis(["simulated", "lowest", "highest"], axis=1)
        return table.iloc[0].to_frame("observed").join(simulated).rename_axis("statistic")

    def _watched(self) -> dict[str, NDArray[np.float64]]:
        """(chains, draws) after warm-up for each scalar, and for the worst entry of each traced array."""
        settings, traces = self._contents.settings, self._contents.variables.traces
        return {
            name: worst_entry(trace) if name in settings["trace"] else trace[:, settings["warmup"] :]
            for name, trace in traces.items()
            if trace.dtype.kind in "biuf" and trace.size
        }

    def _on_relations(self) -> list[Finding]:
        """The focus, or each of a few relations, and then all together."""
        if (rankers := self._contents.rankers) is None:
            return []
        names = [rankers.focus] if rankers.focus else list(rankers.by_relation) * (len(rankers.by_relation) == 2)
        qualities = {printable(name): rankers.by_relation[name].quality for name in names}
        qualities |= {} if len(names) == 2 else {"All relations": rankers.quality}
        findings = [Finding("ranking", own.warns, f"{name}: {own}") for name, own in qualities.items()]
        return findings + [Finding("ranking", False, str(rankers.signs))] * (rankers.signs is not None)

    def _on_predictions(self) -> Finding:
        relation = self._contents.stored(None)
        if relation.sampled is None:
            text = "This fit is the ranker alone. It has no intervals, since those need the sampler's draws."
            return Finding("predictions", False, text)
        smoothed, chains = relation.sampled.smoothed, self._contents.settings["chains"]
        pairs, weights = smoothed.sample_non_links(relation.network, np.random.default_rng(0))
        if chains == 1:
            text = "There is no second chain, so the noise in the probabilities cannot be measured."
            return Finding("predictions", False, f"{text} Several chains usually predict better than one.")
        if not len(pairs):
            return Finding("predictions", False, "No link is missing, so there is no noise in predictions to measure.")
        try:
            by_chain = np.array([part.mean(axis=0) for part in np.array_split(list(smoothed.chances(pairs)), chains)])
        except ModelError as error:
            return Finding("predictions", True, f"This fit {error}.")
        errors = by_chain.std(axis=0, ddof=1) / np.sqrt(chains)
        noise = smoothed.curve[1] * (weights * errors).sum() / (weights * by_chain.mean(axis=0)).sum()
        text = (
            f"Probabilities are averaged over {chains} chains. The noise that is left is about {noise:.0%} of a "
            "likely link's probability"
        )
        if relation.ranker is not None or self._contents.rankers is not None:
            return Finding("predictions", False, f"{text} under the community model, which is one kind of evidence.")
        if noise > _NOISY:
            return Finding("predictions", True, f"{text}. Four times the chains would halve that.")
        return Finding("predictions", False, f"{text}.")

    def _on_communities(self) -> Finding:
        if self._contents.cut is not None:
            return Finding("communities", False, in_words(self._contents, self._contents.cut))
        agreement, relation = self._contents.variables.agreement, self._contents.relation(None)
        if np.isnan(agreement).any():
            return Finding(
                "communities", False, "One chain found one division into communities; others may fit as well."
            )
        own = relation.sampled.whole[1:] if relation.sampled else []
        if own and own[0].stacked.shape[1] == len(agreement):
            sizes = own[0].stacked
        else:
            sizes = self._contents.layer(None)[0] if self._contents.variables.layers else relation.factors().stacked
        overall = np.average(agreement, weights=sizes.sum(axis=0, dtype=float) + 1e-30)
        text = f"The chains' communities agree at {overall:.2f}, on a scale from 0 to 1."
        if overall >= _AGREED:
            return Finding("communities", False, f"{text} Rely most on those whose own agreement is high.")
        return Finding(
            "communities",
            True,
            f"{text} They divide the network in different ways, which helps predictions but blurs communities. "
            f"To interpret communities, ask for fewer than {len(agreement)}.",
        )

    def _on_updates(self) -> Finding:
        network, first = self._contents.network, self._contents.settings["updates"]
        links, nodes = count_links(network) / max(first["links"], 1) - 1, network.n_vertices / first["nodes"] - 1
        text = (
            f"After {first['count']:,} update{'s' * (first['count'] > 1)}, there are "
            f"{max(links, 0):.0%} more links and {nodes:.0%} more nodes than were first fitted."
        )
        if self._contents.rankers or any(relation.ranker for relation in self._contents.relations.values()):
            text += f" The self-check is from when there were {first['ranker links']:,} links."
        if max(links, nodes) >= _OUTGROWN:
            return Finding("updates", True, f"{text} A fresh fit is due, since updates never find a new community.")
        return Finding("updates", False, f"{text} A fresh fit is due when either has grown by {_OUTGROWN:.0%}.")

    def _on_mixing(self) -> Finding:
        settings, watched = self._contents.settings, self._watched()
        if not (found := {name: value for name, own in watched.items() if not np.isnan(value := r_hat(own))}):
            return Finding("mixing", False, "There are too few draws to work out R-hat.")
        worst, sweeps = max(found, key=found.__getitem__), settings["warmup"] + settings["draws"]
        if found[worst] < _MIXED:
            least = min(effective_size(watched[name]) for name in found)
            text = f"R-hat is at most {found[worst]:.2f} for everything that was traced, "
            text += f"and the least effective sample size is {least:,.0f}."
            if settings["chains"] == 1:
                return Finding(
                    "mixing", False, f"{text} One chain cannot show other solutions, so run four before you quote it."
                )
            more = f" That is too few to quote; run {math.ceil(1.5 * _ENOUGH_DRAWS / least)} times the draws."
            return Finding("mixing", least < _ENOUGH_DRAWS, text + more * bool(least < _ENOUGH_DRAWS))
        text = f"R-hat reaches {found[worst]:.3g}, for {worst}: "
        text += "the chain is still drifting." if settings["chains"] == 1 else "the chains have not mixed."
        if settings["chains"] > 1 and sweeps <= _SHORT:
            return Finding(
                "mixing",
                False,
                f"{text} Chains of {sweeps} sweeps stay near different solutions, and predictions gain from averaging "
                "them. Read intervals as the spread among those, and do not quote hyperparameters from this run.",
            )
        return Finding(
            "mixing", True, f"{text} Do not quote its intervals or hyperparameters. {self._cure(worst, found)}"
        )

    def _cure(self, worst: str, found: dict[str, float]) -> str:
        """docs/model.md has the runs behind these."""
        contents, traces = self._contents, self._contents.variables.traces
        if traces[worst].ndim > 2 and all(own < _MIXED for name, own in found.items() if traces[name].ndim == 2):
            return "All that is free of community labels has mixed and can be quoted; labels may switch within a chain."
        if not any(relation.sampled and relation.sampled.factors for relation in contents.relations.values()):
            return "Run longer, and if R-hat does not fall, look for two variables that trade off against each other."
        if contents.network.n_vertices > 100:
            return (
                "On hundreds of nodes the chains settle in different partitions, and no setting is known to cure that. "
                "The average of several chains still predicts well."
            )
        if not contents.settings.get("moves"):
            return (
                "On a few dozen nodes, try moves=True (--moves) with few communities, and four chains of 20,000 sweeps."
            )
        return "The chains have probably settled in different partitions, so try fewer communities."


def _statistics(network: Network, links: NDArray[np.int32], rng: np.random.Generator) -> dict[str, float]:
    degrees = np.bincount(links.ravel(), minlength=network.n_vertices)
    statistics = {
        "links": len(links),
        "standard deviation of degree": degrees.std(),
        "largest degree": degrees.max(),
        "nodes without links": np.count_nonzero(degrees == 0),
    }
    return statistics if network.bipartite else statistics | {"clustering": _clustering(network, links, rng)}


def _of_counts(counts: Any) -> dict[str, float]:
    counts = counts if len(counts) else np.zeros(1)
    return {"total count": counts.sum(), "standard deviation of count": counts.std(), "largest count": counts.max()}


def _clustering(network: Network, links: NDArray[np.int32], rng: np.random.Generator) -> float:
    """The share of paths of two links whose ends are linked too, ignoring direction, from a sample of such paths."""
    linked = Network.from_positions(network.vertices, links, directed=False).adjacency()
    degrees = np.diff(linked.indptr).astype(np.int64)
    paths = degrees * (degrees - 1)
    if not paths.any():
        return 0.0
    middles = np.repeat(np.arange(len(paths)), rng.multinomial(_WEDGES, paths / paths.sum()))
    first = rng.integers(degrees[middles])
    second = (first + rng.integers(1, degrees[middles])) % degrees[middles]
    return float(np.mean(linked[tuple(linked.indices[linked.indptr[middles] + end] for end in (first, second))]))
