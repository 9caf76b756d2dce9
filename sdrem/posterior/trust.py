"""Can the run be trusted?"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import ModelError, whole_number
from sdrem.network import Network
from sdrem.results.contents import Contents

from .convergence import effective_size, r_hat
from .summary import in_words

if TYPE_CHECKING:
    import pandas as pd

_NOISY = 0.5
_AGREED = 0.5
_MIXED = 1.1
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
        """The mean, sd, R-hat and effective sample size of each quantity that does not depend on community labels."""
        import pandas as pd

        self._contents.need_chains("diagnostics")
        rows = {name: [d.mean(), d.std(), r_hat(d), effective_size(d)] for name, d in self._label_free().items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess"])
        return table.rename_axis("quantity")

    def advice(self) -> list[Finding]:
        """In plain words, how well hidden links were ranked, and what the differences between chains mean."""
        contents, sampled = self._contents, bool(self._contents.settings["chains"])
        findings = [self._on_predictions()] if contents.relations else []
        findings += [self._on_communities()] if len(contents.variables.agreement) or contents.cut else []
        qualities = [r.ranker.quality for r in contents.relations.values() if r.ranker is not None]
        findings += [self._on_mixing()] if sampled else []
        findings += [Finding("ranking", q.measurable and not q.predictable, str(q)) for q in qualities]
        return findings + ([self._on_updates()] if "updates" in contents.settings else [])

    def predictive_checks(self, simulations: int = 20, *, seed: int = 0, relation: str | None = None) -> "pd.DataFrame":
        """Statistics of the fitted network, beside their mean and range in networks simulated from the posterior.

        Args:
            simulations: how many networks to simulate.
        """
        import pandas as pd

        chosen, rng = self._contents.relation(relation), np.random.default_rng(whole_number("seed", seed, 0))
        self._contents.need_chains("predictive checks")
        network, draws = chosen.network, chosen.rates("exact")
        rows = [_statistics(network, network.links, rng)]
        for n in range(whole_number("simulations", simulations, 1)):
            draw = n * len(draws) // simulations
            links, _ = draws.simulate(network, draw, rng)
            rows.append(_statistics(network, links, rng))
        table = pd.DataFrame(rows)
        simulated = table[1:].agg(["mean", "min", "max"]).T.set_axis(["simulated", "lowest", "highest"], axis=1)
        return table.iloc[0].to_frame("observed").join(simulated).rename_axis("statistic")

    def _label_free(self) -> dict[str, NDArray[np.float64]]:
        """The scalar traces after warm-up."""
        settings = self._contents.settings
        return {
            name: trace if name in settings["trace"] else trace[:, settings["warmup"] :]
            for name, trace in self._contents.variables.traces.items()
            if trace.ndim == 2
        }

    def _on_predictions(self) -> Finding:
        relation = self._contents.relation(None)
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
        if relation.ranker is not None:
            return Finding("predictions", False, f"{text} under the community model, which is one kind of evidence.")
        if noise > _NOISY:
            return Finding("predictions", True, f"{text}. Four times the chains would halve that.")
        return Finding("predictions", False, f"{text}.")

    def _on_communities(self) -> Finding:
        if self._contents.cut is not None:
            return Finding("communities", *in_words(self._contents, self._contents.cut))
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
        links, nodes = network.n_links / max(first["links"], 1) - 1, network.n_vertices / first["nodes"] - 1
        text = (
            f"After {first['count']:,} update{'s' * (first['count'] > 1)}, there are {links:.0%} more links and "
            f"{nodes:.0%} more nodes than were first fitted."
        )
        if any(relation.ranker for relation in self._contents.relations.values()):
            text += f" The self-check is from when there were {first['ranker links']:,} links."
        if max(links, nodes) >= _OUTGROWN:
            return Finding("updates", True, f"{text} A fresh fit is due, since updates never find a new community.")
        return Finding("updates", False, f"{text} A fresh fit is due when either has grown by {_OUTGROWN:.0%}.")

    def _on_mixing(self) -> Finding:
        worst = np.nanmax([0.0, *map(r_hat, self._label_free().values())])
        if not worst:
            return Finding("mixing", False, "There are too few draws to work out R-hat.")
        if worst <= _MIXED:
            return Finding(
                "mixing", False, f"R-hat is at most {worst:.2f}, so the chains agree on every traced quantity."
            )
        if self._contents.settings["chains"] == 1:
            text = f"R-hat reaches {worst:.3g}: the chain is still drifting."
            return Finding("mixing", False, f"{text} Run it longer before you quote intervals or hyperparameters.")
        return Finding(
            "mixing",
            False,
            f"R-hat reaches {worst:.3g}: the chains have not mixed. Short chains stay near different good solutions "
            "by design, and predictions gain from averaging them. Read intervals as the spread among those "
            "solutions, not as exact posterior quantiles, and do not quote hyperparameters from this run.",
        )


def _statistics(network: Network, links: NDArray[np.int32], rng: np.random.Generator) -> dict[str, float]:
    degrees = np.bincount(links.ravel(), minlength=network.n_vertices)
    statistics = {
        "links": len(links),
        "standard deviation of degree": degrees.std(),
        "largest degree": degrees.max(),
        "nodes without links": np.count_nonzero(degrees == 0),
    }
    return statistics if network.bipartite else statistics | {"clustering": _clustering(network, links, rng)}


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
