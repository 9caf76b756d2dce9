"""Have the chains converged, and if not, what would help?"""

import math
from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.results.state import FitState
from sdrem.sampling.convergence import ENOUGH_DRAWS, MIXED, effective_size, r_hat, worst_entry
from sdrem.sampling.rounds import OUT_OF_REACH, within_reach

_SHORT = 200
# Tuned rungs swap about half the time. Far less often than that, few states get past.
_BLOCKED = 0.1


class Finding(NamedTuple):
    """One thing to know about a run. `act` marks those that call for a change."""

    topic: str
    act: bool
    text: str


def watched(fit: FitState) -> dict[str, Reals]:
    """(chains, draws) after warm-up for each scalar, and for the worst entry of each traced array."""
    settings = fit.settings
    return {
        name: worst_entry(trace) if name in settings["trace"] else trace[:, settings["warmup"] :]
        for name, trace in fit.variables.traces.items()
        if trace.dtype.kind in "biuf" and trace.size
    }


def ladder_figures(fit: FitState) -> dict[str, Reals]:
    """A number for each ladder, by name; nothing for plain chains."""
    ladders = fit.settings.get("ladders", [])
    if not ladders:
        return {}
    swap_rates = [np.array(ladder["swap rates"] or [np.nan]) for ladder in ladders]
    return {
        "rungs of a ladder": np.array([len(ladder["powers"]) for ladder in ladders]),
        "barrier of a ladder": np.array([np.sum(1 - rates) for rates in swap_rates]),
        "mean swap rate": np.array([rates.mean() for rates in swap_rates]),
        "lowest swap rate": np.array([rates.min() for rates in swap_rates]),
        "trips across a ladder": np.array([ladder["trips"] for ladder in ladders]),
    }


def r_hats(fit: FitState) -> dict[str, float]:
    """Of all that was traced and has one."""
    values = {name: r_hat(trace) for name, trace in watched(fit).items()}
    return {name: value for name, value in values.items() if not np.isnan(value)}


def on_mixing(fit: FitState) -> Finding:
    settings = fit.settings
    by_name = r_hats(fit)
    if not by_name:
        return Finding("mixing", False, "There are too few draws to work out R-hat.")
    worst = max(by_name, key=by_name.__getitem__)
    if by_name[worst] < MIXED:
        return _on_effective_size(fit, by_name)
    text = f"R-hat reaches {by_name[worst]:.3g}, for {worst}: "
    text += "the chain is still drifting." if settings["chains"] == 1 else "the chains have not mixed."
    if settings.get("goal"):
        text += " A regression runs only until its coefficients converge. See `diagnostics` before you quote more."
        return Finding("mixing", False, text)
    sweeps = settings["warmup"] + settings["draws"]
    if settings["chains"] > 1 and sweeps <= _SHORT and not settings.get("tempering"):
        text += (
            f" Chains of {sweeps} sweeps stay near different solutions, and predictions gain from averaging them. "
            "Read intervals as the spread among those, and do not quote hyperparameters from this run."
        )
        return Finding("mixing", False, f"{text} {_on_tempering(fit)}")
    return Finding("mixing", True, f"{text} Do not quote its intervals or hyperparameters. {_hint(fit, by_name)}")


def _on_effective_size(fit: FitState, by_name: dict[str, float]) -> Finding:
    traces = watched(fit)
    least = min(effective_size(traces[name]) for name in by_name)
    text = f"R-hat is at most {max(by_name.values()):.2f} for everything that was traced, "
    text += f"and the least effective sample size is {least:,.0f}."
    if fit.settings["chains"] == 1:
        return Finding(
            "mixing", False, f"{text} One chain cannot show other solutions, so run four before you quote it."
        )
    if least >= ENOUGH_DRAWS:
        return Finding("mixing", False, text)
    more = math.ceil(1.5 * ENOUGH_DRAWS / least)
    return Finding("mixing", True, f"{text} That is too few to quote; run {more} times the draws.")


def _hint(fit: FitState, by_name: dict[str, float]) -> str:
    """docs/model.md has the runs behind these."""
    traces = fit.variables.traces
    if all(value < MIXED for name, value in by_name.items() if traces[name].ndim == 2):
        return "All that is free of community labels has mixed and can be quoted; labels may switch within a chain."
    if fit.settings.get("tempering"):
        if _is_within_reach(fit):
            return "Give more draws, resuming if the fit has a file; or try fewer communities or layers."
        return f"{OUT_OF_REACH} Take a part of the network, or quote only predictions."
    if not any(relation.sampled and relation.sampled.factors for relation in fit.relations.values()):
        return (
            "Run longer, and if R-hat does not fall, look for two variables that trade off against each other. "
            f"{_on_tempering(fit)}"
        )
    return f"The chains have probably settled in different partitions. {_on_tempering(fit)}"


def _is_within_reach(fit: FitState) -> bool:
    return within_reach([relation.network for relation in fit.relations.values()])


def _on_tempering(fit: FitState) -> str:
    if _is_within_reach(fit):
        return "At this size, tempering=True (--tempering) with a few communities is likely to converge."
    return f"{OUT_OF_REACH} The average of several chains still predicts well."


def on_ladders(fit: FitState) -> Finding:
    """The barrier, the swaps and the trips, and why the run ended."""
    settings = fit.settings
    figures = ladder_figures(fit)
    rungs, barrier = figures["rungs of a ladder"].mean(), figures["barrier of a ladder"].mean()
    lowest, trips = figures["lowest swap rate"].min(), int(figures["trips across a ladder"].sum())
    if np.isnan(barrier):
        return Finding("tempering", True, "The ladders ran too few sweeps to try a swap; give more draws.")
    sentences = [
        f"A ladder has about {rungs:.0f} rungs and a barrier of {barrier:.1f}.",
        f"The swap rate is {figures['mean swap rate'].mean():.0%} on average, and {lowest:.0%} at its lowest.",
    ]
    if trips:
        sentences.append(f"States made {trips:,} trip{'s' * (trips > 1)} from the prior to the posterior.")
    else:
        sentences.append("No state made the trip from the prior to the posterior, so a mode may have been missed.")
    if lowest < _BLOCKED and settings["tempering"] is True:
        sentences.append(
            "Few states get past the worst rung. If a longer warm-up does not mend that, communities form abruptly "
            "there, which makes the log evidence rough."
        )
    elif lowest < _BLOCKED:
        sentences.append("Few states get past the worst rung; give more rungs, or tempering=True.")
    converged = settings["converged"]
    if converged:
        sentences.append(f"The run ended after {settings['draws']:,} draws, when its diagnostics passed.")
    elif converged is not None:
        sentences.append(f"The run ended at its limit of {settings['draws']:,} draws, without converging.")
    return Finding("tempering", bool(converged is False or lowest < _BLOCKED), " ".join(sentences))
