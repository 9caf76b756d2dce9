"""Recommend events to the women of Davis, Gardner and Gardner (1941), a bipartite network."""

import networkx as nx

import sdrem

graph = nx.davis_southern_women_graph()
network = sdrem.Network.from_networkx(graph, bipartite=True)
posterior = sdrem.fit(network, chains=6, seed=0)

print(network)
for woman in graph.graph["top"][::3]:
    best = posterior.top_links(2, woman)
    print(f"{woman:<20}", ", ".join(f"{row.target} ({row.probability:.2f})" for row in best.itertuples()))

scores = sdrem.evaluate(network, training=0.8, validation=0, replicates=3, chains=4)
print(f"on held-out links: AUC {scores['auc']:.2f}, Adamic-Adar {scores['adamic_adar_auc']:.2f}")
