"""From a user's arguments to the stages that will run, each with its settings."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from sdrem.blocks import clustered_start
from sdrem.blocks.default import size_with_ranker
from sdrem.blocks.named import Named, by_name
from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.graph.tempering import Tempering
from sdrem.grouping import settings as searching
from sdrem.grouping.method import BlockModels, Grouper
from sdrem.grouping.stage import Searching
from sdrem.network import Network
from sdrem.network.relations import find_relation
from sdrem.nodes.moves import LADDER_MOVES, MOVES
from sdrem.ranking.features import PairScore
from sdrem.ranking.features.community import Community
from sdrem.ranking.features.given import chosen_scores, named
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.outlook import FIRST_LINKS, Outlook
from sdrem.ranking.stage import Ranking
from sdrem.results.state import FitState
from sdrem.sampling.rounds import OUT_OF_REACH, within_reach
from sdrem.sampling.sampler import Callback
from sdrem.sampling.settings import Settings, checked_tempering, run_of_ladders
from sdrem.sampling.stage import Refits, Sampling, links_of
from sdrem.stage import Stage

from .digests import digest, model_digests
from .starts import starts_of

_log = logging.getLogger("sdrem")

Build = Callable[[Network], Model]


@attrs.frozen(eq=False, kw_only=True)
class Arguments:
    """Those of `sdrem.fit` that say what is fitted. `shape` and `run` hold only those that were given.

    Attributes:
        shape: communities, layers and propagation.
        run: chains, warmup, draws, thin, keep and trace.
    """

    source: Network | Model
    model: str | Build | None
    shape: Mapping[str, Any]
    priors: Mapping[str, Any]
    run: Mapping[str, Any]
    seed: int
    moves: bool = False
    ranking: Any = None
    scores: Any = None
    sampling: bool = True
    grouping: bool | Grouper | None = None
    init: Any = None
    callback: Callback | None = None
    focus: str | None = None
    tempering: bool | int = False
    repeats: bool | None = None
    horizon: Any = None


@attrs.frozen(eq=False)
class Plan:
    """The stages of a fit. One that is None does not run.

    Attributes:
        network: the one that is ranked, and whose groups are found; None if a model has no links.
        build: gives the model of a network like this one, unless the model came already built.
        record: what the fit's settings keep of the plan, for `update` and `resume`.
        level: how many groups answer for the communities, "fine" for the model's own, or None for as many as are found.
    """

    network: Any
    seed: int
    ranking: Stage | None
    sampling: Sampling | None
    grouping: Stage | None
    build: Build | None = None
    record: Mapping[str, Any] = attrs.field(factory=dict)
    level: int | str | None = None

    @property
    def stages(self) -> list[Stage]:
        return [stage for stage in (self.ranking, self.sampling, self.grouping) if stage is not None]

    def fit_state(self, results: Mapping[str, Any]) -> FitState:
        """The stages' results, put together."""
        if self.sampling is None:
            fit = FitState.without_chains(self.network, self.seed)
            settings = {**fit.settings, **self.record}
        else:
            fit = FitState.of(results["chains"])
            settings = {**fit.settings, **self.record, "digests": model_digests(self.sampling.model)}
        grouping = results.get("groups")
        level = None if grouping is None or isinstance(self.level, str) else self.level or grouping.count
        fit = attrs.evolve(fit, settings=settings, grouping=grouping, level=level, ranker=results.get("ranker"))
        return fit.paced()


