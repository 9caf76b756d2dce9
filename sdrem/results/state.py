"""All that is kept of a fit."""

from collections.abc import Callable, Mapping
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
from sdrem.ranking.typed.evidence import Evidences
from sdrem.ranking.typed.multiplex import Multiplex
from sdrem.ranking.typed.rankers import Rankers
from sdrem.ranking.typed.stage import sign_values
from sdrem.sampling.stage import Chains
from sdrem.sampling.variables import Variables
from sdrem.version import __version__

from .relation import Relation, unsampled


@attrs.frozen(eq=False)
class FitState:
    """The results of a fit's stages.

    Attributes:
        fitted: the positions of the vertices that were sampled, if others have been added since.
        grouping: the nested groups, if they were worked out.
        level: how many of those answer for the communities; None for the model's own.
        rankers: if one ranker serves several relations. `relations` then hold none.
    """

    settings: Mapping[str, Any]
    relations: Mapping[str, Relation]
    variables: Variables
    fitted: Indices | None = None
    grouping: Grouping | None = None
    level: int | None = None
    rankers: Rankers | None = None

    def __attrs_post_init__(self) -> None:
        if self.grouping is not None and len(self.grouping.late) != self.network.n_vertices:
            raise ValueError("the groups do not fit the network")
        if self.level is not None and (self.grouping is None or self.level not in range(1, self.grouping.most + 1)):
            raise ValueError("the groups have no such level")

    @classmethod
    def of(cls, chains: Chains) -> "FitState":
        relations = {name: Relation(*own) for name, own in chains.relations.items()}
        return cls({**chains.settings, "version": __version__}, relations, chains.variables)

    @classmethod
    def without_chains(cls, network: Network, seed: int) -> "FitState":
        run = {"chains": 0, "warmup": 0, "draws": 0, "thin": 1, "seed": seed, "keep": 0, "trace": []}
        return cls(
            run | {"model": "", "graph": {}, "version": __version__}, {"Z": Relation(network, None)}, Variables()
        )

    def need_chains(self, what: str) -> Variables:
        """The variables, or a refusal that names `what` was asked for if nothing was sampled."""
        if not self.settings["chains"]:
            raise unsampled(what)
        return self.variables

    def recorded(self, name: str) -> NDArray[Any]:
        """A trace as (chains, draws, ...): thinned, and without the warm-up."""
        settings, trace = self.settings, self.variables.traces[name]
        return (
            trace
            if name in settings["trace"]
            else trace[:, settings["warmup"] + settings["thin"] - 1 :: settings["thin"]]
        )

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
        own = {str(self.level): {str(key): name for key, name in (self.group_names | given).items()}}
        return attrs.evolve(self, settings={**self.settings, "group names": self.settings.get("group names", {}) | own})

    def parts(self) -> "FitState | None":
        """A finer level that shows the parts of each group: about four each, but none that the data do not support."""
        if self.grouping is None or self.level is None or self.grouping.parts <= self.level:
            return None
        return self.at_level(min(self.grouping.parts, 4 * self.level))

    def parents(self) -> Indices | None:
        """If the cut is finer than the communities that were found, the one that holds each of its groups."""
        if (
            self.cut is None
            or self.grouping is None
            or not self.grouping.searched
            or self.cut.count <= self.grouping.count
        ):
            return None
        return homes(self.cut.main, self.grouping.labels(self.grouping.count))

    @property
    def sampled(self) -> Indices | slice:
        """Picks the vertices that were sampled."""
        return slice(None) if self.fitted is None else self.fitted

    def changed(self, **parts: Any) -> "FitState":
        """A copy with other data than were sampled, which therefore cannot be resumed."""
        settings = {name: value for name, value in self.settings.items() if name != "fingerprint"}
        settings["digests"] = {key: own for key, own in settings.get("digests", {}).items() if key == "model"}
        return attrs.evolve(self, settings=settings, **parts)

    @property
    def network(self) -> Network:
        return self.stored(None).network

    def stored(self, name: str | None) -> Relation:
        """The entry of `relations` with that name, or else the first."""
        return _choose("relation", self.relations, name, default=0)

    @cached_property
    def evidences(self) -> Evidences:
        """Of all relations. The pilots saw only the first network, so only its relations have a community rate."""
        first = next(iter(self.rankers.by_relation)) if self.rankers else ""
        name = first if first in self.relations and not self.network.relations else next(iter(self.relations))
        own, others = self.relations[name], {k: r.network for k, r in self.relations.items() if k != name}
        among, count = Multiplex(own.network, others, name), len(own.network.relation_names) or 1
        rates = [own.sampled and own.sampled.smoothed.of_relation(r) for r in range(count)] + [None] * len(others)
        return Evidences(among, self.rankers.scores if self.rankers else (), rates)

    def relation(self, name: str | None) -> Relation:
        """The relation of that name, or else the first. That of a typed network has the links of all its types."""
        if not isinstance(name, str | Integral | None):
            raise InputError(f"relation must be one name here, not a {type(name).__name__}; ask for each in turn")
        types = self.network.relation_names if self.relations else ()
        if types and name is not None and (name in types or name not in self.relations):
            return self._among_others(types[find_relation(types, name)])
        chosen = self.stored(name)
        key = next(key for key, own in self.relations.items() if own is chosen)
        return (
            self._among_others(key)
            if self.rankers and key in self.rankers.by_relation and not chosen.network.relations
            else chosen
        )

    def _among_others(self, name: str) -> Relation:
        if (found := self._latest.get(name)) is None:
            among = self.evidences.among
            place, ranker = among.names.index(name), self.rankers.by_relation[name] if self.rankers else None
            network, typed = among.layer(place), place < len(among.network.relation_names)
            sampled = self.relations[among.name if typed else name].sampled
            own = sampled.of_relation(place, network) if sampled and typed else sampled
            found = self._latest[name] = Relation(
                network, own, ranker, None, (self.evidences, place), typed and own is sampled
            )
            for earlier in list(self._latest)[:-4]:  # each holds its evidence
                self._latest.pop(earlier, None)
        return found

    @cached_property
    def _latest(self) -> dict[str, Relation]:
        return {}

    @cached_property
    def sign_values(self) -> Callable[[Indices], Reals]:
        return sign_values(self.evidences.among)

    def layer(self, name: str | int | None) -> NDArray[np.float32]:
        """The layer of that name or number, counted from 1, or else the output layer."""
        return _choose("membership layer", self.need_chains("layers").layers, name, default=-1)

    def influence(self, name: str | int | None) -> sparse.csr_array:
        """The B of that name or number, or else the last."""
        return _choose("propagation", self.need_chains("influences").influences, name, default=-1)


def _choose(kind: str, options: Mapping[str, Any], name: str | int | None, default: int) -> Any:
    names = list(options)
    known: dict[Any, str] = dict(enumerate(names, 1)) | dict(zip(names, names, strict=True))
    if not names or name not in (None, *known):
        asked = "" if name is None else f" {name!r}"
        raise InputError(f"the fit has no {kind}{asked}" + (f"; it has {', '.join(names)}" if names else ""))
    return options[known.get(name, names[default])]
