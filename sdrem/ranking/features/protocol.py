"""What a pair score is. Built-in ones and a user's own follow this one protocol."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.network import Network
from sdrem.network.pairs import earlier_first
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.multiplex import Multiplex

#: From (P, 2) positions to P numbers.
Values = Callable[[Indices], Any]
#: From S sources, the targets that are worth scoring for each, with the likelier ones having larger values.
Proposer = Callable[[Indices, Limits], Any]


class Factors(Protocol):
    """Versions of link rates that are U_i' Lambda U_j."""

    @property
    def matrices(self) -> NDArray[np.floating]:
        """Each version's Lambda."""

    def rows(self, version: int, vertices: NDArray[np.integer]) -> NDArray[Any]:
        """Some rows of one U."""


class Rates(Protocol):
    """What a community model says of pairs."""

    def whole_factors(self) -> Any:
        """The rates as `Factors`, if they have that form, or else None."""

    def of_relation(self, relation: int) -> "Rates":
        """The rates of one of the network's relations."""

    def mean(self, pairs: Indices) -> Reals:
        """Each pair's chance of a link."""


class Context(NamedTuple):
    """All that a score may read. While the ranker learns, the held-out links are in none of it.

    Attributes:
        matrices: of `network`.
        relation: the place in the `multiplex` of the relation that is asked for.
        rates: those of a community model, if the fit has one for this relation.
    """

    matrices: Matrices
    multiplex: Multiplex
    relation: int = 0
    rates: Rates | None = None

    @classmethod
    def of(cls, multiplex: Multiplex, relation: int, rates: Rates | None = None) -> "Context":
        """That of one relation."""
        layer = multiplex.layer(relation)
        return cls(multiplex.matrices if layer is multiplex.network else Matrices(layer), multiplex, relation, rates)

    @property
    def network(self) -> Network:
        """The links of one relation if the score is `per_relation`, and otherwise the `whole` network."""
        return self.matrices.network

    @property
    def whole(self) -> Network:
        return self.multiplex.network

    @property
    def relation_name(self) -> str:
        return self.multiplex.names[self.relation]


class Reasons(NamedTuple):
    """A column of explanations: its name, and from pairs to a sparse row of the vertices' weights for each."""

    name: str
    weights: Callable[[Indices], sparse.csr_array]


class PairFeature(NamedTuple):
    """One number about a pair, which gets its own curve in the ranker's regression.

    Attributes:
        name: its own among the features of the fit.
        values: a function from (P, 2) positions to P finite numbers.
        slope: the prior mean of the change in log odds for each standard deviation of the value's logarithm.
        proposer: a function of S sources and some limits. It gives a sparse (S, N) matrix of the targets that are
            worth scoring, the likelier ones larger. Only the `limits.keep` largest of a row are used.
        backward_proposer: the same, from targets to sources.
        is_heuristic: whether the feature predicts links on its own, so that the fit is to be compared with it.
        reasons: how a built-in feature names the nodes behind a value.
    """

    name: str
    values: Values
    slope: float = 0.0
    proposer: Proposer | None = None
    backward_proposer: Proposer | None = None
    is_heuristic: bool = False
    reasons: Reasons | None = None


class PairScore:
    """A source of features about pairs of nodes. Give a subclass a `name`, and write `prepare` or `pair_features`.

    The regression learns how each feature bears on links, so its unit and its direction do not matter.

    Attributes:
        name: what explanations call the score.
        per_relation: whether the score is worked out for each relation, and not once for all. Its features must then
            mean the same in each, since one regression serves them all.
    """

    name: str
    per_relation: bool = False

    def prepare(self, network: Network) -> Callable[[Indices], ArrayLike] | Mapping[str, Values]:
        """A function from pairs, (P, 2) positions in `network.ids`, to a finite number for each; or several by name.

        It is called for several networks, some with links held out. A score may read links from `network` only.
        """
        if type(self).pair_features is PairScore.pair_features:
            raise NotImplementedError(f"{type(self).__name__} needs a method prepare(network)")
        multiplex = Multiplex(network)
        context = Context.of(multiplex, 0) if self.per_relation else Context(multiplex.matrices, multiplex)
        return {feature.name: feature.values for feature in self.pair_features(context)}

    def proposer(self, network: Network) -> Callable[[Indices], Any] | None:
        """A function from S sources to a sparse (S, N) matrix of the targets worth scoring, the likelier ones larger.

        Without one, the score is worked out for every target of a source, which is slow on a large network.
        """
        return None

    def pair_features(self, context: Context) -> Iterable[PairFeature]:
        """What the regression sees. By default, the functions of `prepare`, with the candidates of `proposer`.

        Args:
            context: has the `network` whose links may be read. For a score that is `per_relation`, that holds one
                relation, which is called `relation_name`, and `whole` holds all.
        """
        functions = prepared(self, context.network)
        propose = self.proposer(context.network)
        features = [PairFeature(name, values) for name, values in functions.items()]
        if propose is None:
            return [feature._replace(proposer=partial(extremes, feature.values)) for feature in features]
        return [features[0]._replace(proposer=lambda sources, _: propose(sources)), *features[1:]]

    def bytes_needed(self, network: Network) -> float:
        """The memory that its tables take, beyond a few copies of the links. A fit checks that it has room."""
        return 0.0


