"""The model of `sdrem.regress`."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.formulas.terms import MOST_CATEGORIES, Formula
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.nodes import Features, Gamma, Node, Select
from sdrem.nodes.moves import ManyVertexRows, Recentre
from sdrem.nodes.pairing import Pairing
from sdrem.nodes.regression.effects import CovariateEffects, Effect, Offset
from sdrem.reading.layout import Options

from . import effects as parts
from .layers import check_size, constant, layer
from .likelihoods import counts, links

_log = logging.getLogger("sdrem")

# Most vertices then lie mainly in one community, and few have no count at all.
_CONCENTRATION, _ACTIVITY = 0.15, 8.0
# Of that concentration, what is the same for all vertices when the rest depends on their categories.
_COMMON = 0.02


def regression(
    formula: str,
    *,
    nodes: Any = None,
    pairs: Any = None,
    communities: int = 4,
    vertex_effects: bool = True,
    reciprocity: bool = False,
    overdispersion: bool = False,
    prior_scale: float = 2.5,
    nodes_options: Options = None,
    pairs_options: Options = None,
) -> Callable[[Network], Model]:
    """A function from a network to the model that `sdrem.regress` fits, whose arguments these are.

    `sdrem.fit`, `sdrem.evaluate` and `sdrem.compare` take it as their `model`.

    Example:
        >>> lengths = pd.DataFrame({"node": network.ids, "length": [len(name) for name in network.ids]})
        >>> blocks.regression("gap(length)", nodes=lengths, communities=3)(network).layers
        ['pi']
    """
    check_size(communities)
    read = Formula.read(formula, nodes, pairs, nodes_options, pairs_options)
    return Regression(read, communities, vertex_effects, reciprocity, overdispersion, prior_scale)


@attrs.frozen(eq=False, repr=False)
class Regression:
    """docs/regression.md gives the priors."""

    formula: Formula
    communities: int
    vertex_effects: bool
    reciprocity: bool
    overdispersion: bool
    prior_scale: float

    def __call__(self, network: Network) -> Model:
        _check_network(network)
        effects = self._effects(network)
        memberships = _memberships(network, self.communities, effects)
        rate = _mean_rate(network, effects)
        if self.communities == 1:
            matrix = Gamma("Lambda", 1.0, Gamma("theta_Lambda", 1.0, rate), Pairing.of(network, 1).dims)
        else:
            matrix = _compatibility(Pairing.of(network, self.communities), rate)
        model = Model(links(counts(memberships, _ACTIVITY), network, compatibility=matrix, effects=effects))
        return (model.hold(X=1) if self.communities == 1 else model).with_moves(ManyVertexRows, Recentre)

    def __repr__(self) -> str:
        options = [f"communities={self.communities}"] + ["vertex_effects=False"] * (not self.vertex_effects)
        options += [f"{name}=True" for name in ("reciprocity", "overdispersion") if getattr(self, name)]
        return f"regression({str(self.formula)!r}, {', '.join(options)})"

    def _effects(self, network: Network) -> list[Effect]:
        effects = parts.effects_of(self.formula, network, self.prior_scale, "beta")
        if self.vertex_effects:
            effects += parts.vertex_effects(network)
        if self.reciprocity:
            effects += parts.reciprocity(network)
        # With only a shared effect, counts would be perfectly reciprocal or else Poisson.
        if self.overdispersion or (self.reciprocity and network.counts is not None):
            effects += parts.overdispersion(network)
        return effects


def _check_network(network: Network) -> None:
    if not isinstance(network, Network):
        raise InputError(f"a regression takes a Network, not {type(network).__name__}; see sdrem.read_network")
    if network.relations is not None:
        raise InputError(
            "a regression is for links of one kind; leave out --relation or --signed, or take network.relation(name)"
        )
    if not network.n_links:
        raise InputError("the network has no links, so there is nothing to regress")
    if network.n_features:
        _log.warning("A regression does not use the network's features; name columns of nodes in its formula instead.")
    if network.timed:
        _log.warning("A regression does not use the times of the links.")


def _memberships(network: Network, communities: int, effects: Sequence[Effect]) -> Node:
    """They may depend on the categories of `same` terms, as in a correlated random effects model.

    Otherwise, whatever the links leave open about a vertex's community would be credited to its category.
    """
    categories = [codes for effect in effects if isinstance(effect, CovariateEffects) for codes in effect.categories]
    indicators = [sparse.eye_array(codes.max() + 1, format="csr")[codes] for codes in categories]
    indicators = [matrix for matrix in indicators if matrix.shape[1] <= MOST_CATEGORIES]
    if not indicators:
        return layer("pi", constant(network, communities, _CONCENTRATION))
    design = sparse.hstack(indicators)
    leanings = Gamma("T", 1.0, len(indicators) / (_CONCENTRATION - _COMMON), (design.shape[1], communities))
    return layer("pi", constant(network, communities, _COMMON), Features.of(design, leanings))


def _mean_rate(network: Network, effects: Sequence[Effect]) -> float:
    """The count of an average pair, at the exposure of an average link."""
    total = network.n_links if network.counts is None else network.counts.sum()
    exposure = np.prod([effect.locate(network.links).mean() for effect in effects if isinstance(effect, Offset)])
    return float(total / (network.n_pairs - len(network.hidden)) / exposure)


def _compatibility(pairing: Pairing, rate: float) -> Gamma:
    """Gam(2, theta) on the diagonal and Gam(0.5, theta') off it. A priori, X' Lambda X is about `rate`, and two thirds
    of it lie within communities."""
    width, typical = len(pairing.places), rate / _ACTIVITY**2
    between = Gamma("theta_Lambda", 1.0, typical / 3 / 0.5)
    within = Gamma("theta_Lambda_diagonal", 1.0, typical * width * 2 / 3 / 2.0)
    is_diagonal = pairing.is_diagonal()
    return Gamma("Lambda", np.where(is_diagonal, 2.0, 0.5), Select(is_diagonal, between, within), pairing.dims)
