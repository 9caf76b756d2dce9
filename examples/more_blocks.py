"""Layers of different widths, pair covariates, real-valued features, labels and a sigmoid belief network."""

import networkx as nx
import numpy as np

import sdrem
from sdrem import blocks

# Three teams of thirty, whose ages differ, and who share offices across the teams.
rng = np.random.default_rng(0)
graph = nx.planted_partition_graph(3, 30, 0.3, 0.01, seed=0)
teams, offices = np.arange(90) // 30, np.arange(90) % 15
same_office, same_birthday = offices[:, None] == offices, rng.random((90, 90)) < 0.03
same_birthday |= same_birthday.T
graph.add_edges_from(np.argwhere(np.triu(same_office & (rng.random((90, 90)) < 0.6), 1)).tolist())
ages = {n: {"age": 30 + 10 * teams[n] + rng.normal(0, 3)} for n in graph if n % 5}
network = sdrem.Network.from_networkx(graph, features=ages)
run = {"chains": 2, "warmup": 60, "draws": 40}

wide = blocks.layer("pi_1", blocks.constant(network, 9, 0.1), start=blocks.clustered_start(network, 9))
narrow = blocks.layer("pi_2", blocks.propagate(wide, network, name="B_1", strength=10, communities=3))
narrowing = sdrem.fit(sdrem.Model(blocks.links(blocks.counts(narrow, blocks.activity(network)), network)), **run)
print(narrowing.mean("W_B_1").round(2))

memberships = blocks.layer("pi", blocks.constant(network, 3, 0.1), start=blocks.clustered_start(network, 3))
counts = blocks.counts(memberships, blocks.activity(network))

covariates = {"same office": same_office, "same birthday": same_birthday}
with_covariates = sdrem.fit(sdrem.Model(blocks.links(counts, network, covariates=covariates)), **run)
print(with_covariates.mean("w"))

with_ages = sdrem.fit(sdrem.Model(blocks.links(counts, network), blocks.measure(memberships, network)), **run)
print(with_ages.mean("mu"))

known = {n: f"team {teams[n]}" for n in range(0, 90, 10)}
model = blocks.extended(network, communities=3)
chances = sdrem.fit(model.add(blocks.classify(model["pi_3"], network, known)), **run).mean("labels")
print(f"accuracy {np.mean(chances.idxmax(axis=1) == [f'team {team}' for team in teams]):.2f}")

hidden = blocks.sigmoid_layer("z_1", network, 2)
output = blocks.sigmoid_layer("z_2", network, 4, hidden, features=True, start=blocks.clustered_start(network, 4))
binary = sdrem.fit(sdrem.Model(blocks.links(output, network, hierarchical=True)), **run)
print(binary.mean("m_z_2"))
