"""Go on with what earlier releases began, whose defaults lacked some of today's nodes, moves and evidence."""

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
from sdrem.ranking.scores.given import is_built_in
from sdrem.ranking.scores.standard import LATER
from sdrem.ranking.stage import Ranking
from sdrem.ranking.typed.view import TypedScore
from sdrem.results.contents import Contents

from .digests import prints_alike
from .fingerprint import fingerprint
from .plan import Arguments, Plan, builder, plan_of


def as_it_began(asked: Arguments, before: Mapping[str, Any] | None) -> Plan:
    """The plan of these arguments, with the defaults that the run with the fingerprint `before` began with."""
    if before is None:
        return plan_of(asked)
    asked = _as_divided(asked, before)
    if "ranking" in before or not asked.sampling:
        if not isinstance(stage := (plan := _as_sized(asked, before)).ranking, Ranking) or isinstance(
            asked.ranking, Collection
        ):
            return plan
        used = str(before.get("ranking")).split(", ")
        scores = tuple(s for s in stage.scores if s.name in used or not (s.name in LATER and is_built_in(s)))
        if plan.network.relations is None and not any(isinstance(score, TypedScore) for score in scores):
            return attrs.evolve(plan, ranking=Ranking(scores, stage.pilot, stage.seed))
        return attrs.evolve(plan, ranking=attrs.evolve(stage, scores=scores))
    plan = plan_of(attrs.evolve(asked, ranking=False) if asked.ranking is None and asked.scores is None else asked)
    if plan.ranking or not plan.sampling or not plan.sampling.model.relations:
        return plan
    model = _with_tokens_only(plan.sampling.model._with_only_moves(lambda move: not isinstance(move, MaskedScan)))
    earlier = attrs.evolve(plan, sampling=attrs.evolve(plan.sampling, model=model))
    return min(
        _as_emitted(plan, before),
        _as_emitted(earlier, before),
        key=lambda candidate: fingerprint(candidate)["model"] != before.get("model"),
    )


def _as_divided(asked: Arguments, before: Mapping[str, Any]) -> Arguments:
    """A comparator keeps the one long chain or the several short ones that it began with, also for more draws."""
    is_named = isinstance(asked.model, str) and isinstance(asked.source, Network)
    named = MODELS.get(str(asked.model)) if is_named else None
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


def recognised(contents: Contents) -> dict[str, Any]:
    """For a fit that kept no plan: the named model that it is, if it has the usual priors and propagation."""
    layers, influences = contents.variables.layers, contents.variables.influences
    for name in sorted(MODELS, key="hgp-epm".__eq__) if layers else ():  # which warns of features, so it is last
        shape = {"communities": [*layers.values()][-1].shape[2]} | (
            {"layers": len(layers)} if name in ("extended", "paper", "plain", "hlfm") else {}
        )
        with suppress(InputError):
            model = builder(name, shape, {})(contents.network)
            if prints_alike(model, contents.settings["model"]) and all(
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
