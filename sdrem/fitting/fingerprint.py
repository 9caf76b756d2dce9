"""What must stay the same for a fit to be resumed, or for a model to be the one that was fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.ranking.features.given import identity
from sdrem.ranking.stage import Ranking
from sdrem.results.state import FitState
from sdrem.sampling.asked import AskedRates
from sdrem.sampling.sampled import Sampled

from .digests import data_digests, digest, model_digests, prints_alike
from .plan import Plan

CONTACTS = "weights or times"
#: Entries that are there only if the data have such things, and that no fingerprint had before format version 3.
DESCRIPTIONS = ("names of the nodes", "types of the nodes", CONTACTS, "times of the features")
#: The draws of ladders that run in rounds.
AS_NEEDED = "as many as are needed"
_DIGESTS = ("node ids", "links", "hidden pairs", "features", "pair scores", "starting values", *DESCRIPTIONS)


def fingerprint(plan: Plan) -> dict[str, Any]:
    """The settings, and digests of the data and the model."""
    found: dict[str, Any] = {}
    if isinstance(plan.ranking, Ranking):
        scores = plan.ranking.scores
        found = {"ranking": ", ".join(s.name for s in scores), "pair scores": digest(identity(scores, plan.network))}
        found |= {"focus": focus} if (focus := getattr(plan.ranking, "focus", None)) else {}
        found |= {name: value for name, value in plan.ranking.outlook._asdict().items() if value}
    if plan.sampling is None:
        found |= {"sampling": "off", "directed": plan.network.directed, "seed": plan.seed}
        return found | data_digests([plan.network]) | descriptions([plan.network])
    model, settings = plan.sampling.model, plan.sampling.settings
    networks = [links.network for links in model.relations]
    found |= {
        "directed": any(network.directed for network in networks),
        "communities": max((links.counts.dims[1] for links in model.factored), default=0),
        "layers": len(model.layers),
    }
    found |= settings.as_dict() | model_digests(model) | descriptions(networks)
    if found.pop("in_rounds", False):
        found["draws"] = AS_NEEDED
    return found | ({"starting values": digest(plan.sampling.starts)} if plan.sampling.starts else {})


def descriptions(networks: Sequence[Network]) -> dict[str, str]:
    """Digests of what a fit keeps of its networks, though no model reads it."""
    parts: tuple[list[Any], ...] = (
        [network.vertices.names for network in networks],
        [network.vertices.types for network in networks],
        [n.contacts and n.contacts.among(n.links, n.n_vertices)[0] for n in networks],
        [n.feature_times is not None and digest(n.feature_times) for n in networks],
    )
    return {name: digest(part) for name, part in zip(DESCRIPTIONS, parts, strict=True) if any(part)}


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """In words, what keeps `now` from continuing `before`. More draws are no obstacle."""
    # The other settings follow from these.
    for stage, usual in (("sampling", "on"), ("repeats", False), ("ranking", "off"), ("tempering", False)):
        if before.get(stage) != now.get(stage):
            return [f"{stage} was {before.get(stage, usual)} and is now {now.get(stage, usual)}"]
    changed = [name for name in {**now, **before} if before.get(name) != now.get(name)]
    if "draws" in changed and _are_more(now["draws"], before["draws"]):
        changed.remove("draws")
    # These follow from the rest, so they are named only if nothing else explains the difference.
    changed = [name for name in changed if name not in ("keep", "model", "pair scores")] or changed
    changed = [name for name in changed if name != CONTACTS or "links" not in changed]
    phrases = {name: f"the {name} differ" for name in _DIGESTS} | {"model": "the model or its priors differ"}
    return [phrases.get(name) or f"{name} was {before.get(name)} and is now {now.get(name)}" for name in changed]


def _are_more(draws: Any, before: Any) -> bool:
    """A number may follow rounds, whose chains then say whether they are past it. Rounds cannot follow a number."""
    return draws != AS_NEEDED and (before == AS_NEEDED or draws > before)


def with_rates_of(model: Model, fit: FitState) -> FitState:
    """A loaded fit with the rates that are code in `model`, which must be the one that was fitted."""
    must = "model must be the Model that was fitted, built on the same network and with the same priors"
    if not isinstance(model, Model) or not prints_alike(model, fit.settings["model"]):
        raise InputError(must)
    relations = dict(fit.relations)
    for links in model.relations:
        relation = relations[links.name]
        if links.network.ids != relation.network.ids and fit.fitted is None:
            raise InputError(f"{links.name} of this model has other nodes than were fitted, or another order of them")
        if relation.sampled and isinstance(asked := relation.sampled.draws, AskedRates) and asked.parents[0]:
            asked = asked.bound(links)
            relations[links.name] = attrs.evolve(relation, sampled=Sampled(asked, asked))
    saved, now = fit.settings.get("digests") or fit.settings.get("fingerprint", {}), model_digests(model)
    if found := differences(*({name: own[name] for name in now if name in saved} for own in (saved, now))):
        raise InputError(f"{must}, but {'; '.join(found).replace('or its priors', 'or its fixed data')}")
    return attrs.evolve(fit, relations=relations)
