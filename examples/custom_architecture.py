"""A skip connection, features at depth, another scheme in each layer, and one node replaced."""

import networkx as nx

import sdrem
from sdrem import blocks
from sdrem.nodes import Gamma


def architecture(network, communities=4):
    start = blocks.clustered_start(network, communities)
    first = blocks.layer("pi_1", blocks.constant(network, communities, 0.25), start=start)
    second = blocks.layer("pi_2", blocks.propagate(first, network, "two-hops", name="B_1", strength=20))
    third = blocks.layer(
        "pi_3",
        blocks.propagate(second, network, "both", name="B_2", strength=20),
        blocks.propagate(first, network, "independent", name="B_skip", strength=5),
        blocks.features(network, communities),
    )
    counts = blocks.counts(third, blocks.activity(network))
    return sdrem.Model(blocks.links(counts, network, separate_diagonal=True))


def with_similar_activities(network):
    return architecture(network).replace(Gamma("M", shape=30, rate=10, size=network.n_vertices))


graph = nx.karate_club_graph()
clubs = {member: [club] for member, club in graph.nodes(data="club")}
network = sdrem.Network.from_networkx(graph, features=clubs, weight=None)

model = architecture(network)
print(model)
print("\nparents of pi_3:", ", ".join(sorted(model.to_networkx().predecessors("pi_3"))), end="\n\n")

for build in (architecture, with_similar_activities):
    scores = sdrem.evaluate(network, build, training=0.8, validation=0, replicates=3, chains=2, warmup=20, draws=30)
    print(f"{build(network)['M']}: AUC {scores['auc']:.2f}")