def prepared(score: PairScore, network: Network) -> dict[str, Values]:
    """What `prepare` gives, by the name of each feature, as functions that refuse a wrong result."""
    given = score.prepare(network)
    functions: dict[str, Any] = {score.name: given}
    if isinstance(given, Mapping):
        functions = {f"{score.name}: {name}": function for name, function in given.items()}
    if not functions or not all(map(callable, functions.values())):
        raise InputError(f"prepare of the score {score.name!r} must return a function of pairs, or several by name")
    return {name: partial(_checked_values, name, function, network) for name, function in functions.items()}


def checked_features(score: PairScore, context: Context) -> list[PairFeature]:
    """The features of a user's score, with functions that refuse a wrong result by name."""
    features = list(score.pair_features(context))
    if not features or not all(isinstance(each, PairFeature) and callable(each.values) for each in features):
        raise InputError(f"pair_features of the score {score.name!r} must give at least one sdrem.PairFeature")

    def checked(propose: Proposer | None) -> Proposer | None:
        return None if propose is None else partial(_checked_proposals, score.name, propose)

    return [
        feature._replace(
            values=partial(_checked_values, feature.name, feature.values, context.network),
            proposer=checked(feature.proposer),
            backward_proposer=checked(feature.backward_proposer),
        )
        for feature in features
    ]


def _checked_values(name: str, function: Values, network: Network, pairs: Indices) -> Reals:
    if not len(pairs):
        return np.empty(0)
    # A copy, because kernels go on to index with these pairs unchecked.
    given = function(pairs.copy() if network.directed else earlier_first(pairs))
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"the score {name!r} must give an array of numbers, not {type(given).__name__}") from None
    if values.shape != (len(pairs),):
        raise InputError(f"the score {name!r} gave shape {values.shape} for {len(pairs):,} pairs; give one number each")
    if not np.isfinite(values).all():
        place = np.argmin(np.isfinite(values))
        source, target = network.vertices.labels(pairs[place])
        raise InputError(f"the score {name!r} is {values[place]} for ({source!r}, {target!r}); give finite numbers")
    return values


def _checked_proposals(name: str, propose: Proposer, sources: Indices, limits: Limits) -> Ragged:
    rows = propose(sources.copy(), limits)
    if isinstance(rows, Ragged):
        return rows
    shape = len(sources), len(limits.allowed)
    if getattr(rows, "shape", None) != shape:
        raise InputError(f"the proposer of the score {name!r} must give a matrix of shape {shape}, a row a source")
    rows = sparse.csr_array(rows, dtype=float, copy=True)
    rows.check_format(full_check=True)
    rows.eliminate_zeros()
    if not (np.isfinite(rows.data) & (rows.data > 0)).all():
        raise InputError(f"the proposer of the score {name!r} must give numbers that are finite and not negative")
    rows.data /= rows.data.max(initial=1e-300)
    return largest(rows, limits)


def largest(rows: sparse.csr_array, limits: Limits) -> Ragged:
    """Of a row of positive values for each source, the entries that the limits keep."""
    each = Ragged.of(sparse.eye_array(rows.shape[0], format="csr"))
    return product(each, Ragged.of(rows), limits._replace(reach=rows.shape[1]))


def extremes(values: Values, sources: Indices, limits: Limits) -> Ragged:
    """Scan each source's targets, and propose those with the highest and the lowest values in turn."""
    proposals = Ragged.empty(len(sources), limits.keep, len(limits.allowed))
    excluded = limits.excluded
    for row, source in enumerate(sources):
        is_candidate = limits.allowed.copy()
        is_candidate[excluded.columns[excluded.begins[row] : excluded.ends[row]]] = False
        targets = np.flatnonzero(is_candidate).astype(np.int32)
        order = np.argsort(values(np.column_stack([np.full_like(targets, source), targets])), kind="stable")
        chosen = np.column_stack([order[::-1], order]).ravel()[: min(limits.keep, len(order))]
        proposals.ends[row] += len(chosen)
        span = slice(proposals.begins[row], proposals.ends[row])
        proposals.columns[span] = targets[chosen]
        proposals.values[span] = np.arange(len(chosen), 0, -1)
    return proposals
