"""The named models."""

import inspect
import logging
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

from scipy import sparse

from sdrem.errors import InputError, ModelError
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.nodes.moves.masked import MaskedScan

from .default import Defaults, extended, size_with_ranker
from .layers import check_size, clustered_start, constant, features, layer, propagate
from .likelihoods import counts, links
from .partitions import gamma_layer
from .schemes import Scheme, as_scheme
from .sigmoid import sigmoid_layer

_log = logging.getLogger("sdrem")


def paper(
    network: Network, communities: int = 20, layers: int = 4, propagation: str | Scheme = "neighbourhood"
) -> Model:
    """The SDREM of Fan et al. (2019), with their settings.

    Args:
        propagation: a scheme or its name, which says who passes memberships to whom.
    """
    return _stack(network, network.features, communities, layers, propagation)


def plain(
    network: Network, communities: int = 20, layers: int = 4, propagation: str | Scheme = "neighbourhood"
) -> Model:
    """The paper's model with the identity matrix in place of features.

    Other arguments are as in `paper`.
    """
    return _stack(network, sparse.eye_array(network.n_vertices), communities, layers, propagation)


def shallow(network: Network, communities: int = 20) -> Model:
    """One layer and no features: the memberships of an MMSB under the scalable link.

    Other arguments are as in `paper`.
    """
    return _stack(network, None, communities, 1, "independent")


def _check_one_kind(model: str, network: Network) -> None:
    if network.relations is not None:
        kinds, flag = ("signs", "--signed") if network.signed else ("types", "--relation")
        raise ModelError(
            f"{model} is a model of links of one kind, and these have {kinds}; choose another model, such as the "
            f"default, or leave {flag} out, or take network.relation(name)"
        )


def hgp_epm(network: Network, communities: int = 100) -> Model:
    """The edge partition model of Zhou (2015). It ignores features, and uses as many communities as it needs.

    Other arguments are as in `paper`.
    """
    _check_one_kind("hgp-epm", network)
    if network.n_features:
        _log.warning("hgp-epm does not use features; narm is the same model with them.")
    model = Model(links(gamma_layer(network, communities), network, hierarchical=True))
    # The move costs K for each end of an unobserved pair, and the sweep K^2 for each vertex.
    cheap = 0 < 2 * len(network.hidden) <= communities * network.n_vertices
    return model.with_moves(MaskedScan()) if cheap and not network.bipartite else model


def narm(network: Network, communities: int = 50) -> Model:
    """The node attribute relational model of Zhao et al. (2017): `hgp_epm` with binary features in its prior.

    Other arguments are as in `paper`.
    """
    _check_one_kind("narm", network)
    return Model(links(gamma_layer(network, communities, regression=True), network, hierarchical=True))


def hlfm(network: Network, communities: int = 20, layers: int = 4) -> Model:
    """A reconstruction of the hierarchical latent feature model of Hu, Rai and Carin (2017).

    It is a sigmoid belief network, whose output layer also reads the features, under the link of `hgp_epm`.
    Other arguments are as in `paper`.
    """
    _check_one_kind("hlfm", network)
    check_size(communities, layers)
    units, start = None, clustered_start(network, communities)
    for depth in range(1, layers):
        units = sigmoid_layer(f"z_{depth}", network, communities, units)
    output = sigmoid_layer(f"z_{layers}", network, communities, units, features=network.n_features > 0, start=start)
    return Model(links(output, network, hierarchical=True))


def _stack(network: Network, matrix: Any, communities: int, layers: int, propagation: str | Scheme) -> Model:
    check_size(communities, layers)
    propagation = as_scheme(propagation)
    inputs = [] if matrix is None else [features(network, communities, matrix=matrix)]
    memberships = layer("pi_1", *inputs, constant(network, communities))
    for depth in range(1, layers):
        memberships = layer(f"pi_{depth + 1}", propagate(memberships, network, propagation, name=f"B_{depth}"))
    return Model(links(counts(memberships), network))


# Each chain keeps sums and draws for every vertex. This bounds chains times vertices, and so the memory.
_MOST_ROWS = 500_000


class Named(NamedTuple):
    """How to build a model, its chains and sweeps with or without the ranking stage, and which stages are on.

    Attributes:
        divided: among how many chains at most the sweeps of `run` are divided, if a user gives no length of their
            own. One long chain stays in one mode, and its predictions then depend on the seed.
    """

    build: Callable[..., Model]
    run: Callable[[Network, bool], dict[str, int]] = lambda network, ranked: {"chains": 4, "warmup": 200, "draws": 200}
    ranked: bool = False
    grouped: bool = False
    size_with_ranker: Callable[[Network], dict[str, int]] = lambda network: {}
    divided: int = 1

    def default_run(self, network: Any, ranked: bool, given: Collection[str]) -> dict[str, int]:
        """The chains and sweeps for whatever is not among the `given` settings."""
        run = self.run(network, ranked)
        if {"chains", "warmup", "draws", "thin"}.intersection(given):
            return run
        parts = max(1, min(self.divided, _MOST_ROWS // network.n_vertices))
        sweeps = {name: run[name] // parts for name in ("warmup", "draws")}
        return {"chains": run["chains"] * parts, **sweeps}


def _papers_run(network: Network, ranked: bool) -> dict[str, int]:
    return {"chains": 1, "warmup": 1000, "draws": 1000}


def _zhous_run(network: Network, ranked: bool) -> dict[str, int]:
    return {"chains": 1, "warmup": 1500, "draws": 1500}


def _many_short_chains(network: Network, ranked: bool) -> dict[str, int]:
    return Defaults.of(network).run(ranked)


MODELS = {
    "extended": Named(extended, _many_short_chains, ranked=True, grouped=True, size_with_ranker=size_with_ranker),
    "paper": Named(paper, _papers_run),
    "plain": Named(plain, _papers_run),
    "shallow": Named(shallow, _papers_run),
    "hgp-epm": Named(hgp_epm, _zhous_run, divided=32),
    "narm": Named(narm, _zhous_run, divided=8),
    "hlfm": Named(hlfm, _papers_run, divided=8),
}


def by_name(name: str, options: dict[str, Any]) -> Named:
    """The model of that name, to be built with these options."""
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"unknown model {name!r}; choose from {', '.join(MODELS)}")
    named = MODELS[name]
    if unknown := sorted(options.keys() - inspect.signature(named.build).parameters.keys()):
        raise InputError(f"the model {name} has no setting '{unknown[0]}'; leave it out or choose another model")
    return named._replace(build=partial(named.build, **options))
