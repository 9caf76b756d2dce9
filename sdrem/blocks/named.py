"""The named models."""

import inspect
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy import sparse

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.network import Network

from .default import Defaults, extended
from .layers import check_size, constant, features, layer, propagate
from .likelihoods import counts, links
from .partitions import gamma_layer
from .schemes import Scheme, as_scheme

_log = logging.getLogger("sdrem")


def paper(
    network: Network, communities: int = 20, layers: int = 4, propagation: str | Scheme = "neighbourhood"
) -> Model:
    """The SDREM of Fan et al. (2019), with their settings."""
    return _stack(network, network.features, communities, layers, propagation)


def plain(
    network: Network, communities: int = 20, layers: int = 4, propagation: str | Scheme = "neighbourhood"
) -> Model:
    """The paper's model with the identity matrix in place of features."""
    return _stack(network, sparse.eye_array(network.n_vertices), communities, layers, propagation)


def shallow(network: Network, communities: int = 20) -> Model:
    """One layer and no features: the memberships of an MMSB under the scalable link."""
    return _stack(network, None, communities, 1, "independent")


def hgp_epm(network: Network, communities: int = 100) -> Model:
    """The edge partition model of Zhou (2015). It ignores features, and uses as many communities as it needs."""
    if network.n_features:
        _log.warning("hgp-epm does not use features; narm is the same model with them.")
    return Model(links(gamma_layer(network, communities), network, hierarchical=True))


def narm(network: Network, communities: int = 50) -> Model:
    """The node attribute relational model of Zhao et al. (2017): `hgp_epm` with binary features in its prior."""
    return Model(links(gamma_layer(network, communities, regression=True), network, hierarchical=True))


def _stack(network: Network, matrix: Any, communities: int, layers: int, propagation: str | Scheme) -> Model:
    check_size(communities, layers)
    propagation = as_scheme(propagation)
    inputs = [] if matrix is None else [features(network, communities, matrix=matrix)]
    memberships = layer("pi_1", *inputs, constant(network, communities))
    for depth in range(1, layers):
        memberships = layer(f"pi_{depth + 1}", propagate(memberships, network, propagation, name=f"B_{depth}"))
    return Model(links(counts(memberships), network))


class _Entry(NamedTuple):
    build: Callable[..., Model]
    run: Callable[[Network], dict[str, int]]


def _papers_run(network: Network) -> dict[str, int]:
    return {"chains": 1, "warmup": 1000, "draws": 1000}


def _zhous_run(network: Network) -> dict[str, int]:
    return {"chains": 1, "warmup": 1500, "draws": 1500}


def _many_short_chains(network: Network) -> dict[str, int]:
    rule = Defaults.of(network)
    return {"chains": rule.chains, "warmup": rule.warmup, "draws": rule.draws}


_MODELS = {
    "extended": _Entry(extended, _many_short_chains),
    "paper": _Entry(paper, _papers_run),
    "plain": _Entry(plain, _papers_run),
    "shallow": _Entry(shallow, _papers_run),
    "hgp-epm": _Entry(hgp_epm, _zhous_run),
    "narm": _Entry(narm, _zhous_run),
}


def by_name(name: str, network: Network, options: dict[str, Any]) -> tuple[Model, dict[str, int]]:
    """The model of that name, and the chains and sweeps that it runs by default."""
    if not isinstance(name, str) or name not in _MODELS:
        raise InputError(f"unknown model {name!r}; choose from {', '.join(_MODELS)}")
    build, run = _MODELS[name]
    if unknown := sorted(options.keys() - inspect.signature(build).parameters.keys()):
        raise InputError(f"the model {name} has no setting '{unknown[0]}'; leave it out or choose another model")
    return build(network, **options), run(network)
