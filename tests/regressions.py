"""Tiny regressions of every kind."""

import pandas as pd

from sdrem import Model, Network, blocks
from sdrem.network import Vertices
from sdrem.nodes import Gamma
from tests.small import moderate

NODES = pd.DataFrame({"node": range(6), "office": list("aabbab"), "team": list("xyxxyy"), "age": [1, 4, 2, 7, 3, 3.5]})
PAIRS = pd.DataFrame(
    {"source": [0, 1, 2, 0], "target": [3, 4, 5, 5], "near": [1, 2, -1, 1], "watched": [0.4, -0.5, 0, 0.2]}
)
LINKS, HIDDEN = [(0, 3), (0, 4), (1, 3), (2, 5)], [(1, 4), (2, 3)]


def six(kind, counts=False):
    """Six vertices and a few links, which are directed, undirected or bipartite."""
    links = LINKS + {"directed": [(3, 0), (4, 5)], "undirected": [(4, 5)], "bipartite": []}[kind]
    return Network.from_positions(
        Vertices(range(6), split=3 if kind == "bipartite" else None),
        links,
        directed=kind == "directed",
        counts=[1, 2, 1, 3, 1, 1][: len(links)] if counts else None,
        hidden=HIDDEN,
    )


def covariates(network, formula):
    has_pairs = "near" in formula or "watched" in formula
    return blocks.coefficients(network, formula, nodes=NODES, pairs=PAIRS if has_pairs else None, prior_scale=0.4)


def finished(*relations):
    """With priors under which the networks are neither full nor empty."""
    model = moderate(Model(*relations), theta_Lambda=(12, 1.5))
    return model.with_priors({name: (8, 2) for name in model if name.startswith("a_")})


def latent(network, layers=1):
    memberships = blocks.layer("pi_1", blocks.constant(network, 2))
    if layers > 1:
        memberships = blocks.layer("pi_2", blocks.propagate(memberships, network, "both", name="B_1", strength=3))
    return blocks.counts(memberships)


def on_counts(kind, formula, *others, counts=False, layers=1):
    network = six(kind, counts)
    effects = [covariates(network, formula), *(block(network) for block in others)]
    return finished(blocks.links(latent(network, layers), network, effects=effects))


def on_gammas():
    network = six("undirected")
    effects = covariates(network, "same(office) + near") + blocks.vertex_effects(network)
    return finished(blocks.links(Gamma("phi", 3, 3, (6, 2)), network, effects=effects))


def shared_by_two():
    """Two relations with the same coefficients and vertex effects."""
    network = six("undirected")
    other = Network.from_positions(6, [(0, 1), (2, 3)], directed=False)
    counts, effects = latent(network), covariates(network, "same(office)") + blocks.vertex_effects(network)
    first = blocks.links(counts, network, effects=effects)
    return finished(first, blocks.links(counts, other, effects=effects, compatibility=first.compatibility, name="Y"))


SPARSE = "same(office) + same(team) + sender(age) + receiver(office) + near + offset(watched)"
MODELS = {
    "directed": lambda: on_counts("directed", SPARSE, blocks.vertex_effects),
    "undirected counts": lambda: on_counts(
        "undirected", "same(office) + sender(age) + near", blocks.vertex_effects, counts=True
    ),
    "bipartite": lambda: on_counts("bipartite", "sender(age) + receiver(age) + near", blocks.vertex_effects),
    "dense, with reciprocity": lambda: on_counts("directed", "gap(age) + same(team)", blocks.reciprocity, layers=2),
    "overdispersed": lambda: on_counts(
        "directed",
        "gap(age) + sender(age)",
        blocks.vertex_effects,
        blocks.reciprocity,
        blocks.overdispersion,
        counts=True,
    ),
    "gamma memberships": on_gammas,
    "two relations": shared_by_two,
}
