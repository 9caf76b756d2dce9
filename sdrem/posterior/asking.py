"""From a user's pairs, relations and options to positions and a listing."""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network.ids import factorise, objects
from sdrem.network.pairs import as_pairs
from sdrem.network.relations import find_relation
from sdrem.reading.tables.frames import as_pandas, as_text, is_frame
from sdrem.results.state import FitState

from .listing import Listing
from .mixed import Kinds, Mixed


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {level}")


def chances_of_signs(fit: FitState, pairs: Indices) -> Reals:
    """That a link is positive: from the regression of signs, or else from the two relations' rates."""
    if fit.rankers is not None and fit.rankers.signs is not None:
        return fit.rankers.signs.chances(fit.sign_values(pairs))
    positive, negative = (
        fit.relation(name).rates("smoothed").mean(pairs) + 1e-300 for name in ("positive", "negative")
    )
    return positive / (positive + negative)


class Asking:
    """What the parts of `Posterior` that are about pairs share."""

    _fit: FitState

    def _is_open(self, relation: Any) -> bool:
        """Whether links have types, and none is named."""
        network = self._fit.network
        return relation is None and network.relations is not None and not network.signed

    def _listing(
        self,
        method: str | None = None,
        relation: str | None = None,
        level: float = 0.9,
        missing: float | None = None,
        explain: bool = False,
        excluded: Indices | None = None,
    ) -> Listing:
        check_level(level)
        if missing is not None and not (isinstance(missing, Real) and 0 < missing < 1):
            raise InputError(f"missing must be a share between 0 and 1, such as 0.1, not {missing!r}")
        fit, network = self._fit, self._fit.network
        chosen = fit.relation("positive" if network.signed and relation is None else relation)
        if chosen.network.relations is not None:  # the name of the model's likelihood, which holds all the types
            find_relation(network.relation_names, relation)
        chosen.predictor(method)  # refuses a method that the fit lacks
        if level != 0.9:
            fit.need_chains("intervals")
        communities = fit.communities() if explain and fit.has_communities else None
        name = chosen.joint[0].among.names[chosen.joint[1]] if chosen.joint and network.relations else None
        signs = partial(chances_of_signs, fit) if network.signed else None
        return Listing(chosen, method, level, missing, explain, communities, name, signs, excluded)

    def _mixed(self, method: str | None = None, *options: Any, **named: Any) -> Mixed:
        """`options` are those of `_listing` after the relation."""
        among = self._fit.evidences.among
        return Mixed(among, lambda kind: self._listing(method, among.names[kind], *options, **named))

    def _apart(self, pairs: Any, relation: Any) -> tuple[Any, Any]:
        """A frame without its column of relations, and that column; or else both as they are."""
        network, pairs = self._fit.network, as_pandas(pairs)
        if network.relations is not None and is_frame(pairs):
            usual = [network.schema.relation, "relation"] * (relation is None)
            column = [relation] * (isinstance(relation, str) and relation not in network.relation_names)
            for name in [name for name in (*usual, *column) if name is not None and name in pairs.columns][:1]:
                pairs, relation = pairs.drop(columns=name), pairs[name]
        return pairs, relation

    def _with_kinds(self, pairs: Any, relation: Any) -> tuple[Indices, Kinds | None]:
        """Positions; and each pair's relation, if a column of a frame or a list gives one for each."""
        network, (pairs, relation) = self._fit.network, self._apart(pairs, relation)
        located = self._possible(self._locate(pairs))
        if isinstance(relation, str | int | None):
            return located, None
        if network.relations is None or len(relation := objects(relation)) != len(located):
            raise InputError("relation must be one name or, if the links have types, a name for each pair")
        codes, names = factorise(relation)
        return located, np.array([find_relation(network.relation_names, as_text(name)) for name in names], np.intp)[
            codes
        ]

    def _locate(self, pairs: Any) -> Indices:
        return self._fit.network.locate(pairs)

    def _possible(self, pairs: Indices) -> Indices:
        """Positions checked to be pairs that can link. A bipartite pair is put with its first side first."""
        vertices = self._fit.network.vertices
        pairs = as_pairs("pairs", pairs, len(vertices))
        if len(same := pairs[pairs[:, 0] == pairs[:, 1], 0]):
            raise InputError(f"node {vertices.ids[same[0]]!r} is paired with itself; self-links are not modelled")
        if vertices.split is None:
            return pairs
        if ((pairs[:, 0] < vertices.split) == (pairs[:, 1] < vertices.split)).any():
            raise InputError("a pair within one side of a bipartite network cannot link")
        return np.sort(pairs, axis=1)
