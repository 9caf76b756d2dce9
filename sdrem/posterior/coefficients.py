"""What is the effect of each covariate?"""

import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Reals
from sdrem.nodes.regression.effects import TERM
from sdrem.nodes.regression.links import RECIPROCITY
from sdrem.nodes.regression.random_effects import SPREAD
from sdrem.results.state import FitState
from sdrem.sampling.convergence import ENOUGH_DRAWS, MIXED, effective_size, r_hat
from sdrem.sampling.rounds import OUT_OF_REACH, within_reach
from sdrem.words import printable

from .mixing import Finding

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("sdrem")

_COLUMNS = ["mean", "sd", "lower", "upper", "r_hat", "ess"]


class CoefficientAnswers:
    """The part of `Posterior` that is about a regression."""

    _fit: FitState

    @property
    def terms(self) -> list[str]:
        """The names of a regression's coefficients. Any other fit has none."""
        return list(coefficient_draws(self._fit))

    def coefficients(self, level: float = 0.9) -> "pd.DataFrame":
        """A row for each term of a regression, named as in its formula and in the covariate's own units.

        `lower` and `upper` bound the central interval of this `level`. `rate_ratio` is the exponential of the mean: the
        factor by which one unit more multiplies a pair's rate. `converged` says that `r_hat` is below 1.05 and `ess`
        at least 100. If any row has not, a warning is logged too.

        Example:
            >>> lengths = pd.DataFrame({"node": network.ids, "length": [len(name) for name in network.ids]})
            >>> fitted = sdrem.regress(network, "gap(length)", nodes=lengths, communities=1, warmup=50, draws=200)
            >>> fitted.coefficients().index.tolist()
            ['gap(length)']
        """
        if not (draws := coefficient_draws(self._fit)):
            raise InputError(
                "this fit has no coefficients; see sdrem.regress, or give links the effects of blocks.coefficients"
            )
        table = summarised(draws, level, TERM)
        with np.errstate(over="ignore"):
            for ratio, source in (("rate_ratio", "mean"), ("rate_ratio_lower", "lower"), ("rate_ratio_upper", "upper")):
                table.insert(len(table.columns) - 1, ratio, np.exp(table[source]))
        if not table.converged.all():
            _log.warning("%s", on_coefficients(self._fit).text)
        return table

    def variance_components(self, level: float = 0.9) -> "pd.DataFrame":
        """How much a regression's random effects vary, as the standard deviations of their logarithms.

        With reciprocity in counts, a last row is the correlation between the two directions of a pair. The columns are
        as in `coefficients`. A fit without random effects has no rows.
        """
        return summarised(component_draws(self._fit), level, "component")


def coefficient_draws(fit: FitState) -> dict[str, Reals]:
    """(chains, draws) by term. With several vectors of coefficients, each term begins with its vector's name."""
    axes = fit.variables.axes
    traces = fit.variables.traces
    names = [name for name in traces if [axis and axis.name for axis in axes.get(name, ())] == [TERM]]
    draws = {}
    for name in names:
        [axis], recorded = axes[name], fit.recorded(name)
        for place, term in enumerate(axis.labels if axis else ()):
            draws[f"{name}: {term}" if len(names) > 1 else str(term)] = recorded[:, :, place]
    return draws


def component_draws(fit: FitState) -> dict[str, Reals]:
    traces = fit.variables.traces
    names = [name for start in (SPREAD, RECIPROCITY) for name in traces if name.startswith(start)]
    return {name: fit.recorded(name) for name in names}


def summarised(draws: dict[str, Reals], level: float, title: str) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(level, bool) or not isinstance(level, int | float) or not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    tails = [(1 - level) / 2, (1 + level) / 2]
    rows = [[d.mean(), d.std(), *np.quantile(d, tails), r_hat(d), effective_size(d)] for d in draws.values()]
    table = pd.DataFrame(rows, pd.Index(list(draws), name=title), _COLUMNS)
    return table.assign(converged=(table.r_hat < MIXED) & (table.ess >= ENOUGH_DRAWS))


def on_coefficients(fit: FitState) -> Finding:
    """Whether they can be quoted, and if not, why and what would help."""
    table: Any = summarised(coefficient_draws(fit), 0.9, TERM)
    if table.r_hat.isna().any():
        return Finding("coefficients", True, "There are too few draws to tell if the coefficients have converged.")
    worst, least = table.r_hat.max(), table.ess.min()
    figures = f"R-hat is at most {worst:.3f}, and the effective sample size at least {least:,.0f}."
    if table.converged.all():
        if fit.settings["chains"] == 1:
            return Finding("coefficients", True, f"{figures} One chain cannot show other solutions, so run four.")
        return Finding("coefficients", False, f"The coefficients have converged: {figures}")
    names = ", ".join(map(printable, table.index[~table.converged]))
    text = f"Do not quote these coefficients, which have not converged: {names}. R-hat reaches {worst:.3f}, "
    text += f"and the least effective sample size is {least:,.0f}."
    return Finding("coefficients", True, f"{text} {_hint(fit, worst)}")


def _hint(fit: FitState, worst: float) -> str:
    settings = fit.settings
    if worst < MIXED or settings.get("tempering") or not fit.variables.layers:
        return "Give more draws, resuming if the fit has a file."
    if not settings.get("in_rounds"):
        return "Give more draws; or leave the draws to sdrem.regress, which tempers if chains disagree."
    disagree = "The chains have probably settled in different communities, which explain different links."
    if within_reach([relation.network for relation in fit.relations.values()]):
        return f"{disagree} Give tempering=True (--tempering)."
    return f"{disagree} {OUT_OF_REACH} Try another number of communities, and report how the coefficients vary with it."