def plan_of(asked: Arguments) -> Plan:
    """Refuses any argument that would have no effect."""
    seed = whole_number("seed", asked.seed, 0)
    _check_kinds(asked)
    _warn_of_merged_types(asked.source)
    if not asked.sampling:
        return _without_sampling(asked, seed)

    recipe = _recipe(asked)
    outlook = _outlook(asked)
    scores = _scores(asked, recipe.ranked or outlook != FIRST_LINKS, outlook)
    model, shape = _model_and_shape(asked, recipe, is_ranked=bool(scores))
    build = None if isinstance(asked.source, Model) else builder(asked.model, shape, asked.priors, asked.moves)
    settings = Settings.of(model, seed=seed, **_run(asked, recipe, model, is_ranked=bool(scores)))
    grouping = _grouping_stage(asked, recipe, model, settings.sweeps)

    network: Any = asked.source
    if not scores:
        network = model.relations[0].network if model.relations else None
    elif callable(asked.model):
        scores = chosen_scores(network, asked.ranking, asked.scores, True, len(model.relations) > 1, outlook)
    ranking = ranking_stage(scores, network, model, build, settings.warmup, seed, asked.focus, settings.chains, outlook)
    if ranking is None and isinstance(asked.source, Network) and asked.source.timed:
        _log.warning(
            "Only the ranker reads times, and this fit has none. It finds the links that are missing now, and not "
            "those that come next; for a forecast, give --ranking, or ranking=True in Python."
        )
    plan = Plan(network, seed, ranking, None, grouping, build, {"plan": _record(asked, shape, grouping)})
    return with_chains(plan, model, settings, asked.init, asked.callback)


def _check_kinds(asked: Arguments) -> None:
    if not isinstance(asked.source, Network | Model):
        raise InputError(f"fit takes a Network or a Model, not {type(asked.source).__name__}; see Network.from_edges")
    if asked.grouping not in (None, True, False) and not isinstance(asked.grouping, Grouper):
        raise InputError(f"grouping must be True, False or an instance of sdrem.Grouper, not {asked.grouping!r}")


def _warn_of_merged_types(source: Network | Model) -> None:
    if isinstance(source, Network) and (column := source.schema.merged):
        _log.warning(
            "Column %s looks like the type of each link, and the types are merged into one. To keep them apart, give "
            "--relation %s, or relation= in Python.",
            column,
            column,
        )


def _model_and_shape(asked: Arguments, recipe: Named, is_ranked: bool) -> tuple[Model, dict[str, Any]]:
    """The model, and the options that build one with as many communities for another network."""
    if isinstance(asked.init, FitState):
        asked.init.need_chains("chains to start from")
    if isinstance(asked.source, Model):
        return _finished(asked.source, asked.priors, asked.moves), {}
    if callable(asked.model):
        return builder(asked.model, {}, asked.priors, asked.moves)(asked.source), {}
    shape = recipe.size_with_ranker(asked.source) if is_ranked else {}
    if isinstance(asked.init, FitState) and asked.init.variables.layers:
        shape = {"communities": asked.init.layer(None).shape[2]}
    shape = {**shape, **asked.shape}
    model = builder(asked.model, shape, asked.priors, asked.moves)(asked.source)
    return model, shape | {"communities": model.factored[0].counts.dims[1]}


def _run(asked: Arguments, recipe: Named, model: Model, is_ranked: bool) -> dict[str, Any]:
    """The sampler's settings: those that were given, and the defaults for the rest."""
    given = dict(asked.run)
    if isinstance(asked.init, FitState):
        given.setdefault("chains", asked.init.settings["chains"])
    elif isinstance(asked.init, list | tuple):
        given.setdefault("chains", len(asked.init))
    if checked_tempering(asked.tempering):
        return {**run_of_ladders(model), "tempering": asked.tempering, **given}
    unshortened = recipe.run(asked.source, False)  # type: ignore[arg-type]
    if isinstance(asked.source, Model):
        return unshortened | given
    defaults = recipe.default_run(asked.source, is_ranked, given)
    thin = given.get("thin")
    if is_ranked and isinstance(thin, int) and thin <= unshortened["draws"]:
        defaults["draws"] = max(defaults["draws"], thin)  # a shortened chain must still record a draw
    return defaults | given


def _grouping_stage(asked: Arguments, recipe: Named, model: Model, sweeps: int) -> Searching | None:
    if asked.grouping and not (model.layers and model.relations):
        raise InputError("grouping needs a model that has links and a layer of memberships")
    is_wanted = asked.grouping
    if asked.grouping is None:
        is_wanted = recipe.grouped and "communities" not in asked.shape
    if not is_wanted or not model.relations[0].network.n_links:
        return None
    return _searching(asked, model[model.layers[-1]].dims[1], sweeps)


