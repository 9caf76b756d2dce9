"""Can the run be trusted?"""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrem.errors import ModelError, listed
from sdrem.fitting.update import count_links
from sdrem.ranking.ranker import Ranker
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
        """In plain words, how well held-out links were ranked, and what the differences between chains mean."""
        fit = self._fit
        findings = self._on_regression() if coefficient_draws(fit) else []
        if fit.relations:
            findings.append(self._on_predictions())
        if len(fit.variables.agreement) > 1 or fit.cut:
            findings.append(self._on_communities())
        if fit.settings["chains"]:
            findings.append(on_mixing(fit))
        if "ladders" in fit.settings:
            findings.append(on_ladders(fit))
        if fit.ranker is not None:
            findings += _on_ranking(fit.ranker, is_plain=fit.tables.multiplex.is_plain)
        if "updates" in fit.settings:
            findings.append(self._on_updates())
        return findings

    def _on_regression(self) -> list[Finding]:
        findings = [on_coefficients(self._fit)]
        for relation in self._fit.relations.values():
            with suppress(ModelError):  # a rate that is the user's code is not in a saved fit
                findings += on_misfit(relation.network, relation.rates("exact"))
        return findings

    def _on_predictions(self) -> Finding:
        relation = self._fit.relation(None)
        if relation.sampled is None:
            text = "This fit is the ranker alone. It has no intervals, since those need the sampler's draws."
            return Finding("predictions", False, text)
        smoothed = relation.sampled.smoothed
        chains = self._fit.settings["chains"]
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
        if self._fit.ranker is not None:
            return Finding(
                "predictions", False, f"{text} under the community model, which is one of the ranker's features."
            )
        if noise > _NOISY:
            return Finding("predictions", True, f"{text}. Four times the chains would halve that.")
        return Finding("predictions", False, f"{text}.")

    def _on_communities(self) -> Finding:
        if self._fit.cut is not None:
            return Finding("communities", False, in_words(self._fit, self._fit.cut))
        agreement = self._fit.variables.agreement
        if np.isnan(agreement).any():
            return Finding(
                "communities", False, "One chain found one division into communities; others may fit as well."
            )
        sizes = self._memberships_as_in(agreement).sum(axis=0, dtype=float)
        overall = np.average(agreement, weights=sizes + 1e-30)
        text = f"The chains' communities agree at {overall:.2f}, on a scale from 0 to 1."
        if overall >= _AGREED:
            return Finding("communities", False, f"{text} Rely most on those whose own agreement is high.")
        return Finding(
            "communities",
            True,
            f"{text} They divide the network in different ways, which helps predictions but blurs communities. "
            f"To interpret communities, ask for fewer than {len(agreement)}.",
        )

    def _memberships_as_in(self, agreement: Any) -> Any:
        """Rows with a column for each community whose agreement was measured."""
        relation = self._fit.relation(None)
        if relation.sampled and relation.sampled.whole:
            _, smoothed = relation.sampled.whole
            if smoothed.stacked.shape[1] == len(agreement):
                return smoothed.stacked
        return self._fit.layer(None)[0] if self._fit.variables.layers else relation.factors().stacked

    def _on_updates(self) -> Finding:
        network = self._fit.network
        history = self._fit.settings["updates"]
        more_links = count_links(network) / max(history["links"], 1) - 1
        more_nodes = network.n_vertices / history["nodes"] - 1
        updates = "1 update" if history["count"] == 1 else f"{history['count']:,} updates"
        growth = f"{max(more_links, 0):.0%} more links and {more_nodes:.0%} more nodes"
        text = f"After {updates}, there are {growth} than were first fitted."
        if self._fit.ranker is not None:
            text += f" The ranker was learned and checked when there were {history['ranker links']:,} links."
        if max(more_links, more_nodes) >= _OUTGROWN:
            return Finding("updates", True, f"{text} A fresh fit is due, since updates never find a new community.")
        return Finding("updates", False, f"{text} A fresh fit is due when either has grown by {_OUTGROWN:.0%}.")


def _on_ranking(ranker: Ranker, is_plain: bool) -> list[Finding]:
    """Of the focus, or of each of two relations; and then of all together."""
    if is_plain:
        return [Finding("ranking", ranker.quality.warns, str(ranker.quality))]
    names = list(ranker.relations) if len(ranker.relations) == 2 else []
    if ranker.focus:
        names = [ranker.focus]
    qualities = {printable(name): ranker.relations[name].quality for name in names}
    if len(names) < 2:
        qualities["All relations"] = ranker.quality
    findings = [Finding("ranking", quality.warns, f"{name}: {quality}") for name, quality in qualities.items()]
    beaten = [name for name, learned in ranker.relations.items() if name not in names and learned.quality.beaten]
    if beaten:
        text = f"A heuristic did better than the ranker for {listed(beaten)}; see ranking_quality(relation)."
        findings.append(Finding("ranking", True, text))
    if ranker.signs is not None:
        findings.append(Finding("ranking", ranker.signs.beaten, str(ranker.signs)))
    return findings
