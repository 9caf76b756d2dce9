"""Blocks that tie a layer of memberships to the data."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.errors import ModelError, whole_number
from sdrem.network import Network
from sdrem.network.ids import is_missing
from sdrem.network.matrices import pair_matrix
from sdrem.network.reals import standardised
from sdrem.network.tokens import feature_tokens
from sdrem.nodes import Constant, Dirichlet, Gamma, Gaussian, LatentCounts, Links, Node, Select, Tokens
from sdrem.nodes.covariates import CovariateLinks
from sdrem.nodes.labels import Labels
from sdrem.nodes.likelihood import FactoredLikelihood
from sdrem.nodes.measurements import Measurements
from sdrem.nodes.pairing import Pairing
from sdrem.nodes.parameters import positive
from sdrem.nodes.protocol import is_unnormalised
from sdrem.nodes.regression.links import EffectLinks
from sdrem.nodes.typed import TypedLinks

from .effects import checked_effects
from .partitions import hierarchical_compatibility

# So small that each link starts with one count, whatever the scale of X. Lambda's first draw then finds its scale.
_FIRST_COMPATIBILITY = 1e-12
_FIRST_ACTIVITY = 60
_MOST_GROUPS = 16


def counts(memberships: Node, activity: Node | float | None = None, name: str = "X") -> LatentCounts:
    """X_ik ~ Poisson(M pi_ik). By default the activity is the paper's M ~ Gam(N, 1).

    Gamma memberships have a scale of their own, so for those the activity is 1 by default.

    Args:
        activity: M: a number, or a node with one value or one for each vertex.
    """
    vertices = memberships.dims[0]
    if activity is None and is_unnormalised(memberships):
        activity = 1.0
    elif activity is None:
        # X and pi hold each other still when M is large, so communities must form before it grows.
        activity = Gamma("M", vertices, initial=min(vertices, _FIRST_ACTIVITY))
    return LatentCounts(name, memberships, activity)


def activity(network: Network, shape: Any = 2.0, mean: float = 3.0, name: str = "M") -> Gamma:
    """An activity for each vertex, M_i ~ Gam(shape, shape / mean), which lets hubs differ from leaves.

    `shape` is a number, or an array with one for each vertex.
    """
    return Gamma(name, shape, shape / positive(mean), network.n_vertices)


def emit(
    memberships: Node,
    network: Network,
    *,
    smoothing: Node | float = 0.05,
    tokens: Any = None,
    real_valued: bool = True,
    name: str = "W",
) -> Tokens:
    """The network's features as tokens that a layer emits, through topics phi_k ~ Dir(`smoothing`).

    Features become tokens in a way that ignores their units and favours rare ones. With `real_valued=False`,
    real-valued ones are left to `measure`, which suits them better. To use your own counts as they are,
    give them as `tokens`, (N, D).

    Args:
        real_valued: whether real-valued features become tokens too.
    """
    if tokens is None and network.features is None:
        raise ModelError(f"{name} needs features, and the network has none")
    if tokens is None:
        features: Any = network.features if real_valued else network.counted_features()
        if (features.data < 0).any():
            raise ModelError(f"{name} cannot make tokens of negative features; give real_valued=False, and use measure")
        tokens = feature_tokens(features)
    prior = Constant(smoothing, (memberships.dims[-1], tokens.shape[1]))
    return Tokens(name, tokens, memberships, Dirichlet("phi" if name == "W" else f"phi_{name}", [prior]))


def measure(memberships: Node, network: Network, *, groups: int | None = None, name: str = "Y") -> Node:
    """The network's real-valued features, as z-scores that a layer emits through a Gaussian for each community.

    The means are mu ~ N(0, 1) and the precisions tau ~ Gam(2, 1). Missing values are left out. The columns are
    split into `groups`, by default at most 16, and each group picks its own community, as a token does.
    """
    if not (width := len(network.real_columns)):
        raise ModelError(f"{name} needs real-valued features, and the network has none")
    groups = min(width, _MOST_GROUPS) if groups is None else whole_number("groups", groups, 1, width)
    suffix, columns = "" if name == "Y" else f"_{name}", [network.feature_names[d] for d in network.real_columns]
    parents = Gaussian(f"mu{suffix}", (memberships.dims[-1], width)), Gamma(f"tau{suffix}", 2, 1, width)
    return Measurements(name, standardised(network.measurements()), columns, groups, memberships, *parents)


def classify(
    memberships: Node, network: Network, labels: Mapping[Hashable, Hashable], *, weight: int = 5, name: str = "labels"
) -> Node:
    """Classes that are known for some nodes, by id. `posterior.mean(name)` gives every node's chance of each class.

    A label counts as `weight` tokens, each of which picks a community and then a class from its row of `phi_NAME`.

    Args:
        labels: a class for each id that has one.
    """
    if not hasattr(labels, "items") or not (known := {id: c for id, c in labels.items() if not is_missing(c)}):
        raise ModelError(f"{name} needs a mapping from the ids of some nodes to their classes")
    classes = {label: place for place, label in enumerate(sorted(set(known.values()), key=_natural))}
    places = [network.vertices.position(id) for id in known], [classes[label] for label in known.values()]
    weights = np.full(len(known), whole_number("weight", weight, 1))
    tokens = sparse.csr_array((weights, places), (network.n_vertices, len(classes)))
    topics = Dirichlet(f"phi_{name}", [Constant(1 / len(classes), (memberships.dims[-1], len(classes)))])
    return Labels(name, tokens, memberships, topics, list(classes))


def _natural(label: Any) -> tuple[bool, Any]:
    return (False, label) if isinstance(label, Real) else (True, str(label))


def links(
    counts: Node,
    network: Network,
    *,
    separate_diagonal: bool = False,
    hierarchical: bool = False,
    covariates: Mapping[str, Any] | None = None,
    effects: Sequence[Any] | None = None,
    compatibility: Node | None = None,
    name: str = "Z",
) -> FactoredLikelihood:
    """The links of `network`, at rates X_i' Lambda X_j, with Lambda ~ Gam(k, theta) and k, theta ~ Gam(1, 1).

    With `separate_diagonal`, Lambda's diagonal has a k and a theta of its own. With `hierarchical`, Lambda has
    the prior of Zhou (2015) instead, which switches off communities that are not needed. For several relations
    over the same vertices, call this once for each, with the same `counts` and another `name`. To share one Lambda, as
    snapshots of one network may, give the first relation's `compatibility` to the others.

    `effects` multiply each pair's rate: those of `coefficients`, `vertex_effects`, `reciprocity`, `overdispersion` and
    `offset`, in a list. For signed coefficients, use these.

    `covariates` maps names to (N, N) matrices that are not negative, in the order of `network.ids`. Each adds
    w C_ij to the rate. The weights `w` are exponential, and a priori each would account for all the links.

    If the network's links have types or signs, each relation gets a Lambda and a theta of its own. They share k, and
    theta ~ Gam(1, c) with c ~ Gam(1, 1).
    """
    matrix = "Lambda" if name == "Z" else f"Lambda_{name}"
    pairing = Pairing.of(network, counts.dims[-1])

    def hyperparameter(symbol: str) -> Node | Select:
        rest = Gamma(f"{symbol}_{matrix}")
        return Select(pairing.is_diagonal(), rest, Gamma(f"{rest.name}_diagonal")) if separate_diagonal else rest

    # Most links start within a community, which lets neighbours pull each other to the same one.
    initial = _FIRST_COMPATIBILITY * (pairing.is_diagonal() + 0.1 / counts.dims[-1])
    if network.relations is not None:
        if hierarchical or covariates is not None or effects:
            raise ModelError(
                "the hierarchical prior, effects and covariates are for links of one kind; leave out --relation or "
                "--signed, or take network.relation(name)"
            )
        if compatibility is None:
            dims = len(network.relation_names), *pairing.dims
            scales = Gamma(f"theta_{matrix}", 1, Gamma(f"c_{matrix}"), (dims[0], *[1] * len(pairing.dims)))
            compatibility = Gamma(matrix, _shapes(matrix, pairing, dims, separate_diagonal), scales, dims, initial)
        return TypedLinks(name, network, counts, compatibility)
    if compatibility is not None:
        if separate_diagonal or hierarchical:
            raise ModelError(
                f"{compatibility.name} has its prior already; leave out separate_diagonal and hierarchical"
            )
    elif not hierarchical:
        compatibility = Gamma(matrix, hyperparameter("k"), hyperparameter("theta"), pairing.dims, initial)
    elif separate_diagonal:
        raise ModelError("the hierarchical prior already sets the diagonal apart; leave out separate_diagonal")
    else:
        compatibility = hierarchical_compatibility(matrix, pairing, initial)
    if effects is not None and (multiplied := checked_effects(name, effects, network)):
        if covariates is not None:
            raise ModelError(f"{name} takes effects, which multiply, or covariates, which add, but not both")
        return EffectLinks(name, network, counts, compatibility, multiplied)
    if covariates is None:
        return Links(name, network, counts, compatibility)
    matrices = _covariates(name, covariates, network)
    per_link = [
        max(m.sum() / (1 if network.directed else 2), 1e-100) / max(network.n_links, 1) for m in matrices.values()
    ]
    weights = Gamma("w" if name == "Z" else f"w_{name}", 1, per_link, len(matrices))
    return CovariateLinks(name, network, counts, compatibility, matrices, weights)


def _shapes(matrix: str, pairing: Pairing, dims: tuple[int, ...], separate_diagonal: bool) -> Node | Select:
    rest = Gamma(f"k_{matrix}")
    diagonal = np.ascontiguousarray(np.broadcast_to(pairing.is_diagonal(), dims))
    return Select(diagonal, rest, Gamma(f"{rest.name}_diagonal")) if separate_diagonal else rest


def _covariates(name: str, given: Mapping[str, Any], network: Network) -> dict[str, sparse.csr_array]:
    if not isinstance(given, Mapping) or sparse.issparse(given) or not given:
        raise ModelError(f"the covariates of {name} must be a mapping from names to matrices")
    matrices = {title: pair_matrix(f"the covariate {title!r}", matrix, network) for title, matrix in given.items()}
    if negative := [title for title, matrix in matrices.items() if (matrix.data < 0).any()]:
        raise ModelError(
            f"the covariate {negative[0]!r} adds to a rate, so it must not be negative; try its exponential"
        )
    return matrices
