"""Go on with what earlier releases began, whose defaults lacked some of today's nodes, moves and scores."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from sdrem.blocks import emit
from sdrem.blocks.default import Defaults, size_with_ranker
from sdrem.blocks.named import MODELS
from sdrem.blocks.start import ClusteredStart
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.nodes.measurements import Measurements
from sdrem.nodes.moves.masked import MaskedScan
from sdrem.nodes.tokens import SomeTokens
from sdrem.ranking.features.given import is_built_in
from sdrem.ranking.features.standard import LATER
from sdrem.ranking.stage import Ranking
from sdrem.results.state import FitState

from .digests import prints_alike
from .fingerprint import fingerprint
from .plan import Arguments, Plan, builder, plan_of, reads_relations


def as_it_began(asked: Arguments, before: Mapping[str, Any] | None) -> Plan:
    """The plan of these arguments, with the defaults that the run with the fingerprint `before` began with."""
    if before is None:
        return plan_of(asked)
    asked = _as_divided(asked, before)
    if "ranking" in before or not asked.sampling:
        plan = _as_sized(asked, before)
        if isinstance(asked.ranking, Collection):  # the user chose the scores
            return plan
        return _without_later_scores(plan, before)
    return _as_before_the_ranker(asked, before)


def _without_later_scores(plan: Plan, before: Mapping[str, Any]) -> Plan:
    """Leave out the built-in scores that were added after the run began."""
    stage = plan.ranking
    if not isinstance(stage, Ranking):
        return plan
    used = str(before.get("ranking")).split(", ")
    scores = []
    for score in stage.scores:
        came_later = score.name in LATER and is_built_in(score)
        if score.name in used or not came_later:
            scores.append(score)
    if plan.network.relations is None and not reads_relations(scores):
        stage = attrs.evolve(stage, others={}, focus=None)
    return attrs.evolve(plan, ranking=attrs.evolve(stage, scores=tuple(scores)))


def _as_before_the_ranker(asked: Arguments, before: Mapping[str, Any]) -> Plan:
    """A run that began without a ranker may also have had no masked scan, and no node for real-valued features."""
    if asked.ranking is None and asked.scores is None:
        asked = attrs.evolve(asked, ranking=False)
    plan = plan_of(asked)
    if plan.ranking or not plan.sampling or not plan.sampling.model.relations:
        return plan
    without_scan = plan.sampling.model._with_only_moves(lambda move: not isinstance(move, MaskedScan))
    earlier_sampling = attrs.evolve(plan.sampling, model=_with_tokens_only(without_scan))
    todays = _as_emitted(plan, before)
    earlier = _as_emitted(attrs.evolve(plan, sampling=earlier_sampling), before)
    for candidate in (todays, earlier):
        if fingerprint(candidate)["model"] == before.get("model"):
            return candidate
    return todays


def _as_divided(asked: Arguments, before: Mapping[str, Any]) -> Arguments:
    """A comparator keeps the one long chain or the several short ones that it began with, also for more draws."""
    if not isinstance(asked.model, str) or not isinstance(asked.source, Network):
        return asked
    named = MODELS.get(asked.model)
    if named is None or named.divided == 1 or asked.tempering or {"chains", "warmup"} & asked.run.keys():
        return asked
    for given in ([], ["draws"]):
        run = named.default_run(asked.source, False, given)
        if (run["chains"], run["warmup"]) == (before.get("chains"), before.get("warmup")):
            return attrs.evolve(asked, run={**run, **asked.run})
    return asked


def _as_sized(asked: Arguments, before: Mapping[str, Any]) -> Plan:
    """Large networks once had the sweeps of the middling ones, and never fewer than 16 communities."""
    plan = plan_of(asked)
    if not (plan.sampling and plan.ranking and asked.model in (None, "extended")):
        return plan
    earlier = attrs.evolve(rule := Defaults.of(plan.network), large=False).run(True)
    run = {name: earlier[name] for name in ("warmup", "draws") if rule.large and before.get(name) == earlier[name]}
    narrowed = size_with_ranker(plan.network)["communities"] < before.get("communities", 0) == 16 <= rule.communities
    if run or (narrowed and asked.init is None):
        grouping = asked.grouping if asked.grouping is not None else "communities" not in asked.shape
        shape = {"communities": 16} if narrowed else {}
        plan = plan_of(attrs.evolve(asked, run={**run, **asked.run}, shape={**shape, **asked.shape}, grouping=grouping))
    return _as_emitted(plan, before)


def _as_emitted(plan: Plan, before: Mapping[str, Any]) -> Plan:
    """The default model once emitted every feature."""
    if plan.sampling is None or not isinstance(tokens := plan.sampling.model.nodes.get("W"), SomeTokens):
        return plan
    model: Any = plan.sampling.model
    every = emit(model[model.layers[-1]], model.relations[0].network, real_valued=False)
    others = [node for node in model.nodes.values() if node.observed and node is not tokens]
    earlier = attrs.evolve(plan, sampling=attrs.evolve(plan.sampling, model=Model(others[0], every, *others[1:])))
    return earlier if fingerprint(earlier)["model"] == before.get("model") else plan


def recognised(fit: FitState) -> dict[str, Any]:
    """For a fit that kept no plan: the named model that it is, if it has the usual priors and propagation."""
    layers, influences = fit.variables.layers, fit.variables.influences
    for name in sorted(MODELS, key="hgp-epm".__eq__) if layers else ():  # which warns of features, so it is last
        shape = {"communities": [*layers.values()][-1].shape[2]} | (
            {"layers": len(layers)} if name in ("extended", "paper", "plain", "hlfm") else {}
        )
        with suppress(InputError):
            model = builder(name, shape, {})(fit.network)
            if prints_alike(model, fit.settings["model"]) and all(
                np.array_equal(support.senders, influences[key].indices) for key, support in model.supports.items()
            ):
                return {"model": name, "shape": shape, "priors": {}, "moves": False}
    return {}


def _with_tokens_only(model: Model) -> Model:
    """The model with real-valued features treated as any others, in its start and in place of the default's Y."""
    network = model.relations[0].network
    if not network.real_columns or (network.measurements() < 0).any():
        return model
    network = attrs.evolve(network, real_features=(), unknown=None)
    starts = {name: getattr(node, "initial", None) for name, node in model.nodes.items()}
    model = model.replace(
        *(
            attrs.evolve(model[name], initial=ClusteredStart.of(network, start.communities))  # type: ignore[call-arg]
            for name, start in starts.items()
            if isinstance(start, ClusteredStart)
        )
    )
    if not isinstance(measured := model.nodes.get("Y"), Measurements):
        return model
    earlier = Model(*model.relations, emit(measured.memberships, network))
    kept = [node for name, node in model.nodes.items() if name in earlier.nodes and name != "W"]
    return earlier.replace(*kept).hold(**{name: value for name, value in model.held.items() if name in earlier.nodes})
