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
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.scores import PairScore
from sdrem.ranking.scores.standard import LATER, STANDARD, standard_for
from sdrem.ranking.stage import Ranking
from sdrem.ranking.typed.rankers import Rankers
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
            sixth fewer links already cost about 2% of the MRR.
    """

    warmup: float = 0.1
    draws: float = 0.2
    relearn: float = 0.125


@attrs.frozen(eq=False)
class _Kept:
    """In place of the stage that learns a ranker."""

    name: ClassVar[str] = Ranking.name

    ranker: Ranker | Rankers

    def memory(self, network: Network) -> Memory:
        return Memory(0)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Ranker | Rankers:
        return self.ranker


def count_links(network: Network) -> int:
    """Of all types, and of both signs."""
    return len(network.relations or network.links)


def updated_relation(fit: FitState) -> str | None:
    """The relation that new rows belong to: the ranked one, or else the first."""
    if fit.rankers is not None:
        return fit.evidences.among.name
    return next((name for name, relation in fit.relations.items() if relation.ranker), None)


def update_plan(
    earlier: FitState, network: Network, moved: Indices, build: Build | None, run: Mapping[str, int]
) -> Plan:
    """`moved` has the position of each earlier vertex in `network`, and `run` any given warmup and draws."""
    old, was, rule = earlier.stored(updated_relation(earlier)), earlier.settings, Updating()
    had, has = count_links(old.network), count_links(network)
    sizes = {"links": had, "nodes": old.network.n_vertices, "ranker links": had}
    history = dict(was.get("updates") or {"count": 0, "warmup": was["warmup"], "draws": was["draws"], **sizes})
    history["count"] += 1
    record = {"plan": was.get("plan") or {"grouping": None, **recognised(earlier)}, "updates": history}
    record |= {"group names": was["group names"]} if "group names" in was else {}
    following = None if earlier.grouping is None else Following(earlier.grouping, moved)
    plan = Plan(network, was["seed"] + 1, None, None, following, build, record, earlier.level or "fine")
    if was["chains"] and build is None:
        if "model" not in record["plan"]:
            raise InputError(
                "the model of this fit is not saved with it; in Python, give update(rows, model=...) a function "
                "that builds it for a network, or else fit afresh"
            )
        plan = attrs.evolve(
            plan, build=builder(*(record["plan"][key] for key in ("model", "shape", "priors", "moves")))
        )
    model = plan.build(network) if was["chains"] and plan.build else None
    if (before := earlier.rankers or old.ranker) is not None:
        ranker = before.with_matrices(partial(spread, rows=moved, size=network.n_vertices, square=True))
        scores = _scores(ranker, old.network, network)
        stage: Stage | None = _Kept(ranker)
        same = scores == tuple(ranker.scores) and len(old.network.real_columns) == len(network.real_columns)
        same &= old.network.relation_names == network.relation_names
        if not same or has > (1 + rule.relearn) * history["ranker links"]:
            focus = earlier.rankers.focus if earlier.rankers else None
            stage = ranking_stage(
                scores, network, model, plan.build, history["warmup"], plan.seed, focus, was["chains"]
            )
            history["ranker links"] = has
        plan = attrs.evolve(plan, ranking=stage)
    if model is None:
        if run or build:
            raise InputError(f"{next(iter(run), 'model')} is for the sampler, and this fit was made without sampling")
        return plan
    links_of(model, network)
    sweeps = _sweeps(was, history, rule)
    sweeps = {**sweeps, "thin": min(was["thin"], sweeps["draws"] or math.inf, run.get("draws") or math.inf), **run}
    settings = Settings.of(model, was["keep"], was["trace"], chains=was["chains"], seed=plan.seed, **sweeps)
    return with_chains(plan, model, settings, earlier)


def _sweeps(was: Mapping[str, Any], history: Mapping[str, Any], rule: Updating) -> dict[str, Any]:
    """Ladders and chains with a goal run at full length again, since they are there to converge."""
    if was.get("tempering") or was.get("goal"):
        draws = None if was.get("in_rounds") else history["draws"]
        kind = {"tempering": was.get("tempering", False), "goal": tuple(was.get("goal", ()))}
        return {"warmup": history["warmup"], "draws": draws, **kind}
    draws = max(2, math.ceil(rule.draws * history["draws"]))
    return {"warmup": math.ceil(rule.warmup * history["warmup"]), "draws": draws}


def _scores(ranker: Ranker | Rankers, old: Network, new: Network) -> tuple[PairScore, ...]:
    """The ranker's evidence, and any kind that the network has only now, unless the user chose the kinds."""
    used, had = [score.name for score in ranker.scores], standard_for(old)
    if any(name not in used for name in had if name not in ("community", *LATER)):
        return tuple(ranker.scores)
    gained = [STANDARD[name] for name in standard_for(new) if name not in had and name not in used]
    return (*ranker.scores, *gained)
