"""The model of Fan et al. (2019), composed from blocks and fitted to Zachary's karate club."""

import networkx as nx

import sdrem
from sdrem import blocks


def paper(network, communities=4, layers=3):
    inputs = blocks.features(network, communities), blocks.constant(network, communities)
    memberships = blocks.layer("pi_1", *inputs)
    for depth in range(1, layers):
        passed_on = blocks.propagate(memberships, network, "neighbourhood", name=f"B_{depth}")
        memberships = blocks.layer(f"pi_{depth + 1}", passed_on)
    return sdrem.Model(blocks.links(blocks.counts(memberships), network))


graph = nx.karate_club_graph()
clubs = {member: [club] for member, club in graph.nodes(data="club")}
network = sdrem.Network.from_networkx(graph, features=clubs, weight=None)

model = paper(network)
print(model, end="\n\n")
print(model.schedule, end="\n\n")
print(sdrem.fit(model, chains=2, warmup=60, draws=60, seed=0).top_links(5).round(2))