def with_chains(plan: Plan, model: Model, settings: Settings, init: Any, callback: Callback | None = None) -> Plan:
    """With the stage that samples `model` from `init`, and keeps what the plan's other stages need."""
    apart = searching.Settings().searches * isinstance(plan.grouping, Searching)
    starts, like = starts_of(init, model, settings.chains)
    moves = LADDER_MOVES if settings.tempering else ()
    if settings.tempering:
        Tempering(model)  # refuses what cannot be tempered, before any stage has run
        if not within_reach([links.network for links in model.relations]):
            _log.warning("%s Expect hours, and chains that still disagree.", OUT_OF_REACH)
    sampling = Sampling(model, settings, callback, starts, like, apart, bool(plan.ranking), moves=moves)
    return attrs.evolve(plan, sampling=sampling)


def ranking_stage(
    scores: tuple[PairScore, ...],
    network: Network,
    model: Model | None,
    build: Build | None,
    warmup: int,
    seed: int,
    focus: str | None,
    chains: int,
    outlook: Outlook,
) -> Ranking | None:
    """A ranker for `network`, and for the model's other relations too if some score tells relations apart."""
    if not scores:
        if focus is not None:
            raise InputError("focus is for the ranker, and this fit has none; give --ranking, or leave the focus out")
        return None
    has_rate = any(isinstance(score, Community) for score in scores)
    refits = Refits(build, chains, warmup) if build and has_rate else None
    name = "Z" if model is None else links_of(model, network).name
    others = {}
    if model is not None and (network.relations is not None or reads_relations(scores)):
        others = {links.name: links.network for links in model.relations if links.name != name}
    multiplex = Multiplex(network, others, name)
    if len(set(multiplex.names)) < len(multiplex.names) or any(other.relations for other in others.values()):
        raise InputError("to be ranked, relations need different names, and only the fitted network may have types")
    if focus is not None and multiplex.is_plain:
        raise InputError("focus is for a ranker of several relations; give --relation COLUMN, or leave it out")
    if focus is not None:
        focus = multiplex.names[find_relation(multiplex.names, focus)]
    if others:
        Outlook.of(multiplex, *outlook)  # refuses other relations that have no times
    return Ranking(scores, refits, seed, name, others, focus, outlook)


def reads_relations(scores: Sequence[PairScore]) -> bool:
    """Whether any has features for each relation. The community rate is only that of the ranked network."""
    return any(score.per_relation and not isinstance(score, Community) for score in scores)


def builder(
    model: str | Build | None, shape: Mapping[str, Any], priors: Mapping[str, Any], moves: bool = False
) -> Build:
    """A function that gives the model of any network."""
    compose = model if callable(model) else by_name("extended" if model is None else model, dict(shape)).build

    def build(network: Network) -> Model:
        if not isinstance(built := compose(network), Model):
            raise InputError(f"the model's function must return a Model, not {type(built).__name__}")
        return _finished(built, priors, moves)

    return build


def _finished(model: Model, priors: Mapping[str, Any], moves: bool) -> Model:
    if not moves:
        return model.with_priors(priors)
    if not (model := model.with_priors(priors).with_moves(*MOVES)).schedule.moves:
        _log.warning("No built-in move suits this model, so its sweep is unchanged.")
    return model


def _without_sampling(asked: Arguments, seed: int) -> Plan:
    given = {
        "model": asked.model,
        "priors": asked.priors or None,
        "init": asked.init,
        "callback": asked.callback,
        "moves": asked.moves or None,
        "tempering": asked.tempering or None,
    }
    if idle := [*asked.shape, *asked.run, *(name for name, value in given.items() if value is not None)]:
        raise InputError(f"{idle[0]} is for the sampler, and sampling is off; leave one of them out")
    if isinstance(network := asked.source, Model) or asked.ranking is False:
        raise InputError("without sampling only the ranker is fitted, so give a network, and leave ranking on")
    outlook = _outlook(asked)
    if not (scores := _scores(asked, True, outlook)):
        raise InputError("without sampling only the ranker is fitted, and the network has no links to learn from")
    grouping = None
    if asked.grouping:
        width = size_with_ranker(network)["communities"]
        grouping = attrs.evolve(_searching(asked, width, 0), rough=clustered_start(network, width))
    ranking = ranking_stage(scores, network, None, None, 0, seed, asked.focus, 0, outlook)
    return Plan(network, seed, ranking, None, grouping, record={"plan": _record(asked, {}, grouping)})


