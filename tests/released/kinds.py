"""A fit of each kind of network, and the questions whose answers were saved with them. Never change either."""

from itertools import combinations, product

import attrs
import numpy as np

import sdrem
from sdrem import Network, blocks
from sdrem.nodes import MOVES, Edge, Form, Gamma, LinkLikelihood, Node

RUN = {"chains": 2, "warmup": 6, "draws": 10, "jobs": 1}


def two_groups(size, within, across):
    """Pairs of numbers. Arithmetic picks them, since a library's random stream may change."""
    for i, j in combinations(range(size), 2):
        tenths = within if i % 2 == j % 2 else across
        if (7 * i * i + 3 * j * j + i * j + j) % 101 < 10 * tenths:
            yield i, j


def named(pairs):
    return [(f"v{i}", f"v{j}") for i, j in pairs]


NUMBERS = list(two_groups(18, 6, 1))
LINKS = named(NUMBERS)
HOBBIES = {f"v{i}": ["chess" if i % 2 else "rowing"] for i in range(15)}
RATINGS = [(f"v{i}", f"v{j}", 3 if i % 2 == j % 2 else -2) for i, j in two_groups(18, 5, 3)]
BASKETS = [(f"v{i}", f"item{j}") for i, j in product(range(12), range(9)) if (i + j) % 3 == 0 or (i * j) % 7 == 3]
LATE_ROWS = [("new", "v0"), ("new", "v2"), ("v1", "v16")]

NETWORKS = {
    "plain": Network.from_edges(LINKS, features=HOBBIES, unobserved=[("v0", "v17")]),
    "counted": Network.from_edges([(*link, 1 + n % 4) for n, link in enumerate(LINKS)], counts=True, directed=True),
    "typed": Network.from_edges(LINKS, directed=True, relation=[("likes", "pays", "calls")[i % 3] for i, _ in NUMBERS]),
    "signed": Network.from_edges(RATINGS, directed=True, signed=True),
    "timed": Network.from_edges(LINKS + LINKS[::3], time=[(37 * n) % 50 for n in range(len(LINKS + LINKS[::3]))]),
    "bipartite": Network.from_edges(BASKETS, bipartite=True),
    # Digests hold degrees to the power of -0.5, whose last bit depends on the processor for some, such as 33.
    "dense": Network.from_edges(named(two_groups(70, 9, 2))),
}


@attrs.frozen(eq=False, repr=False)
class Sizes(LinkLikelihood):
    """A likelihood whose rates are code, so that a saved fit needs its model."""

    sizes: Node

    def edges(self):
        return [Edge(self.sizes, Form.DENSITY, self.sizes.dims, axes=("vertices",), touches=self.pairs_of_vertices)]

    def pair_rates(self, pairs, state):
        return state[self.sizes][pairs].prod(axis=1)


def composed():
    """Three relations: one with a covariate, one of counts, and one of the user's own."""
    network = NETWORKS["plain"]
    counted = attrs.evolve(network, counts=1 + np.arange(network.n_links) % 3)
    first = blocks.layer("pi_1", blocks.features(network, 3), blocks.constant(network, 3))
    second = blocks.layer("pi_2", blocks.propagate(first, network, "both", name="B"))
    counts = blocks.counts(second, blocks.activity(network))
    beside = np.eye(network.n_vertices, k=1) + np.eye(network.n_vertices, k=-1)
    return sdrem.Model(
        blocks.links(counts, network, covariates={"beside": beside}),
        blocks.links(counts, counted, name="calls"),
        Sizes("trade", network, Gamma("sizes", 4, 6, network.n_vertices)),
    )


def arguments(kind):
    """Those of `sdrem.fit`."""
    if kind == "composed":
        return (composed(),), RUN
    if kind == "moves":
        return (NETWORKS["plain"], "paper"), RUN | {"communities": 3, "layers": 2, "moves": True}
    if kind == "hgp-epm":  # with its default number of chains
        return (NETWORKS["plain"], "hgp-epm"), {"communities": 4, "warmup": 6, "draws": 10, "jobs": 1}
    return (NETWORKS[kind],), RUN


SAVED = ["typed", "signed", "timed", "bipartite", "dense", "counted", "updated", "composed", "moves", "hgp-epm"]
STOPPED = ["typed", "signed", "timed", "bipartite", "dense", "composed", "moves", "hgp-epm"]


def models():
    """Every named model on every network that it takes, and a composed one, with and without the moves."""
    sizes = {"extended": {}, "paper": {"communities": 3, "layers": 2}, "plain": {"communities": 3, "layers": 2}}
    sizes |= {name: {"communities": 3} for name in ("shallow", "hgp_epm", "narm", "hlfm")}
    built = {"composed": composed()}
    for (name, size), (kind, network) in product(sizes.items(), NETWORKS.items()):
        if network.relations is None or name not in ("hgp_epm", "narm", "hlfm"):
            built[f"{name} of {kind}"] = getattr(blocks, name)(network, **size)
    return built | {f"{name} with moves": model.with_moves(*MOVES) for name, model in built.items()}


def answers(posterior):
    network = posterior.network
    pairs = [("v0", "item1"), ("v5", "item4")] if network.bipartite else [("v0", "v4"), ("v3", "v8"), ("v9", "v1")]
    tables = {"assignments": posterior.assignments(), "summary": posterior.community_summary().select_dtypes("number")}
    for relation in network.relation_names or posterior.networks:
        tables[f"pairs of {relation}"] = posterior.predict_table(pairs, relation=relation)
        tables[f"exact of {relation}"] = posterior.predict_table(pairs, relation=relation, method="exact")
        tables[f"top of {relation}"] = posterior.top_links(3, relation=relation)
    tables["diagnostics"] = posterior.diagnostics()
    cells = {name: table.to_numpy().ravel().tolist() for name, table in tables.items()}
    cells["network"] = [network.n_vertices, network.n_links, len(network.relations or ()), network.timed]
    if network.signed:
        cells["signs"] = posterior.predict_sign(pairs).tolist()
    return cells
