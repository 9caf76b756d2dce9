"""Blocks for the effects that multiply a pair's rate. Give a list of them to `links`."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, ModelError
from sdrem.formulas.checks import check_covariates
from sdrem.formulas.terms import Formula, Scaled, entries_of, offset_of
from sdrem.kernels.compiler import Reals
from sdrem.kernels.grouped import SOURCE, TARGET
from sdrem.network import Network
from sdrem.nodes import Axis, Gaussian, Node
from sdrem.nodes.parameters import positive
from sdrem.nodes.regression.effects import (
    CovariateEffects,
    Effect,
    Offset,
    PairEffects,
    PairSpace,
    VertexEffects,
    information_in_links,
)
from sdrem.nodes.regression.layout import check_dense
from sdrem.nodes.regression.random_effects import Precision, RandomEffects
from sdrem.reading.layout import Options


def coefficients(
    network: Network,
    formula: str,
    *,
    nodes: Any = None,
    pairs: Any = None,
    nodes_options: Options = None,
    pairs_options: Options = None,
    prior_scale: float = 2.5,
    name: str = "beta",
) -> list[Effect]:
    """exp(beta' x_ij), for the covariates x of a formula, and any offset in it. Arguments are as in `sdrem.regress`.

    beta is in the covariates' own units. Its prior is normal, with a standard deviation of `prior_scale` for a typical
    difference in each covariate. There is no intercept: Lambda is the rate at the covariates' mean over the links.

    Example:
        >>> lengths = pd.DataFrame({"node": network.ids, "length": [len(name) for name in network.ids]})
        >>> effects = blocks.coefficients(network, "gap(length)", nodes=lengths) + blocks.vertex_effects(network)
        >>> counts = blocks.counts(blocks.layer("pi", blocks.constant(network, 4)))
        >>> blocks.links(counts, network, effects=effects).describe()
        "Poisson(exp(beta' x) node X' Lambda X)"
    """
    return effects_of(Formula.read(formula, nodes, pairs, nodes_options, pairs_options), network, prior_scale, name)


def effects_of(formula: Formula, network: Network, prior_scale: float, name: str) -> list[Effect]:
    matched = formula.on(network)
    scaled, offsets = (
        matched.covariates(),
        [Offset(PairSpace.of(network), None, logarithm) for logarithm in matched.offsets()],
    )
    return [_covariate_effects(scaled, network, positive(prior_scale), name), *offsets] if scaled else [*offsets]


def _covariate_effects(scaled: Sequence[Scaled], network: Network, prior_scale: float, name: str) -> CovariateEffects:
    covariates, scales = tuple(each.covariate for each in scaled), np.array([each.scale for each in scaled])
    bounds = check_covariates(covariates, network)
    weights = information_in_links(covariates, bounds, network.links, network.counts)
    # At this centre the coefficients are nearly independent of the overall rate, which has other nodes.
    centres, reaches = np.zeros(len(scales)), np.zeros(len(scales))
    for d, covariate in enumerate(covariates if network.n_links else ()):
        values = covariate.at(network.links)
        centres[d] = np.average(values, weights=weights)
        reaches[d] = np.abs(values - centres[d]).max()
    start = _Scattered(1 / np.maximum(reaches, scales))
    node = Gaussian(name, len(scales), 0.0, (scales / prior_scale) ** 2, start)
    return CovariateEffects(PairSpace.of(network), node, covariates, centres, bounds)


@attrs.frozen(eq=False)
class _Scattered:
    """A random start, so that chains can be seen to forget it."""

    widths: Reals

    def __call__(self, rng: np.random.Generator) -> Reals:
        return self.widths * rng.uniform(-1, 1, len(self.widths))


def _random_effects(name: str, size: int, axis: str | Axis, coupled: bool = False) -> Node:
    """The prior of the precision expects a standard deviation of a quarter, and leaves room for five times that."""
    return RandomEffects(name, Precision(f"a_{name}", 2.0, 0.1, initial=4.0), size, axis, coupled)


def vertex_effects(network: Network, *, suffix: str = "") -> list[Effect]:
    """Sender and receiver effects, s_i ~ Gam(a_s, a_s) and r_j ~ Gam(a_r, a_r), with each a ~ Gam(2, 0.1).

    The nodes are `sender` and `receiver`. An undirected network has only `node`, which counts at both ends.

    Args:
        suffix: added to those names, if several relations need their own.
    """
    space, split = PairSpace.of(network), network.vertices.split
    if split is None and not network.directed:
        return [
            VertexEffects(space, _random_effects(f"node{suffix}", space.n_vertices, "vertices", True), (SOURCE, TARGET))
        ]
    effects: list[Effect] = []
    for end, name in ((SOURCE, "sender"), (TARGET, "receiver")):
        ids = network.vertices.sides[0 if split is None else end]
        node = _random_effects(name + suffix, len(ids), "vertices" if split is None else Axis("node", ids))
        effects.append(VertexEffects(space, node, (end,)))
    return effects


def reciprocity(network: Network, *, name: str = "dyad") -> list[Effect]:
    """An effect ~ Gam(a, a) that the two directions of a pair share, with a ~ Gam(2, 0.1). It costs N^2."""
    if not network.directed:
        raise ModelError("reciprocity is between the two directions of a pair, and these links have none")
    check_dense("reciprocity", network)
    node = _random_effects(name, network.n_pairs // 2, Axis("pair"))
    return [PairEffects(PairSpace.of(network), node, False)]


def overdispersion(network: Network, *, name: str = "pair") -> list[Effect]:
    """An effect ~ Gam(a, a) for each pair, with a ~ Gam(2, 0.1), which makes counts negative binomial. It costs N^2."""
    if network.counts is None:
        raise ModelError(
            "overdispersion is of counts, and these links are binary; read them with counts=True (--counts)"
        )
    check_dense("overdispersion", network)
    node = _random_effects(name, network.n_pairs, Axis("pair"))
    return [PairEffects(PairSpace.of(network), node, network.directed)]


def offset(network: Network, logarithms: Any, *, name: str = "offset") -> list[Effect]:
    """A known exposure for each pair, such as the time for which it was watched.

    Args:
        logarithms: of the exposures: an (N, N) matrix in the order of `network.ids`, dense or sparse.
    """
    return [Offset(PairSpace.of(network), None, offset_of(name, *entries_of(name, logarithms, network), network))]


def checked_effects(name: str, effects: Any, network: Network) -> tuple[Effect, ...]:
    """The `effects` of the links `name`, which may come in lists within a list."""
    if not isinstance(effects, list | tuple):
        raise ModelError(f"the effects of {name} must be a list, as blocks.coefficients and its like give")
    flat = [effect for given in effects for effect in (given if isinstance(given, list | tuple) else [given])]
    if not all(isinstance(effect, Effect) for effect in flat):
        raise ModelError(f"the effects of {name} must come from blocks.coefficients, vertex_effects and their like")
    if sum(isinstance(effect, CovariateEffects) for effect in flat) > 1:
        raise ModelError(f"{name} takes one set of coefficients; join the formulas with +")
    names = [effect.node.name for effect in flat if effect.node is not None]
    if len(set(names)) < len(names):
        raise ModelError(f"each effect of {name} needs a name of its own, but they are {', '.join(names)}")
    if not all(effect.space == PairSpace.of(network) for effect in flat):
        raise InputError(f"the effects of {name} were made for a network with other nodes or another kind of link")
    return tuple(flat)
