"""The plan that brings a fit up to date with a network that has grown."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import attrs

from sdrem.errors import InputError
from sdrem.grouping.stage import Following
from sdrem.kernels.compiler import Indices
from sdrem.machine.workers import Workers
from sdrem.network import Network
from sdrem.network.growth import spread
from sdrem.ranking.features import PairScore
from sdrem.ranking.features.standard import LATER, STANDARD, standard_for
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.stage import Ranking
from sdrem.results.state import FitState
from sdrem.sampling.settings import Settings
from sdrem.sampling.stage import links_of
from sdrem.stage import Memory, Parts, Stage

from .migration import recognised
from .plan import Build, Plan, builder, ranking_stage, with_chains


@attrs.frozen
class Updating:
    """How much work an update does.

    Attributes:
        warmup, draws: its share of the first fit's. The chains start near their posterior, so they need little.
        relearn: the ranker is learned again once the links have grown by this share. Weights that were learned on a
            sixth fewer links already cost about 2% of the MRR. If repeats are forecast, the events count as well.
    """

    warmup: float = 0.1
    draws: float = 0.2
    relearn: float = 0.125


@attrs.frozen(eq=False)
class _Kept:
    """In place of the stage that learns a ranker."""

    name: ClassVar[str] = Ranking.name

    ranker: Ranker

    def memory(self, network: Network) -> Memory:
        return Memory(0)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Ranker:
        return self.ranker


def count_links(network: Network) -> int:
    """Of all types, and of both signs."""
    return len(network.events.pairs_of_links)


def update_plan(
    earlier: FitState, network: Network, moved: Indices, build: Build | None, run: Mapping[str, int]
) -> Plan:
    """`moved` has the position of each earlier vertex in `network`, and `run` any given warmup and draws."""
    was = earlier.settings
    rule = Updating()
    old = earlier.relations[earlier.ranked_name].network
    history = _history(was, old)
    record = {"plan": was.get("plan") or {"grouping": None, **recognised(earlier)}, "updates": history}
    if "group names" in was:
        record["group names"] = was["group names"]
    if not was["chains"] and (run or build):
        raise InputError(f"{next(iter(run), 'model')} is for the sampler, and this fit was made without sampling")
    if was["chains"] and build is None:
        build = _builder_of(record["plan"])
    model = None if build is None else build(network)
    seed = was["seed"] + 1

    ranking: Stage | None = None
    if earlier.ranker is not None:
        ranker = earlier.ranker.with_matrices(partial(spread, rows=moved, size=network.n_vertices, square=True))
        scores = _scores(ranker, old, network)
        outlook = ranker.outlook
        history.setdefault("ranker events", len(old.events))
        is_outgrown = count_links(network) > (1 + rule.relearn) * history["ranker links"]
        is_outgrown |= outlook.repeats and len(network.events) > (1 + rule.relearn) * history["ranker events"]
        ranking = _Kept(ranker)
        if is_outgrown or scores != tuple(ranker.scores) or not _have_same_features(old, network):
            ranking = ranking_stage(
                scores, network, model, build, history["warmup"], seed, ranker.focus, was["chains"], outlook
            )
            history |= {"ranker links": count_links(network), "ranker events": len(network.events)}
    following = None if earlier.grouping is None else Following(earlier.grouping, moved)
    plan = Plan(network, seed, ranking, None, following, build, record, earlier.level or "fine")
    if model is None:
        return plan

    links_of(model, network)  # refuses a model that was not built from its argument
    sweeps = _sweeps(was, history, rule)
    thin = min(was["thin"], sweeps["draws"] or math.inf, run.get("draws") or math.inf)
    sweeps |= {"thin": thin, **run}
    settings = Settings.of(model, was["keep"], was["trace"], chains=was["chains"], seed=seed, **sweeps)
    return with_chains(plan, model, settings, earlier)


def _history(was: Mapping[str, Any], old: Network) -> dict[str, Any]:
    """What a fit keeps of its first run and of its updates, with this one counted."""
    sizes = {"links": count_links(old), "nodes": old.n_vertices, "ranker links": count_links(old)}
    history = was.get("updates") or {"count": 0, "warmup": was["warmup"], "draws": was["draws"], **sizes}
    return {**history, "count": history["count"] + 1}


def _builder_of(plan: Mapping[str, Any]) -> Build:
    if "model" not in plan:
        raise InputError(
            "the model of this fit is not saved with it; in Python, give update(rows, model=...) a function "
            "that builds it for a network, or else fit afresh"
        )
    return builder(plan["model"], plan["shape"], plan["priors"], plan["moves"])


def _have_same_features(old: Network, new: Network) -> bool:
    """Whether a ranker of the one has a weight for each feature and relation of the other."""
    return len(old.real_columns) == len(new.real_columns) and old.relation_names == new.relation_names


def _sweeps(was: Mapping[str, Any], history: Mapping[str, Any], rule: Updating) -> dict[str, Any]:
    """Ladders and chains with a goal run at full length again, since they are there to converge."""
    if was.get("tempering") or was.get("goal"):
        draws = None if was.get("in_rounds") else history["draws"]
        kind = {"tempering": was.get("tempering", False), "goal": tuple(was.get("goal", ()))}
        return {"warmup": history["warmup"], "draws": draws, **kind}
    draws = max(2, math.ceil(rule.draws * history["draws"]))
    return {"warmup": math.ceil(rule.warmup * history["warmup"]), "draws": draws}


def _scores(ranker: Ranker, old: Network, new: Network) -> tuple[PairScore, ...]:
    """The ranker's scores, and any that the network has only now, unless the user chose them."""
    used = [score.name for score in ranker.scores]
    had = standard_for(old, repeats=ranker.outlook.repeats)
    if any(name not in used for name in had if name not in ("community", *LATER)):
        return tuple(ranker.scores)
    gained = [
        STANDARD[name]
        for name in standard_for(new, repeats=ranker.outlook.repeats)
        if name not in had and name not in used
    ]
    return (*ranker.scores, *gained)