def _recipe(asked: Arguments) -> Named:
    if isinstance(asked.source, Network) and not callable(asked.model):
        return by_name("extended" if asked.model is None else asked.model, dict(asked.shape))
    if extra := ["model"] * (isinstance(asked.source, Model) and asked.model is not None) + list(asked.shape):
        raise InputError(f"'{extra[0]}' applies to a named model, and a composed model was given")
    return Named(Model)


def _outlook(asked: Arguments) -> Outlook:
    is_forecast = bool(asked.repeats) or asked.horizon is not None
    if is_forecast and (asked.ranking is False or isinstance(asked.source, Model)):
        raise InputError("repeats and a horizon are for the ranker, so give a network, and leave ranking on")
    if isinstance(asked.source, Model):
        return FIRST_LINKS
    multiplex = Multiplex(asked.source)
    if asked.repeats is None and asked.source.timed:
        _warn_of_repeats(multiplex)
    return Outlook.of(multiplex, asked.repeats, asked.horizon)


def _warn_of_repeats(multiplex: Multiplex) -> None:
    share = 1 - multiplex.sizes().sum() / max(len(multiplex.all_events().pairs), 1)
    if 1 / 2 < share < 1:
        _log.warning(
            "%s of the rows repeat an earlier pair, but this fit forecasts first links only. To ask who is next, "
            "whether new or not, give --repeats, or repeats=True in Python. --no-repeats ends this warning.",
            f"{min(share, 0.99):.0%}",
        )


def _scores(asked: Arguments, by_default: bool, outlook: Outlook) -> tuple[PairScore, ...]:
    """The ranker's. There are none if ranking is off, or there are no links to learn from."""
    if asked.ranking is False and named(asked.scores):
        raise InputError("scores are for the ranker, and ranking is off; leave one of them out")
    if asked.ranking is False or (asked.ranking is None and not by_default and not named(asked.scores)):
        return ()
    if isinstance(asked.source, Model):
        raise InputError(
            "ranking holds some links out, and a built model has seen them all; "
            "give the network and a function, as in fit(network, build, ranking=True)"
        )
    if not asked.source.n_links and asked.sampling:
        _log.warning("The network has no links to learn from, so the fit has no ranker.")
    # Until a composed model is built, a list may name the scores of several relations.
    may_have_others = callable(asked.model) and not isinstance(asked.ranking, bool | None)
    scores = chosen_scores(asked.source, asked.ranking, asked.scores, asked.sampling, may_have_others, outlook)
    return scores if asked.source.n_links else ()


def _searching(asked: Arguments, width: int, sweeps: int) -> Searching:
    method = asked.grouping if isinstance(asked.grouping, Grouper) else BlockModels()
    identity = type(method).__qualname__, method, getattr(method, "__dict__", None)
    return Searching(method, width, asked.seed, f"groups-{digest((identity, sweeps))}")


def _record(asked: Arguments, shape: Mapping[str, Any], grouping: Searching | None) -> dict[str, Any]:
    """A model that is more than names and numbers is the user's code, which is not saved."""
    record = {"grouping": grouping and grouping.part}
    if not asked.sampling or isinstance(asked.source, Model) or callable(asked.model):
        return record
    try:
        return json.loads(
            json.dumps(
                record
                | {
                    "model": asked.model or "extended",
                    "shape": shape,
                    "priors": asked.priors,
                    "moves": bool(asked.moves),
                }
            )
        )
    except TypeError:
        return record
