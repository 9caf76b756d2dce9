"""Tiny models of every kind that can be tempered, and their log likelihood by brute force."""

import numpy as np
from scipy import stats

from sdrem import Model, Network, blocks
from sdrem.nodes import Gamma
from tests.released.kinds import Sizes
from tests.small import KINDS, five, moderate, possible_pairs, two_sided, typed


def of_types(network):
    counts = blocks.counts(blocks.layer("pi_1", blocks.constant(network, 2)))
    model = Model(blocks.links(counts, network))
    return moderate(model, M=(9, 3), theta_Lambda=(8, model["c_Lambda"]), c_Lambda=(10, 40))


def with_covariate():
    network = five(masked=True, features=False)
    counts = blocks.counts(blocks.layer("pi_1", blocks.constant(network, 2)))
    return moderate(Model(blocks.links(counts, network, covariates={"near": np.eye(5, k=1) + 2 * np.eye(5, k=2)})))


def two_relations():
    """With an activity for each vertex, a hidden layer, and tokens on it, which are not tempered."""
    network = five(directed=False, masked=True)
    first = blocks.layer("pi_1", blocks.constant(network, 2))
    second = blocks.layer("pi_2", blocks.propagate(first, network, "both", name="B_1", strength=3))
    counts = blocks.counts(second, blocks.activity(network, 8, 2.5))
    other = Network.from_positions(5, [(1, 0), (2, 3)], directed=True)
    relations = blocks.links(counts, network), blocks.links(counts, other, name="Y")
    model = Model(*relations, blocks.emit(second, network, smoothing=0.5))
    return model.with_priors({"k_*": (4, 4), "theta_Lambda": (12, 1.5), "theta_Lambda_Y": (30, 1), "alpha": (2, 3)})


def gamma_memberships(network):
    return moderate(blocks.hgp_epm(network, 2), a=(8, 4), c=(8, 4), beta_Lambda=(8, 3))


def binary_memberships(network):
    """With a bias under which few rows are empty."""
    model = moderate(blocks.hlfm(network, 3, 1), beta_Lambda=(8, 3))
    return model.hold(**dict.fromkeys(model.parents("z_1"), 1.0))


COUNTED = Network.from_positions(4, [(0, 1), (0, 2), (3, 0)], directed=False, counts=[1, 3, 2], hidden=[(1, 3)])

MODELS = {
    "directed": lambda: moderate(blocks.paper(KINDS["directed"], 2, 2)),
    "undirected": lambda: moderate(blocks.paper(KINDS["undirected"], 2, 2, "full")),
    "bipartite": lambda: moderate(blocks.paper(two_sided(), 2, 2, "independent")),
    "counts": lambda: moderate(blocks.shallow(COUNTED, 2), theta_Lambda=(12, 3)),
    "typed": lambda: of_types(typed(unobserved=[(1, 2), (0, 1)])),
    "typed counts, bipartite": lambda: of_types(typed(bipartite=True, counts=True)),
    "signed": lambda: of_types(Network.from_edges([(0, 1, 2), (1, 2, -1), (3, 0, 1)], directed=True, signed=True)),
    "covariate": with_covariate,
    "two relations": two_relations,
    "gamma memberships": lambda: gamma_memberships(five(masked=True, features=False)),
    "gamma memberships, bipartite": lambda: gamma_memberships(two_sided()),
    "binary memberships": lambda: binary_memberships(five(directed=False, masked=True, features=False)),
    "a log density": lambda: Model(Sizes("Z", five(masked=True, counts=True), Gamma("sizes", 3, 4, 5))),
}


def by_brute_force(model, state):
    """The log likelihood of all the model's links, from dense matrices."""
    total = 0.0
    for links in model.relations:
        network = links.network
        seen = possible_pairs(network)
        seen[tuple(network.hidden.T)] = False
        for rates, outcomes in zip(_rates(links, state), _outcomes(network), strict=True):
            rates, outcomes = rates[seen], outcomes[seen]
            with np.errstate(divide="ignore"):
                binary = np.where(outcomes, np.log(-np.expm1(-rates)), -rates)
            total += np.sum(binary if network.counts is None else stats.poisson.logpmf(outcomes, rates))
    return total


def _rates(links, state):
    if isinstance(links, Sizes):
        return [np.outer(state["sizes"], state["sizes"])]
    rows, width = state[links.counts], links.counts.dims[1]
    added = state["w"][0] * links.covariates["near"].toarray() if "w" in state else 0
    return [rows @ matrix @ rows.T + added for matrix in links.matrices(state).reshape(-1, width, width)]


def _outcomes(network):
    outcomes, relations = np.zeros((len(network.relation_names) or 1, *[network.n_vertices] * 2)), network.relations
    if relations is None:
        outcomes[0, *network.links.T] = 1 if network.counts is None else network.counts
    else:
        outcomes[relations.kinds, *relations.pairs.T] = 1 if network.counts is None else relations.weights
    return outcomes
