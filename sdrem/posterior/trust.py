"""Can the run be trusted?"""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from sdrem.errors import ModelError
from sdrem.fitting.update import count_links
from sdrem.results.state import FitState
from sdrem.sampling.convergence import effective_size, r_hat
from sdrem.words import printable

from .coefficients import coefficient_draws, on_coefficients
from .marginal import log_evidence
from .misfit import on_misfit
from .mixing import Finding, ladder_figures, on_ladders, on_mixing, watched
from .summary import in_words

if TYPE_CHECKING:
    import pandas as pd

_NOISY = 0.5
# On a random graph the chains agree at up to about 0.5 once they are matched, so the bar lies clear of that.
_AGREED = 0.6
_OUTGROWN = 0.5


class TrustAnswers:
    """The part of `Posterior` that is about the run itself."""

    _fit: FitState

    def diagnostics(self) -> "pd.DataFrame":
        """The mean, sd, R-hat and effective sample size of everything that was traced.

        That is the scalars, the log likelihood, the probabilities of four links and four non-links, and each array in
        `trace`. An array's row is that of its worst entry, once the chains' communities are matched. A tempered fit
        also has the mean and sd over its ladders of the rungs, the barrier, the swap rates and the trips.
        """
        import pandas as pd

        self._fit.need_chains("diagnostics")
        rows = {name: [d.mean(), d.std(), r_hat(d), effective_size(d)] for name, d in watched(self._fit).items()}
        for name, by_ladder in ladder_figures(self._fit).items():
            rows[name] = [by_ladder.mean(), by_ladder.std(), np.nan, np.nan]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess"])
        return table.rename_axis("quantity")

    def log_evidence(self) -> tuple[float, float]:
        """The log marginal likelihood of a tempered fit, and its standard error. Compare it between models.

        It is that of the links and any other tempered data, given the data that are not, such as emitted features.
        If memberships are propagated along the links, those are used twice, and a warning says so.

        Example:
            >>> tiny = sdrem.Network.from_edges([(0, 1), (1, 2), (2, 3)])
            >>> run = {"tempering": True, "chains": 2, "warmup": 50, "draws": 50}
            >>> value, error = sdrem.fit(tiny, "shallow", communities=2, **run).log_evidence()
        """
        return log_evidence(self._fit)

    def advice(self) -> list[Finding]:
        """In plain words, how well hidden links were ranked, and what the differences between chains mean."""
        fit, sampled = self._fit, bool(self._fit.settings["chains"])
        findings = self._on_regression() if coefficient_draws(fit) else []
        findings += [self._on_predictions()] if fit.relations else []
        findings += [self._on_communities()] if len(fit.variables.agreement) > 1 or fit.cut else []
        qualities = [r.ranker.quality for r in fit.relations.values() if r.ranker is not None]
        findings += [on_mixing(fit)] if sampled else []
        findings += [on_ladders(fit)] if "ladders" in fit.settings else []
        findings += [Finding("ranking", q.warns, str(q)) for q in qualities] + self._on_relations()
        return findings + ([self._on_updates()] if "updates" in fit.settings else [])

    def _on_regression(self) -> list[Finding]:
        findings = [on_coefficients(self._fit)]
        for relation in self._fit.relations.values():
            with suppress(ModelError):  # a rate that is the user's code is not in a saved fit
                findings += on_misfit(relation.network, relation.rates("exact"))
        return findings

    def _on_relations(self) -> list[Finding]:
        """The focus, or each of a few relations, and then all together."""
        if (rankers := self._fit.rankers) is None:
            return []
        names = [rankers.focus] if rankers.focus else list(rankers.by_relation) * (len(rankers.by_relation) == 2)
        qualities = {printable(name): rankers.by_relation[name].quality for name in names}
        qualities |= {} if len(names) == 2 else {"All relations": rankers.quality}
        findings = [Finding("ranking", own.warns, f"{name}: {own}") for name, own in qualities.items()]
        return findings + [Finding("ranking", False, str(rankers.signs))] * (rankers.signs is not None)

    def _on_predictions(self) -> Finding:
        relation = self._fit.stored(None)
        if relation.sampled is None:
            text = "This fit is the ranker alone. It has no intervals, since those need the sampler's draws."
            return Finding("predictions", False, text)
        smoothed, chains = relation.sampled.smoothed, self._fit.settings["chains"]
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
        if relation.ranker is not None or self._fit.rankers is not None:
            return Finding("predictions", False, f"{text} under the community model, which is one kind of evidence.")
        if noise > _NOISY:
            return Finding("predictions", True, f"{text}. Four times the chains would halve that.")
        return Finding("predictions", False, f"{text}.")

    def _on_communities(self) -> Finding:
        if self._fit.cut is not None:
            return Finding("communities", False, in_words(self._fit, self._fit.cut))
        agreement, relation = self._fit.variables.agreement, self._fit.relation(None)
        if np.isnan(agreement).any():
            return Finding(
                "communities", False, "One chain found one division into communities; others may fit as well."
            )
        own = relation.sampled.whole[1:] if relation.sampled else []
        if own and own[0].stacked.shape[1] == len(agreement):
            sizes = own[0].stacked
        else:
            sizes = self._fit.layer(None)[0] if self._fit.variables.layers else relation.factors().stacked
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
        network, first = self._fit.network, self._fit.settings["updates"]
        links, nodes = count_links(network) / max(first["links"], 1) - 1, network.n_vertices / first["nodes"] - 1
        text = (
            f"After {first['count']:,} update{'s' * (first['count'] > 1)}, there are "
            f"{max(links, 0):.0%} more links and {nodes:.0%} more nodes than were first fitted."
        )
        if self._fit.rankers or any(relation.ranker for relation in self._fit.relations.values()):
            text += f" The self-check is from when there were {first['ranker links']:,} links."
        if max(links, nodes) >= _OUTGROWN:
            return Finding("updates", True, f"{text} A fresh fit is due, since updates never find a new community.")
        return Finding("updates", False, f"{text} A fresh fit is due when either has grown by {_OUTGROWN:.0%}.")
