"""All that is kept of a fit."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError, whole_number
from sdrem.grouping.cut import Cut
from sdrem.grouping.grouping import Grouping
from sdrem.grouping.levels import Columns, Level
from sdrem.grouping.observed import homes
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.network.relations import find_relation
from sdrem.ranking.features.given import Matrix
from sdrem.ranking.features.protocol import Rates
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.quality import Quality
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.tables import KEPT_RELATIONS, FeatureTables
from sdrem.sampling.stage import Chains
from sdrem.sampling.variables import Variables
from sdrem.version import __version__

from .predictors import Predictors, SignsByRanker, SignsByRates
from .relation import Relation, unsampled


@attrs.frozen(eq=False, slots=False)
class FitState:
    """The results of a fit's stages.

    Attributes:
        relations: by the name of each node of the model that carries links. One may have links of several types.
        fitted: the positions of the vertices that were sampled, if others have been added since.
        grouping: the nested groups, if they were worked out.
        level: how many of those answer for the communities; None for the model's own.
    """

    settings: Mapping[str, Any]
    relations: Mapping[str, Relation]
    variables: Variables
    fitted: Indices | None = None
    grouping: Grouping | None = None
    level: int | None = None
    ranker: Ranker | None = None

    def __attrs_post_init__(self) -> None:
        if self.grouping is not None and len(self.grouping.late) != self.network.n_vertices:
            raise ValueError("the groups do not fit the network")
        if self.level is not None and (self.grouping is None or self.level not in range(1, self.grouping.most + 1)):
            raise ValueError("the groups have no such level")
        if self.ranker is not None:
            self._check_ranker(self.ranker)

    def _check_ranker(self, ranker: Ranker) -> None:
        multiplex = self.tables.multiplex
        if multiplex.names != tuple(ranker.relations):
            raise ValueError("the ranker does not fit the relations")
        if any(isinstance(score, Matrix) and score.matrix.shape != (multiplex.size,) * 2 for score in ranker.scores):
            raise ValueError("a score does not fit the network")

    def __reduce__(self) -> tuple[Any, ...]:
        return FitState, attrs.astuple(self, recurse=False)

    @classmethod
    def of(cls, chains: Chains) -> "FitState":
        relations = {name: Relation(*parts) for name, parts in chains.relations.items()}
        return cls({**chains.settings, "version": __version__}, relations, chains.variables)

    @classmethod
    def without_chains(cls, network: Network, seed: int) -> "FitState":
        run = {"chains": 0, "warmup": 0, "draws": 0, "thin": 1, "seed": seed, "keep": 0, "trace": []}
        settings = run | {"model": "", "graph": {}, "version": __version__}
        return cls(settings, {"Z": Relation(network, None)}, Variables())

    def need_chains(self, what: str) -> Variables:
        """The variables, or a refusal that names `what` was asked for if nothing was sampled."""
        if not self.settings["chains"]:
            raise unsampled(what)
        return self.variables

    def recorded(self, name: str) -> NDArray[Any]:
        """A trace as (chains, draws, ...): thinned, and without the warm-up."""
        trace = self.variables.traces[name]
        if name in self.settings["trace"]:
            return trace
        thin = self.settings["thin"]
        return trace[:, self.settings["warmup"] + thin - 1 :: thin]

    @property
    def has_communities(self) -> bool:
        return bool(self.variables.layers) or self.level is not None

    def at_level(self, count: int | str) -> "FitState":
        """With `count` groups as its communities, or with the model's own if that is "fine"."""
        if isinstance(count, str):
            if count != "fine":
                raise InputError(f"the count of communities must be a whole number or 'fine', not {count!r}")
            return attrs.evolve(self, level=None)
        count = whole_number("the count of communities", count, 1)
        if self.grouping is None and not self.network.n_links:
            raise InputError("the network has no links, so its communities cannot be merged or split")
        grouping = self.grouping or Grouping.of_columns(self.network, self.communities().shares())
        if count > grouping.most:
            which = "nodes" if grouping.most == self.network.n_vertices else "fitted nodes with any evidence"
            raise InputError(f"cannot make {count:,} communities of {grouping.most:,} {which}; ask for fewer")
        return attrs.evolve(self, grouping=grouping, level=count)

    @cached_property
    def cut(self) -> Cut | None:
        """The groups that answer for the communities, if any do."""
        return None if self.grouping is None or self.level is None else self.grouping.cut(self.network, self.level)

    def communities(self, layer: str | int | None = None) -> Level:
        """The `cut`; or the model's own communities, if there is none or a layer is named."""
        if layer is None and self.cut is not None:
            return self.cut
        if layer is None and not self.settings["chains"]:
            raise InputError(
                "this fit has no communities, since it was made without sampling; fit again with --grouping"
            )
        return Columns(self.layer(layer), self.variables.agreement, self.network if self.relations else None)

    @property
    def group_names(self) -> dict[int, str]:
        """The user's names for the communities at this level."""
        return {int(key): name for key, name in self.settings.get("group names", {}).get(str(self.level), {}).items()}

    def with_group_names(self, names: Mapping[Any, Any]) -> "FitState":
        if not hasattr(names, "items"):
            raise InputError("names must map a community's number to its name, as in {0: 'Sport'}")
        last = len(self.communities().sizes()) - 1
        given = {whole_number("a community's number", key, 0, last): str(name) for key, name in names.items()}
        at_level = {str(key): name for key, name in (self.group_names | given).items()}
        by_level = self.settings.get("group names", {}) | {str(self.level): at_level}
        return attrs.evolve(self, settings={**self.settings, "group names": by_level})

    def parts(self) -> "FitState | None":
        """A finer level that shows the parts of each group: about four each, but none that the data do not support."""
        if self.grouping is None or self.level is None or self.grouping.parts <= self.level:
            return None
        return self.at_level(min(self.grouping.parts, 4 * self.level))

    def parents(self) -> Indices | None:
        """If the cut is finer than the communities that were found, the one that holds each of its groups."""
        if self.cut is None or self.grouping is None:
            return None
        if not self.grouping.searched or self.cut.count <= self.grouping.count:
            return None
        return homes(self.cut.main, self.grouping.labels(self.grouping.count))

    @property
    def sampled(self) -> Indices | slice:
        """Picks the vertices that were sampled."""
        return slice(None) if self.fitted is None else self.fitted

    def changed(self, **parts: Any) -> "FitState":
        """A copy with other data than were sampled, which therefore cannot be resumed."""
        settings = {name: value for name, value in self.settings.items() if name != "fingerprint"}
        settings["digests"] = {key: digest for key, digest in settings.get("digests", {}).items() if key == "model"}
        return attrs.evolve(self, settings=settings, **parts)

    def paced(self) -> "FitState":
        """With any horizon beginning at the latest event."""
        if self.ranker is None or self.ranker.outlook.horizon is None:
            return self
        return attrs.evolve(self, ranker=self.ranker.paced(self.tables.multiplex))

    @property
    def network(self) -> Network:
        return self.relations[self.stored_name(None)].network

    @property
    def has_named_relations(self) -> bool:
        """Whether there is more than one kind of link, so that an answer has to say which it is about."""
        return len(self.relations) > 1 or self.network.relations is not None

    def stored_name(self, name: str | int | None) -> str:
        """The key in `relations` that a user means by a name or a number from 1, or else the first."""
        if len(self.relations) == 1 and isinstance(name, str) and name not in self.relations:
            raise InputError(
                f"the fit has no relation {name!r}, since its links have no types; leave the relation out, or fit "
                "again with --relation COLUMN"
            )
        return _choose("relation", {key: key for key in self.relations}, name, default=0)

    def relations_meant(self, name: str | int | None) -> tuple[str, ...]:
        """The relation of that name. With none, every type of link; or the positive links; or the first relation."""
        _check_is_one_name(name)
        types = self.network.relation_names
        if not types:
            return (self.stored_name(name),)
        if name is None:
            return types[:1] if self.network.signed else types
        is_another = name not in types and name in self.relations and name != self.stored_name(None)
        return (str(name),) if is_another else (types[find_relation(types, name)],)

    def relation(self, name: str | int | None) -> Relation:
        """The relation of that name, or else the first. That of a typed network has the links of all its types."""
        _check_is_one_name(name)
        types = self.network.relation_names
        if types and name is not None and (name in types or name not in self.relations):
            return self.predictors(types[find_relation(types, name)]).relation
        return self.relations[self.stored_name(name)]

    @property
    def ranked_name(self) -> str:
        """The key in `relations` of the network that the ranker was learned on, or else the first."""
        first_ranked = None if self.ranker is None else next(iter(self.ranker.relations))
        for name, relation in self.relations.items():
            if (*relation.network.relation_names, name)[0] == first_ranked:
                return name
        return self.stored_name(None)

    @cached_property
    def tables(self) -> FeatureTables:
        """The ranker's features. The refits saw only the network that was ranked, so only it has a community rate."""
        name = self.ranked_name
        ranked = self.relations[name]
        with_ranker = (
            () if self.ranker is None else list(self.ranker.relations)[len(ranked.network.relation_names) or 1 :]
        )
        others = {key: self.relations[key].network for key in with_ranker if key in self.relations}
        multiplex = Multiplex(ranked.network, others, name)
        rates: list[Rates | None] = [None] * len(multiplex.names)
        if ranked.sampled is not None:
            rates[: multiplex.n_own] = map(ranked.sampled.smoothed.of_relation, range(multiplex.n_own))
        are_unchanged = all(self.relations[key].newcomers is not None for key in others)
        scores = () if self.ranker is None else self.ranker.scores
        return FeatureTables(multiplex, scores, rates, ranked.newcomers if are_unchanged else None)

    @cached_property
    def multiplex(self) -> Multiplex:
        """Of all the relations, whether they are ranked or not."""
        ranked = self.tables.multiplex
        others = {name: relation.network for name, relation in self.relations.items() if name != ranked.name}
        return ranked if others.keys() == ranked.others.keys() else Multiplex(ranked.network, others, ranked.name)

    def place_of(self, name: str) -> tuple[Multiplex, int]:
        """The multiplex that has one of the `relations_meant`, and its place there."""
        multiplex = self.tables.multiplex
        if name in multiplex.names:
            return multiplex, multiplex.names.index(name)
        return self.predictors(name).multiplex, 0

    def predictors(self, name: str) -> Predictors:
        """Those of one of the `relations_meant`."""
        predictors = self._latest.get(name)
        if predictors is None:
            predictors = self._latest[name] = self._predictors(name)
            for earlier in list(self._latest)[:-KEPT_RELATIONS]:  # each holds its features
                self._latest.pop(earlier, None)
        return predictors

    def _predictors(self, name: str) -> Predictors:
        multiplex = self.tables.multiplex
        if name not in multiplex.names:
            relation = self.relations[name]
            return Predictors(relation, None, FeatureTables(Multiplex(relation.network, name=name), (), [None]), 0)
        place = multiplex.names.index(name)
        is_a_type = place < len(multiplex.network.relation_names)
        relation = self.relations[multiplex.name].of_type(place) if is_a_type else self.relations[name]
        return Predictors(relation, self.ranker, self.tables, place)

    @cached_property
    def _latest(self) -> dict[str, Predictors]:
        return {}

    @cached_property
    def signs(self) -> Callable[[Indices], Reals]:
        """From pairs to the chance that a link is positive: by the regression of signs, or else by the rates."""
        if self.ranker is not None and self.ranker.signs is not None:
            return SignsByRanker(self.ranker.signs, self.network)
        return SignsByRates(self.relation("positive").rates("smoothed"), self.relation("negative").rates("smoothed"))

    def quality(self, relations: Sequence[str]) -> Quality | None:
        """That of the ranker, for one relation or else for all; None if it ranks no such links."""
        if self.ranker is None or relations[0] not in self.ranker.relations:
            return None
        return self.ranker.quality if len(relations) > 1 else self.ranker.relations[relations[0]].quality

    def with_links_of(self, multiplex: Multiplex) -> "FitState":
        """With the networks of a multiplex of the same relations and vertices."""
        networks = {multiplex.name: multiplex.network, **multiplex.others}
        changed = {name: attrs.evolve(self.relations[name], network=network) for name, network in networks.items()}
        return attrs.evolve(self, relations={**self.relations, **changed})

    def layer(self, name: str | int | None) -> NDArray[np.float32]:
        """The layer of that name or number, counted from 1, or else the output layer."""
        return _choose("membership layer", self.need_chains("layers").layers, name, default=-1)

    def influence(self, name: str | int | None) -> sparse.csr_array:
        """The B of that name or number, or else the last."""
        return _choose("propagation", self.need_chains("influences").influences, name, default=-1)


def _check_is_one_name(name: Any) -> None:
    if not isinstance(name, str | Integral | None):
        raise InputError(f"relation must be one name here, not a {type(name).__name__}; ask for each in turn")


def _choose(kind: str, options: Mapping[str, Any], name: str | int | None, default: int) -> Any:
    names = list(options)
    known: dict[Any, str] = dict(enumerate(names, 1)) | dict(zip(names, names, strict=True))
    if not names or name not in (None, *known):
        asked = "" if name is None else f" {name!r}"
        raise InputError(f"the fit has no {kind}{asked}" + (f"; it has {', '.join(names)}" if names else ""))
    return options[known.get(name, names[default])]
